// Says in plain words why a model does not load.
#pragma once

#include <functional>
#include <string>

#include "nms/nms.h"

namespace nms::detectors {

/// The file is not there, or may not be read.
class MissingModel : public Error {
 public:
  using Error::Error;
};

/// Checks the file and calls `load`. Throws MissingModel, or an Error that names the file and says
/// that it is not `kind`, such as "an OpenCV cascade", with the reason that `load` threw.
void load_model(const std::string& path, const std::string& kind,
                const std::function<void()>& load);

}  // namespace nms::detectors
