// Runs a model over frames. One thread uses a detector at a time, and several may share a model.
#pragma once

#include <array>
#include <chrono>
#include <memory>

#include "detectors/cnn/input.h"
#include "detectors/cnn/passes.h"
#include "detectors/cnn/picture_copy.h"
#include "detectors/device_decoder.h"
#include "detectors/opencv/device_convert.h"

namespace nms::detectors {

struct CnnTotals {
  std::uint64_t frames = 0, candidates = 0;
  std::chrono::nanoseconds prepare{}, forward{}, decode{};
};

/// A network for the tiles and one for the coarse pass, since engines are slow to change size.
class Networks {
 public:
  Networks(const Model& model, const NetworkOptions& options) : model_(model), options_(options) {}

  /// Opens it on first use, and again if it is not fit for this pass's size.
  Network& of(const Pass& pass);

 private:
  struct Slot {
    std::unique_ptr<Network> network;
    bool has_other_size = false;
  };

  const Model& model_;
  NetworkOptions options_;
  std::array<Slot, 2> slots_;
};

/// Makes the input and decodes the outputs on the host.
class HostDetector {
 public:
  HostDetector(const Model& model, int threads);

  /// Raw candidates in the picture's pixels, pass by pass. Adds to `totals`.
  Decoded detect(const imaging::Picture& picture, const imaging::Framing& framing,
                 const CnnSettings& settings, CnnTotals& totals);

 private:
  Tensor input_for(const imaging::Picture& picture, imaging::Orientation orientation,
                   const Pass& pass);

  const Model& model_;
  Networks networks_;
  std::array<HostInput, 2> inputs_;
  PictureCopy copy_;
};

/// For a model that stays_on_device(). All is queued on one stream of one context. The built-in
/// engine works in the context that owns the picture, and ONNX Runtime in the primary one of its
/// device. A picture on the host goes to the primary context of device 0.
class DeviceDetector {
 public:
  /// For pictures that are where this one is.
  DeviceDetector(const Model& model, const imaging::Picture& picture);
  ~DeviceDetector();
  DeviceDetector(const DeviceDetector&) = delete;
  DeviceDetector& operator=(const DeviceDetector&) = delete;

  /// Whether it works in the context that is best for this picture.
  [[nodiscard]] bool suits(const imaging::Picture& picture) const;

  /// Returns once the picture has been read, with the last pass still queued. `totals` get what
  /// queueing took, and the candidates of the frame before.
  DeviceDecoded detect(const imaging::Picture& picture, const imaging::Framing& framing,
                       const CnnSettings& settings, CnnTotals& totals);
  /// Waits for the last frame, and adds its candidates.
  void finish(CnnTotals& totals);

 private:
  const Model& model_;
  DeviceDecoder decoder_;
  DeviceInput input_;
  PictureCopy copy_;
  cuda::Event picture_is_read_;
  cuda::PinnedMemory last_count_;
  Networks networks_;
};

}  // namespace nms::detectors
