#include "tools/suppressor.h"

#include <algorithm>
#include <iomanip>
#include <iostream>

#include "formats/text.h"
#include "nms/check.h"

namespace tools {
namespace {

/// As the start of a message. The only image of a file has no name.
std::string image_in_words(std::string_view name) {
  const std::string quoted = formats::excerpt(name);
  return name.empty() ? "" : "image " + quoted.substr(1, quoted.size() - 2) + ": ";
}

}  // namespace

Suppressor::Suppressor(const FilterRequest& request, const formats::ClassRules& rules)
    : options_(formats::with_class_rules(request.settings.options, rules)),
      repeat_(request.repeat) {
  nms::check_options(options_);
  // A file's boxes are on the host, so `auto` is the CPU.
  if (request.settings.backend != nms::Backend::cuda) return;
  engine_.emplace();
  if (request.settings.cuda_kernels == nms::CudaKernels::printed) {
    engine_->use_printed_kernels(request.settings.cuda_partitions);
  }
}

const nms::Survivors& Suppressor::call(const nms::Candidates& candidates) {
  return engine_ ? engine_->suppress(candidates, options_)
                 : workspace_.suppress(candidates, options_);
}

const nms::Survivors& Suppressor::call_and_time(const nms::Candidates& candidates) {
  const nms::Survivors* survivors = &call(candidates);
  for (std::uint32_t i = 0; i < repeat_; ++i) {
    const auto start = std::chrono::steady_clock::now();
    survivors = &call(candidates);
    times_.emplace_back(std::chrono::steady_clock::now() - start);
  }
  invalid_ += survivors->invalid;
  return *survivors;
}

formats::FileSurvivors Suppressor::suppress(const formats::BoxFile& file) {
  if (file.class_words.size() != 0 && options_.class_rule_count != 0) {
    throw nms::Error("its classes are words, and class rules need numbers");
  }
  if (file.boxes.size() == 0) call_and_time({});
  formats::FileSurvivors all;
  nms::CandidateList list;
  std::vector<std::uint32_t> rows;
  for (std::size_t image = 0; image < file.boxes.image_count(); ++image) {
    file.boxes.gather(image, list, rows);
    try {
      const nms::Survivors& kept = call_and_time(list.view());
      for (std::size_t i = 0; i < kept.count; ++i) {
        const std::uint32_t index = kept.indices[i];
        all.push_back({rows[index], kept.boxes[i], kept.scores[i],
                       kept.cluster_sizes != nullptr ? kept.cluster_sizes[i] : 0});
      }
    } catch (const nms::Error& error) {
      throw nms::Error(image_in_words(file.boxes.image_name(image)) + error.what());
    }
  }
  return all;
}

void Suppressor::print_remarks() {
  if (invalid_ != 0) {
    report("warning: boxes dropped for a NaN or infinite number: " + std::to_string(invalid_));
  }
  if (times_.empty()) return;
  std::sort(times_.begin(), times_.end());
  const Microseconds median = (times_[(times_.size() - 1) / 2] + times_[times_.size() / 2]) / 2;
  std::cerr << "median_us=" << std::fixed << std::setprecision(3) << median.count() << '\n';
}

}  // namespace tools
