#include "detectors/recognise.h"

#include <algorithm>

namespace nms::detectors {
namespace {

constexpr std::uint32_t kCocoClasses = 80;
/// Fewer rows than this say nothing by their shares.
constexpr std::uint32_t kManyRows = 100;

/// One way to read the tensors, and what their values say of it.
struct Reading {
  Plan plan;
  Survey survey{};
  bool trusts_background = false;

  /// Of the rows whose boxes count.
  [[nodiscard]] std::uint32_t count(Sign sign) const {
    return trusts_background && !has_objects() ? survey.all[sign] : survey.confident[sign];
  }
  [[nodiscard]] bool has_objects() const { return survey.confident[kHasBox] != 0; }
  [[nodiscard]] bool mostly(Sign sign) const { return 2 * count(sign) > count(kHasBox); }
  [[nodiscard]] bool always(Sign sign) const {
    return mostly(sign) && count(sign) == count(kHasBox);
  }
  [[nodiscard]] bool never(Sign sign) const { return count(kHasBox) != 0 && count(sign) == 0; }
  [[nodiscard]] double share_of(std::uint32_t rows) const {
    return plan.rows < kManyRows ? 0 : static_cast<double>(rows) / plan.rows;
  }

  [[nodiscard]] const Level& level() const { return plan.levels[0]; }
  [[nodiscard]] Family family() const { return plan.decoding.family; }
  [[nodiscard]] bool is_by_row() const { return level().boxes.column_step == 1; }
  /// It has columns that are no scores, but nothing shows that they are not.
  [[nodiscard]] bool has_unproven_extras() const {
    return level().landmarks.count + level().angles.count + level().masks.count != 0 &&
           plan.tensors_used == 1 && survey.all[kExtraIsNoScore] == 0;
  }
};

const char* score_fault(const Reading& reading) {
  const Survey& survey = reading.survey;
  const Level& level = reading.level();
  if (level.classes.quantization.scale > 0.5F && reading.plan.score_coding != ScoreCoding::logit) {
    return "the tensor is quantised in steps too coarse for a score";
  }
  if (survey.all[kImprobable] != 0) return "it has scores outside 0 to 1";
  if (level.class_ids.count != 0) {
    return reading.mostly(kLastIsFractional) ? "its class column holds no class numbers" : nullptr;
  }
  const bool is_confirmed = reading.plan.decoding.class_count == level.classes.count;
  if (level.objectness.count != 0) {
    // YOLOX's classes are high where there is no object too, so only an odd shape makes it a sign.
    const bool is_odd =
        !reading.is_by_row() || (level.classes.count == kCocoClasses - 1 && !is_confirmed);
    const bool lacks_objectness =
        10 * std::uint64_t{survey.all[kBothHigh]} < survey.confident[kHasBox];
    return is_odd && reading.plan.tensors_used == 1 && lacks_objectness
               ? "its objectness and its classes are not high in the same rows"
               : nullptr;
  }
  if (level.classes.count == 1) return nullptr;
  if (reading.family() == Family::yolov8 && reading.is_by_row() &&
      level.classes.count == kCocoClasses + 1 && !is_confirmed) {
    return "81 classes in rows are more likely an objectness and 80 classes";
  }
  if (reading.share_of(survey.all[kLastClassHigh]) > 0.4 &&
      reading.share_of(survey.all[kFirstClassHigh]) < 0.1) {
    return "its last class column is high in most rows, so it is no probability of an object";
  }
  return reading.family() != Family::detr && reading.share_of(survey.confident[kAnyRow]) > 0.85
             ? "nearly every row has a high score, so some class column is no probability"
             : nullptr;
}

const char* box_fault(const Reading& reading) {
  const Plan& plan = reading.plan;
  const Survey& survey = reading.survey;
  if (plan.box_coding != BoxCoding::centre && plan.box_coding != BoxCoding::corners) {
    if (reading.mostly(kFarFromCell)) return "its boxes lie far from their cells";
    const bool is_finished = survey.all[kHasBox] > kManyRows && survey.all[kReversed] == 0 &&
                             survey.all[kInShares] > 0.9 * survey.all[kHasBox];
    return plan.box_coding == BoxCoding::prior && is_finished
               ? "its boxes are finished corners, not offsets from priors"
               : nullptr;
  }
  if (plan.decoding.normalized && 2 * reading.count(kInShares) < reading.count(kHasBox)) {
    return "its boxes do not run from 0 to 1";
  }
  if (!plan.decoding.normalized && reading.never(kInPixels)) {
    return reading.mostly(kInShares) ? "its boxes are all under 1 pixel"
                                     : "its boxes all lie in the input's first few pixels";
  }
  if (plan.box_coding == BoxCoding::corners) {
    return reading.mostly(kReversed) ? "its boxes end before they start" : nullptr;
  }
  if (reading.mostly(kNegativeSize)) return "its boxes have negative sizes";
  const bool ends_in_ids = reading.level().boxes.row_step == 6 && reading.never(kLastIsFractional);
  // A few centres and sizes may pass for corners by chance, but not all of a DETR's queries.
  const bool has_corners = reading.family() == Family::detr
                               ? survey.all[kReversed] == 0 && survey.all[kHasBox] > 3
                               : reading.never(kReversed);
  return ends_in_ids && has_corners
             ? "its last column holds class numbers, and its boxes are corners"
             : nullptr;
}

const char* extras_fault(const Reading& reading) {
  const bool has_evidence =
      reading.count(kHasBox) != 0 || reading.survey.all[kLastPointIsNoScore] > kManyRows;
  if (!reading.has_unproven_extras() || !has_evidence) return nullptr;
  if (reading.level().angles.count != 0) {
    return reading.always(kFaintAngle) ? "its angle column looks like a class's score" : nullptr;
  }
  if (reading.level().masks.count != 0) return "its mask columns look like classes' scores";
  return reading.plan.decoding.normalized
             ? nullptr
             : "its first keypoint looks like classes' scores (labels-file tells their number)";
}

/// Null where the values can be what the plan says.
const char* fault_of(const Reading& reading) {
  for (const auto find : {score_fault, box_fault, extras_fault}) {
    if (const char* fault = find(reading)) return fault;
  }
  return nullptr;
}

class Recogniser {
 public:
  Recogniser(const Decoding& wanted, const std::vector<Tensor>& tensors, const Surveyor& surveyor,
             const Clues& clues)
      : wanted_(wanted), tensors_(tensors), surveyor_(surveyor), clues_(clues) {}

