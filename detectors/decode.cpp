#include "detectors/decode.h"

#include <algorithm>
#include <array>
#include <limits>
#include <string>

#include "detectors/rows.h"

namespace nms::detectors {
namespace {

constexpr std::uint32_t kBlockRows = 1024;
using Marks = std::array<std::uint32_t, kBlockRows>;

/// Marks the rows of a block in which some class passes. It reads in memory order, whichever the
/// layout, so that the compiler can use vectors.
template <typename Value, typename Passes>
void mark_rows(const Columns& classes, std::size_t first, std::size_t rows, Passes passes,
               Marks& marks) {
  const std::size_t class_count = classes.count;
  const Value* values = static_cast<const Value*>(classes.data) + first * classes.row_step;
  if (classes.row_step == 1) {
    marks.fill(0);
    for (std::size_t id = 0; id < class_count; ++id, values += classes.column_step) {
      for (std::size_t row = 0; row < rows; ++row) marks[row] |= passes(values[row]) ? 1U : 0U;
    }
    return;
  }
  for (std::size_t row = 0; row < rows; ++row, values += classes.row_step) {
    std::uint32_t any = 0;
    for (std::size_t id = 0; id < class_count; ++id) any |= passes(values[id]) ? 1U : 0U;
    marks[row] = any;
  }
}

/// The bits of the greatest half that does not pass. Halves that are not negative sort as their
/// bits do, and the bits of the others are greater still.
std::uint16_t half_threshold(float threshold) {
  std::uint16_t bits = 0;
  for (unsigned bit = 0x4000; bit != 0; bit >>= 1U) {
    if (widen(bits | bit) <= threshold) bits |= bit;
  }
  return bits;
}

/// The greatest value of that type that does not pass, or one below them all.
template <typename Value>
int quantized_threshold(float threshold, const Quantization& quantization) {
  int value = std::numeric_limits<Value>::max();
  while (value >= std::numeric_limits<Value>::min() &&
         dequantize(value, quantization) > threshold) {
    --value;
  }
  return value;
}

/// Finds the rows that may hold a candidate, which is nearly all the work where no objectness
/// rules a row out at once.
void screen(const Plan& plan, const Level& level, std::uint32_t first, std::uint32_t rows,
            Marks& marks) {
  const float threshold = plan.decoding.score_threshold;
  const Columns& classes = level.classes;
  const auto mark_above = [&](auto type, int most) {
    using Value = decltype(type);
    mark_rows<Value>(
        classes, first, rows, [most](Value value) { return value > most; }, marks);
  };
  if (level.objectness.count != 0 || plan.score_coding != ScoreCoding::product || threshold < 0) {
    marks.fill(1);
  } else if (classes.type == DataType::fp32) {
    mark_rows<float>(
        classes, first, rows, [threshold](float value) { return passes(value, threshold); }, marks);
  } else if (classes.type == DataType::fp16) {
    mark_above(std::uint16_t{}, half_threshold(threshold));
  } else if (classes.type == DataType::int8) {
    mark_above(std::int8_t{}, quantized_threshold<std::int8_t>(threshold, classes.quantization));
  } else if (classes.type == DataType::uint8) {
    mark_above(std::uint8_t{}, quantized_threshold<std::uint8_t>(threshold, classes.quantization));
  } else {
    marks.fill(1);
  }
}

float* grow(std::vector<float>& values, std::size_t more) {
  values.resize(values.size() + more);
  return values.data() + values.size() - more;
}

void append_row(const Plan& plan, const Level& level, std::uint32_t row, const Wholes& wholes,
                Decoded& decoded) {
  decode_row(plan, level, row, wholes, [&](const Box& box, float score, std::int32_t class_id) {
    CandidateList& candidates = decoded.candidates;
    if (candidates.size() == kMaxCandidates) refuse_too_many(kMaxCandidates);
    candidates.boxes.push_back(box);
    candidates.scores.push_back(score);
    candidates.classes.push_back(class_id);
    if (plan.is_rotated()) candidates.rotated.push_back(rotated_box(plan, level, row));
    write_landmarks(plan, level, row, grow(decoded.landmarks, 2 * plan.landmark_count),
                    grow(decoded.landmark_scores, plan.landmark_score_count()));
  });
}

}  // namespace

void decode(const Plan& plan, Decoded& decoded) {
  // Copies, since the arrays move as they grow.
  const std::size_t count = plan.decoding.drops_parts ? decoded.first_pass_count.value_or(0) : 0;
  const CandidateList& found = decoded.candidates;
  const std::vector<Box> boxes(found.boxes.data(), found.boxes.data() + count);
  const std::vector<float> scores(found.scores.data(), found.scores.data() + count);
  const Wholes wholes{boxes.data(), scores.data(), static_cast<std::uint32_t>(count)};

  Marks marks{};
  for (const Level& level : plan.levels) {
    for (std::uint32_t first = 0; first < level.rows; first += kBlockRows) {
      const std::uint32_t rows = std::min(kBlockRows, level.rows - first);
      screen(plan, level, first, rows, marks);
      for (std::uint32_t row = 0; row < rows; ++row) {
        if (marks[row] != 0) append_row(plan, level, first + row, wholes, decoded);
      }
    }
  }
  if (!decoded.first_pass_count) decoded.first_pass_count = found.size();
}

void refuse_too_many(std::size_t limit) {
  throw Error("the model gives more than the limit of " + std::to_string(limit) +
              " candidates a frame: raise the score threshold");
}

Survey survey(const Plan& plan) {
  Survey counts{};
  for (const Level& level : plan.levels) {
    for (std::uint32_t row = 0; row < level.rows; ++row) {
      survey_row(plan, level, row, counts, [](std::uint32_t& counter) { ++counter; });
    }
  }
  return counts;
}

}  // namespace nms::detectors
