// The kinds of model that can be decoded: what each takes in, and what it gives out.
#pragma once

#include <array>
#include <vector>

#include "detectors/outputs.h"
#include "detectors/plan.h"
#include "nms/settings.h"

namespace nms::detectors {

enum class ColourOrder : std::int32_t { rgb, bgr };

/// How a picture becomes a model's input. A channel's value is (level - mean) / deviation, for
/// levels from 0 to 255.
struct Preparation {
  ColourOrder order;
  std::array<float, 3> mean, deviation;
  Fit fit;        ///< Fit::pad is for models that run at each picture's own size.
  float padding;  ///< A level.
};

struct FamilyInfo {
  const char* name;
  const char* blurb;
  /// Fills in the plan, whose decoding is set. Throws WrongShape.
  void (*plan)(OutputFinder& outputs, Plan& plan);
  Preparation preparation;  ///< As its authors train it.
  /// For a family that finds faces: up to which size it does so, in input pixels. Else 0.
  int largest_face = 0;
};

const FamilyInfo& info_of(Family family);
inline const char* name_of(Family family) { return info_of(family).name; }

/// All but Family::automatic.
std::vector<Family> all_families();
/// For a property: by number, with Family::automatic.
std::vector<Choice> family_choices();

/// Reads no value, so the tensors may be in host or device memory. Throws WrongShape, with the
/// expected and the actual shapes, when they are not what the family gives for this input size.
Plan make_plan(const Decoding& decoding, const std::vector<Tensor>& tensors);

/// Whether Decoding::normalized has a meaning for a plan's family.
bool can_be_normalized(const Plan& plan);
bool finds_faces(const Plan& plan);

}  // namespace nms::detectors
