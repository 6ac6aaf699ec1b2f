// A loaded network, on whichever engine. One thread uses it at a time.
#pragma once

#include <memory>
#include <vector>

#include "detectors/cnn/onnx_file.h"
#include "detectors/plan.h"

struct CUctx_st;
struct CUstream_st;

namespace nms::detectors {

class Network {
 public:
  Network() = default;
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  virtual ~Network() = default;

  /// Takes the picture, which is the file's first input. The outputs last until the next call.
  /// Throws Error.
  virtual std::vector<Tensor> run(const Tensor& picture) = 0;
};

struct NetworkOptions {
  int threads = 1;
  bool has_other_size = false;  ///< Than the one that the file declares.
  bool on_cuda = false;
  /// For the built-in engine and ONNX Runtime on CUDA, whose input and outputs are then in this
  /// context's memory. run() queues its work on the stream, and does not wait for it. ONNX Runtime
  /// can work only in the primary context of the device.
  int device = 0;
  std::shared_ptr<CUctx_st> context = {};
  CUstream_st* stream = nullptr;
  Size input = {};  ///< That of the first run, which TensorRT builds its engine for.
};

/// The second input of RT-DETR's and D-FINE's own exports: the size to scale their boxes to.
inline constexpr const char* kSizeInput = "orig_target_sizes";

std::unique_ptr<Network> open_on_onnxruntime(const OnnxFile& file, const NetworkOptions& options);
/// ONNX Runtime on CUDA, with TensorRT for the layers that it takes.
std::unique_ptr<Network> open_on_tensorrt(const OnnxFile& file, const NetworkOptions& options);

/// On the CPU, a few rows at a time, for the layers that YuNet has. Throws Error for any other.
/// It takes bytes too, as the floats of the same value.
std::unique_ptr<Network> open_on_builtin(const OnnxFile& file, const NetworkOptions& options);
/// The same on CUDA, with nothing but the driver.
std::unique_ptr<Network> open_on_builtin_cuda(const OnnxFile& file, const NetworkOptions& options);

/// Its input and outputs are on the host, even on CUDA.
std::unique_ptr<Network> open_on_opencv(const OnnxFile& file, const NetworkOptions& options);
bool opencv_has_cuda();

}  // namespace nms::detectors
