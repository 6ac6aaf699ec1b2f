// The class names of an element's candidates.
#pragma once

#include <memory>
#include <string>

#include "detectors/plan.h"
#include "formats/labels.h"

namespace nmsgst {

using SharedLabels = std::shared_ptr<const formats::Labels>;

/// Empty for an empty path.
formats::Labels read_labels_property(const std::string& path);

/// `labels`, or "face" where there are none and the model finds faces. May be null. Throws where
/// their number is not that of the classes.
SharedLabels labels_for(const nms::detectors::Plan& plan, const formats::Labels& labels,
                        const std::string& source = "labels-file");

}  // namespace nmsgst
