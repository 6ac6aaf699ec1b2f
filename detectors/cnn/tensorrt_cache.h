// Where TensorRT's engines are kept, since each takes minutes to build.
#pragma once

#include <string>

#include "detectors/cnn/network.h"

namespace nms::detectors {

/// ONNX Runtime tells engines apart by the names in a graph, so it would run an old engine for a
/// model that has been trained again. This gives a folder, which it makes, to one set of weights,
/// input size, kind of GPU, and release of ONNX Runtime and of TensorRT. Throws Error.
std::string engine_folder(const OnnxFile& file, const NetworkOptions& options,
                          const std::string& runtime_version);

/// Keeps other threads and processes from reading an engine that is half written. It waits for
/// them in turn. An empty name locks nothing.
class FolderLock {
 public:
  explicit FolderLock(const std::string& folder);
  ~FolderLock();
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;

 private:
  int descriptor_;
};

}  // namespace nms::detectors
