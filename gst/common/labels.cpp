#include "gst/common/labels.h"

#include "detectors/families.h"
#include "gst/common/errors.h"

namespace nmsgst {

formats::Labels read_labels_property(const std::string& path) try {
  return path.empty() ? formats::Labels() : formats::read_labels_file(path);
} catch (const nms::Error& error) {
  throw ElementError(GST_RESOURCE_ERROR_READ, std::string("labels-file ") + error.what());
}

SharedLabels labels_for(const nms::detectors::Plan& plan, const formats::Labels& labels,
                        const std::string& source) {
  if (labels.empty()) {
    return finds_faces(plan) ? std::make_shared<const formats::Labels>(1, "face") : nullptr;
  }
  const std::size_t count = plan.class_count();
  if (auto fitted = count == 0 ? labels : formats::labels_of_classes(labels, count)) {
    return std::make_shared<const formats::Labels>(std::move(*fitted));
  }
  throw ElementError(GST_STREAM_ERROR_FORMAT,
                     source + " has " + std::to_string(formats::count_named(labels)) +
                         " labels, but as " + name_of(plan.decoding.family) + " the tensors have " +
                         std::to_string(count) + " classes");
}

}  // namespace nmsgst
