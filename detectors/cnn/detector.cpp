#include "detectors/cnn/detector.h"

#include <algorithm>
#include <utility>

namespace nms::detectors {
namespace {

using imaging::Picture;

/// Adds the time since the last lap to a total.
class Stopwatch {
 public:
  void lap(std::chrono::nanoseconds& total) {
    const auto now = std::chrono::steady_clock::now();
    total += now - last_;
    last_ = now;
  }

 private:
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

InputRules rules_for(const Model& model, const Pass& pass, const Picture& picture) {
  InputLayout layout = model.layout;
  layout.size = pass.decoding.input;
  return input_rules(layout, model.preparation, picture.space, pass.target);
}

/// A bound on the rows of all passes, from those of the first.
std::size_t most_rows(const Plan& first, const std::vector<Pass>& passes) {
  constexpr std::size_t kMostListed = 8400;  // For a model whose rows vary from run to run.
  constexpr std::size_t kCoarsestCell = 64;
  const Size size = first.decoding.input;
  std::size_t rows = 0;
  for (const Pass& pass : passes) {
    const Size other = pass.decoding.input;
    const std::size_t pixels = (other.width + kCoarsestCell) * (other.height + kCoarsestCell);
    const std::size_t own =
        other == size ? first.rows : first.rows * pixels / size.width / size.height;
    rows += first.class_count() == 0 ? std::max(own, kMostListed) : own;
  }
  return rows;
}

/// The driver need not know the planes of a mapped surface, so this asks their context.
int device_of(const Picture& picture) {
  if (!picture.on_device) return 0;
  const cuda::ContextScope scope(context_of(picture));
  return cuda::current_device();
}

cuda::Context context_for(const Model& model, const Picture& picture) {
  return picture.on_device && model.engine == Engine::builtin
             ? context_of(picture)
             : cuda::primary_context(device_of(picture));
}

}  // namespace

Network& Networks::of(const Pass& pass) {
  Slot& slot = slots_[pass.is_coarse ? 1 : 0];
  NetworkOptions options = options_;
  options.has_other_size = !model_.is_declared(pass.decoding.input);
  options.input = pass.decoding.input;
  if (pass.is_coarse) options.threads = 1;
  if (!slot.network || (options.has_other_size && !slot.has_other_size)) {
    if (options.stream != nullptr) cuda::synchronize(options.stream);
    slot.network.reset();
    slot = {model_.open(options), options.has_other_size};
  }
  return *slot.network;
}

HostDetector::HostDetector(const Model& model, int threads)
    : model_(model),
      networks_(model, {threads, false, model.on_cuda && !model.stays_on_device()}) {}

Tensor HostDetector::input_for(const Picture& picture, imaging::Orientation orientation,
                               const Pass& pass) {
  Picture tile = picture.crop(pass.tile);
  cv::Mat rgb;
  if (tile.on_device) {
    const Size size = orientation.turned(pass.target.size());
    rgb = download_rgb(tile, {size.width, size.height});
    tile = imaging::picture_of(rgb);
  }
  return inputs_[pass.is_coarse ? 1 : 0].write(tile, orientation, rules_for(model_, pass, tile));
}

Decoded HostDetector::detect(const Picture& picture, const imaging::Framing& framing,
                             const CnnSettings& settings, CnnTotals& totals) {
  Stopwatch stopwatch;
  const bool opencv_converts = can_convert_on_device() && picture.components[0].bytes == 1;
  const Picture readable = opencv_converts ? picture : copy_.on_host(picture);
  Decoded found;
  for (const Pass& pass : plan_passes(model_, framing, settings)) {
    const Tensor input = input_for(readable, framing.orientation, pass);
    stopwatch.lap(totals.prepare);
    const std::vector<Tensor> outputs = networks_.of(pass).run(input);
    stopwatch.lap(totals.forward);
    decode(make_plan(pass.decoding, outputs), found);
    stopwatch.lap(totals.decode);
  }
  ++totals.frames;
  totals.candidates += found.candidates.size();
  return found;
}

DeviceDetector::DeviceDetector(const Model& model, const Picture& picture)
    : model_(model),
      decoder_(context_for(model, picture)),
      input_(decoder_.context()),
      picture_is_read_(decoder_.context()),
      last_count_(decoder_.context(), sizeof(std::uint32_t)),
      networks_(model,
                {1, false, true, device_of(picture), decoder_.context(), decoder_.stream()}) {
  *last_count_.data<std::uint32_t>() = 0;
}

// The networks' memory must outlast the kernels that read it.
DeviceDetector::~DeviceDetector() {
  try {
    const cuda::ContextScope scope(decoder_.context());
    cuda::synchronize(decoder_.stream());
  } catch (const cuda::DeviceError&) {
    return;  // A device that has failed runs nothing more.
  }
}

bool DeviceDetector::suits(const Picture& picture) const {
  return context_for(model_, picture) == decoder_.context();
}

DeviceDecoded DeviceDetector::detect(const Picture& picture, const imaging::Framing& framing,
                                     const CnnSettings& settings, CnnTotals& totals) {
  Stopwatch stopwatch;
  const std::vector<Pass> passes = plan_passes(model_, framing, settings);
  CUstream_st* stream = decoder_.stream();
  Picture local;
  const auto next = [&](std::uint32_t number) {
    stopwatch.lap(totals.decode);
    const Pass& pass = passes[number];
    if (number == 0) local = copy_.in_context(picture, decoder_.context(), stream);
    const Tensor input = input_.write(local.crop(pass.tile), framing.orientation,
                                      rules_for(model_, pass, local), stream);
    if (number + 1 == passes.size()) picture_is_read_.record(stream);
    stopwatch.lap(totals.prepare);
    const std::vector<Tensor> outputs = networks_.of(pass).run(input);
    stopwatch.lap(totals.forward);
    return make_plan(pass.decoding, outputs);
  };
  auto found = decoder_.enqueue(passes.size(), next,
                                [&](const Plan& first) { return most_rows(first, passes); });
  stopwatch.lap(totals.decode);
  picture_is_read_.synchronize();
  stopwatch.lap(totals.prepare);
  ++totals.frames;
  totals.candidates += *last_count_.data<std::uint32_t>();
  const cuda::ContextScope scope(decoder_.context());
  cuda::download(last_count_.data(), found.count(), last_count_.size(), stream);
  return found;
}

void DeviceDetector::finish(CnnTotals& totals) {
  const cuda::ContextScope scope(decoder_.context());
  cuda::synchronize(decoder_.stream());
  totals.candidates += std::exchange(*last_count_.data<std::uint32_t>(), 0);
}

}  // namespace nms::detectors
