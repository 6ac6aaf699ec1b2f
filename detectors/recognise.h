// Tells which family a model's outputs belong to, and notices when they are not the one asked for.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "detectors/families.h"
#include "detectors/survey.h"

namespace nms::detectors {

/// Looks at the values of a plan's tensors, wherever they are.
using Surveyor = std::function<Survey(const Plan&)>;

struct Recognition {
  /// What was asked for, with what that left open filled in. Nothing where Family::automatic has
  /// seen no object yet, and cannot choose without one.
  std::optional<Decoding> decoding;
  /// Why the values cannot be what the family says, and the cure. Empty if they can.
  std::string doubt;
  /// The tensors held an object or a fault, so later ones will say nothing new.
  bool is_settled = false;

  /// Whether that frame, counted from 0, is to be recognised again. Looking at every value takes
  /// longer than decoding, and on a device it waits, so a scene that stays empty is looked at less.
  [[nodiscard]] bool is_due(std::uint64_t frame) const {
    constexpr std::uint64_t kEvery = 32;
    return !is_settled && (!decoding || frame < kEvery || frame % kEvery == 0);
  }
};

struct Clues {
  /// The families that Family::automatic may choose from. Empty is all.
  std::vector<Family> families;
  /// The values come from a network, so that rows with no object have boxes of the right kind too,
  /// and nobody has said whether those are normalized.
  bool is_trial_run = false;
};

/// Throws Error, with the shapes and the cure, where the shapes are not the family's, or where
/// Family::automatic finds no family or several.
Recognition recognise(const Decoding& wanted, const std::vector<Tensor>& tensors,
                      const Surveyor& surveyor, const Clues& clues = {});

}  // namespace nms::detectors
