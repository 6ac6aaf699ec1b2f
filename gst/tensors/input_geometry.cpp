#include "gst/tensors/input_geometry.h"

#include "nms/nms.h"

namespace nmsgst {
namespace {

using nms::detectors::Fit;
using nms::detectors::Size;

std::string name_of(Fit fit) {
  return nms::detectors::fit_choices().at(static_cast<std::size_t>(fit)).name;
}

std::string describe(Size size, Fit fit) {
  return nms::detectors::text_of(size) + " with fit=" + name_of(fit);
}

}  // namespace

InputGeometry InputGeometries::of(const Inference& inference, const StatedInput& stated) {
  const std::string cure = "set input-width, input-height and fit on nmsdecode";
  if (inference.gap != nullptr && !inference.input && (stated.width == 0 || stated.height == 0)) {
    throw nms::Error(inference.gap + (": " + cure) + ", or decode before the tee");
  }
  const Fit fit = stated.fit.value_or(inference.fit.value_or(Fit::stretch));
  const Size picture = inference.picture;
  const Size told = inference.input.value_or(
      fit == Fit::pad ? Size{GST_ROUND_UP_32(picture.width), GST_ROUND_UP_32(picture.height)}
                      : picture);
  const Size size{stated.width != 0 ? stated.width : told.width,
                  stated.height != 0 ? stated.height : told.height};

  if (inference.gap != nullptr && !stated.fit) {
    return {size, fit,
            inference.gap + (". Boxes are placed as for fit=" + name_of(fit)) +
                ": set fit on nmsdecode"};
  }
  if (!inference.input || !inference.fit) return {size, fit, ""};

  const std::string used = describe(size, fit);
  const Fit told_fit = inference.gap != nullptr ? fit : *inference.fit;
  if (size != told || fit != told_fit) {
    return {size, fit,
            "the NvDsInferTensorMeta says " + describe(told, told_fit) +
                ", and the properties, which are used, make it " + used};
  }
  // A copy may hold what another meta left on the heap, which looks valid.
  const std::string& first = first_of_producer_.try_emplace(inference.producer, used).first->second;
  const bool is_all_stated = stated.width != 0 && stated.height != 0 && stated.fit;
  if (first == used || is_all_stated) return {size, fit, ""};
  return {size, fit,
          "the NvDsInferTensorMeta said " + first + " and now says " + used +
              ", as a copy made after a tee may: " + cure};
}

}  // namespace nmsgst