  [[nodiscard]] Recognition check() const {
    std::optional<Reading> reading;
    try {
      reading = read(wanted_.family, clues_.is_trial_run);
    } catch (const WrongShape& error) {
      throw WrongShape(error.what() + advice(likely_readings()));
    }
    std::string fault;
    std::vector<Reading> others;
    if (const char* text = fault_of(*reading)) {
      fault = text;
      others = likely_readings();
    } else if (reading->plan.tensors_used < tensors_.size()) {
      others = likely_readings();
      if (!others.empty() && others[0].plan.tensors_used > reading->plan.tensors_used) {
        fault = "an output is left over";
      }
    }
    if (fault.empty()) return {reading->plan.decoding, "", reading->has_objects()};
    return {reading->plan.decoding,
            std::string("family=") + name_of(wanted_.family) + " does not fit " +
                text_of(tensors_) + ": " + fault + cure(*reading, others),
            true};
  }

  [[nodiscard]] Recognition choose() const {
    const std::vector<Reading> readings = likely_readings();
    const bool has_objects = std::any_of(readings.begin(), readings.end(),
                                         [](const Reading& one) { return one.has_objects(); });
    if (readings.size() == 1) return {readings[0].plan.decoding, "", has_objects};
    const std::string outputs = text_of(tensors_) + " with a " + text_of(wanted_.input) + " input";
    if (readings.empty()) throw Error("no known family gives " + outputs + misfits());
    if (!has_objects && !clues_.is_trial_run && wanted_.score_threshold >= kConfident) return {};
    throw Error("several families give " + outputs + advice(readings));
  }

 private:
  /// The family's best reading. Throws WrongShape.
  [[nodiscard]] Reading read(Family family, bool is_guess) const {
    Decoding decoding = wanted_;
    decoding.family = family;
    const auto surveyed = [&] {
      const Plan plan = make_plan(decoding, tensors_);
      return Reading{plan, surveyor_(plan), is_guess};
    };
    decoding.has_class_ids = family == Family::yolov8_obb && !fits(decoding);
    if (decoding.has_class_ids && !fits(decoding)) decoding.has_class_ids = false;
    Reading reading = surveyed();
    if (family == Family::detr && reading.level().boxes.row_step == 6 &&
        !reading.mostly(kLastIsFractional)) {
      decoding.has_class_ids = true;
      reading = surveyed();
    }
    // Nobody exports a normalized YOLOX, and its raw offsets can look like one.
    return is_guess && family != Family::yolox_decoded ? or_normalized(reading) : reading;
  }

