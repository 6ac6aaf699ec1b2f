// Which engine runs a model, and whether on CUDA.
#pragma once

#include "detectors/cnn/model.h"

namespace nms::detectors {

/// Sets the engine and `on_cuda` of a model that has its file, and warns of a faster way that the
/// user could have. Throws Unavailable.
void choose_engine(const ModelRequest& request, Model& model);

/// What may cure an engine that failed on CUDA with this message, as a sentence after it, or "".
std::string cure_for(Engine engine, const std::string& failure);

}  // namespace nms::detectors
