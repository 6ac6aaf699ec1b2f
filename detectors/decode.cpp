#include "detectors/decode.h"

#include <algorithm>
#include <array>
#include <string>

#include "detectors/rows.h"

namespace nms::detectors {
namespace {

constexpr std::uint32_t kBlockRows = 1024;
using Marks = std::array<std::uint32_t, kBlockRows>;

/// Marks the rows of a block in which some class passes. It reads in memory order, whichever the
/// layout, so that the compiler can use vectors.
template <typename Value, typename Passes>
void mark_rows(const Columns& classes, std::uint32_t class_count, std::size_t first,
               std::size_t rows, Passes passes, Marks& marks) {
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

/// Finds the rows that may hold a candidate, which is nearly all the work where no objectness
/// rules a row out at once.
void screen(const Plan& plan, const Level& level, std::uint32_t first, std::uint32_t rows,
            Marks& marks) {
  const float threshold = plan.decoding.score_threshold;
  if (level.objectness.data != nullptr || threshold < 0) {
    marks.fill(1);
  } else if (level.classes.type == DataType::fp32) {
    mark_rows<float>(
        level.classes, plan.class_count, first, rows,
        [threshold](float value) { return passes(value, threshold); }, marks);
  } else {
    mark_rows<std::uint16_t>(
        level.classes, plan.class_count, first, rows,
        [most = half_threshold(threshold)](std::uint16_t bits) { return bits > most; }, marks);
  }
}

void append_row(const Plan& plan, const Level& level, std::uint32_t row, Decoded& decoded) {
  decode_row(plan, level, row, [&](const Box& box, float score, std::int32_t class_id) {
    CandidateList& candidates = decoded.candidates;
    if (candidates.size() == kMaxCandidates) {
      throw Error("the model gives more than the limit of " + std::to_string(kMaxCandidates) +
                  " candidates a frame: raise the score threshold");
    }
    candidates.boxes.push_back(box);
    candidates.scores.push_back(score);
    candidates.classes.push_back(class_id);
    const std::size_t used = decoded.landmarks.size();
    decoded.landmarks.resize(used + plan.landmark_values);
    write_landmarks(plan, level, row, decoded.landmarks.data() + used);
  });
}

}  // namespace

void Decoded::clear() {
  candidates.boxes.clear();
  candidates.scores.clear();
  candidates.classes.clear();
  landmarks.clear();
}

void decode(const Plan& plan, Decoded& decoded) {
  Marks marks{};
  for (const Level& level : plan.levels) {
    for (std::uint32_t first = 0; first < level.rows; first += kBlockRows) {
      const std::uint32_t rows = std::min(kBlockRows, level.rows - first);
      screen(plan, level, first, rows, marks);
      for (std::uint32_t row = 0; row < rows; ++row) {
        if (marks[row] != 0) append_row(plan, level, first + row, decoded);
      }
    }
  }
}

}  // namespace nms::detectors
