#include "tools/commands.h"

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <iomanip>
#include <iostream>
#include <optional>
#include <string_view>
#include <vector>

#include "cuda/engine.h"
#include "formats/class_rules.h"
#include "formats/coco.h"
#include "formats/csv.h"
#include "formats/text.h"
#include "nms/check.h"

namespace tools {
namespace {

/// Runs the library on the chosen back end, and keeps count for the closing remarks.
class Suppressor {
 public:
  Suppressor(const FilterRequest& request, const formats::ClassRules& rules)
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

  /// Valid until the next call.
  const nms::Survivors& suppress(const nms::Candidates& candidates) {
    const nms::Survivors* survivors = &call(candidates);
    for (std::uint32_t i = 0; i < repeat_; ++i) {
      const auto start = std::chrono::steady_clock::now();
      survivors = &call(candidates);
      times_.emplace_back(std::chrono::steady_clock::now() - start);
    }
    invalid_ += survivors->invalid;
    return *survivors;
  }

  void print_remarks() {
    if (invalid_ != 0) {
      report("warning: boxes dropped for a NaN or infinite number: " + std::to_string(invalid_));
    }
    if (times_.empty()) return;
    std::sort(times_.begin(), times_.end());
    const Microseconds median = (times_[(times_.size() - 1) / 2] + times_[times_.size() / 2]) / 2;
    std::cerr << "median_us=" << std::fixed << std::setprecision(3) << median.count() << '\n';
  }

  [[nodiscard]] const nms::Options& options() const { return options_; }

 private:
  using Microseconds = std::chrono::duration<double, std::micro>;

  const nms::Survivors& call(const nms::Candidates& candidates) {
    return engine_ ? engine_->suppress(candidates, options_)
                   : workspace_.suppress(candidates, options_);
  }

  nms::Options options_;
  std::uint32_t repeat_;
  nms::Workspace workspace_;
  std::optional<nms::cuda::Engine> engine_;
  std::vector<Microseconds> times_;
  std::size_t invalid_ = 0;
};

void filter_csv(std::istream& input, bool degrees, Suppressor& suppressor) {
  const formats::BoxTable table = formats::read_csv_in(
      input, degrees ? formats::AngleUnit::degrees : formats::AngleUnit::unmarked);
  const nms::Options& options = suppressor.options();
  if (!table.class_names.empty() && options.class_rule_count != 0) {
    throw nms::Error("its classes are words, and class rules need numbers");
  }
  formats::write_csv(std::cout, table, suppressor.suppress(table.candidates.view()),
                     options.cluster_sizes);
  for (const std::string& warning : table.warnings) report("warning: " + warning);
}

void filter_coco(std::istream& input, Suppressor& suppressor) {
  const formats::CocoResults results = formats::read_coco(input);
  std::vector<nms::SurvivorList> survivors;
  for (const formats::CocoImage& image : results.images) {
    formats::with_context("image " + image.id, [&] {
      survivors.emplace_back(suppressor.suppress(image.candidates.view()));
    });
  }
  formats::write_coco(std::cout, results, survivors);
}

/// Looks past a byte-order mark, blanks and the zero halves of UTF-16, and takes nothing.
bool starts_with_bracket(std::istream& input) {
  using std::string_view_literals::operator""sv;
  if (input.peek() == EOF) return false;
  // Only what peek() has buffered can be put back on a pipe.
  char bytes[256];
  const std::string_view start(bytes, input.readsome(bytes, sizeof bytes));
  for (std::size_t i = 0; i < start.size(); ++i) input.unget();
  const std::size_t first = start.find_first_not_of("\xEF\xBB\xBF\xFE\xFF \t\r\n\0"sv);
  return first != std::string_view::npos && start[first] == '[';
}

bool is_coco(const std::string& path, std::istream& input) {
  const std::string extension =
      formats::lower_case(std::filesystem::path(path).extension().string());
  if (extension == ".jsonl") throw nms::Error("to filter a recording, use the nmsreplay element");
  return extension == ".json" || (extension != ".csv" && starts_with_bracket(input));
}

void finish_output() {
  if (!std::cout.flush()) {
    throw nms::Error("the output cannot be written: " + formats::system_reason());
  }
}

}  // namespace

int filter_boxes(const FilterRequest& request) {
  formats::ClassRules rules = formats::parse_class_rules(request.class_rules);
  if (!request.nvinfer_config.empty()) {
    rules = formats::overridden(formats::read_nvinfer_config_file(request.nvinfer_config), rules);
  }
  for (const std::string& warning : rules.warnings) report("warning: " + warning);

  Suppressor suppressor(request, rules);
  const auto filter = [&](std::istream& input) {
    if (is_coco(request.path, input)) return filter_coco(input, suppressor);
    filter_csv(input, request.degrees, suppressor);
  };
  if (request.path == "-") {
    formats::with_context("standard input", [&] { filter(std::cin); });
  } else {
    formats::read_file(request.path, filter);
  }
  finish_output();
  suppressor.print_remarks();
  return 0;
}

int compare_recordings(const CompareRequest& request) {
  formats::RecordingFile a(request.a);
  formats::RecordingFile b(request.b);
  const formats::Comparison result = formats::compare(a.reader, b.reader, request.tolerances);
  for (const std::string& warning : {a.reader.warning(), b.reader.warning()}) {
    if (!warning.empty()) report("warning: " + warning);
  }
  // Two pipelines that both failed to start must not pass as a match.
  if (result.frames == 0) throw nms::Error("neither recording has a frame");
  for (const std::string& difference : result.first_differences) std::cout << difference << '\n';
  if (result.differing_frames == 0) {
    std::cout << "all " << result.frames << " frames match\n";
  } else {
    std::cout << result.differing_frames << " of " << result.frames << " frames differ\n";
  }
  finish_output();
  return result.differing_frames == 0 ? 0 : kExitDifferent;
}

void report(const std::string& message) { std::cerr << "nms-boxes: " << message << '\n'; }

}  // namespace tools