  [[nodiscard]] Reading or_normalized(const Reading& reading) const {
    if (fault_of(reading) == nullptr || !can_be_normalized(reading.plan)) return reading;
    Decoding decoding = reading.plan.decoding;
    decoding.normalized = !decoding.normalized;
    Reading other = reading;
    other.plan = make_plan(decoding, tensors_);
    return fault_of(other) == nullptr ? other : reading;
  }

  [[nodiscard]] bool fits(const Decoding& decoding) const try {
    make_plan(decoding, tensors_);
    return true;
  } catch (const WrongShape&) {
    return false;
  }

  /// Of every family that the shapes fit.
  [[nodiscard]] std::vector<Reading> possible_readings() const {
    std::vector<Reading> readings;
    for (const Family family : clues_.families.empty() ? all_families() : clues_.families) {
      try {
        readings.push_back(read(family, true));
      } catch (const WrongShape&) {
        continue;
      }
    }
    // Any table could be a DETR's, but not by chance one with a row for each cell of a grid.
    if (std::any_of(readings.begin(), readings.end(),
                    [](const Reading& one) { return one.level().stride != 0; })) {
      prefer(readings, [](const Reading& one) { return one.family() != Family::detr; });
    }
    return readings;
  }

  [[nodiscard]] std::vector<Reading> likely_readings() const {
    std::vector<Reading> readings = possible_readings();
    keep(readings, [](const Reading& one) { return fault_of(one) == nullptr; });
    std::uint32_t most_used = 0;
    for (const Reading& one : readings) most_used = std::max(most_used, one.plan.tensors_used);
    keep(readings, [&](const Reading& one) { return one.plan.tensors_used == most_used; });
    prefer(readings, [](const Reading& one) { return !one.has_unproven_extras(); });
    // Only YOLOv8 and its kin are exported column by column.
    prefer(readings,
           [](const Reading& one) { return one.is_by_row() || one.level().objectness.count == 0; });
    const std::uint32_t classes = wanted_.class_count != 0 ? wanted_.class_count : kCocoClasses;
    prefer(readings, [&](const Reading& one) { return one.plan.class_count() == classes; });
    return readings;
  }

  template <typename Test>
  static void keep(std::vector<Reading>& readings, const Test& test) {
    readings.erase(std::remove_if(readings.begin(), readings.end(), std::not_fn(test)),
                   readings.end());
  }

  template <typename Test>
  static void prefer(std::vector<Reading>& readings, const Test& test) {
    if (std::any_of(readings.begin(), readings.end(), test)) keep(readings, test);
  }

  [[nodiscard]] std::string advice(const std::vector<Reading>& readings) const {
    std::string text;
    for (const Reading& reading : readings) {
      text +=
          (text.empty() ? ". Set family=" : " or family=") + std::string(name_of(reading.family()));
      const bool normalized = reading.plan.decoding.normalized;
      if (reading.family() != Family::detr && normalized != wanted_.normalized) {
        text += normalized ? " normalized=true" : " normalized=false";
      }
    }
    return text;
  }

  [[nodiscard]] std::string cure(const Reading& reading, const std::vector<Reading>& others) const {
    const bool has_same_family = std::any_of(others.begin(), others.end(), [&](const Reading& one) {
      return one.family() == reading.family();
    });
    const bool normalized = or_normalized(reading).plan.decoding.normalized;
    if (normalized != reading.plan.decoding.normalized && (has_same_family || others.empty())) {
      return normalized ? ". Set normalized=true" : ". Set normalized=false";
    }
    if (!others.empty()) return advice(others);
    return ". No other family fits them either: check how the model was exported";
  }

  /// Why the families that the shapes fit were turned down.
  [[nodiscard]] std::string misfits() const {
    std::string text;
    for (const Reading& reading : possible_readings()) {
      text += std::string(text.empty() ? ". As " : "; as ") + name_of(reading.family()) + " " +
              fault_of(reading);
    }
    return text + (text.empty() ? ". Check input-width and input-height, or export the model as "
                                  "one that the family property lists"
                                : ". Set family to decode it all the same");
  }

  const Decoding& wanted_;
  const std::vector<Tensor>& tensors_;
  const Surveyor& surveyor_;
  const Clues& clues_;
};

}  // namespace

Recognition recognise(const Decoding& wanted, const std::vector<Tensor>& tensors,
                      const Surveyor& surveyor, const Clues& clues) {
  const Recogniser recogniser(wanted, tensors, surveyor, clues);
  return wanted.family == Family::automatic ? recogniser.choose() : recogniser.check();
}

}  // namespace nms::detectors
