// One result in JSON, COCO's or Ultralytics': its members, where they stand, and what they mean.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "formats/box_file.h"
#include "formats/box_forms.h"
#include "formats/column_report.h"
#include "formats/json.h"

namespace formats {

/// Offsets in the text.
struct TextSpan {
  std::uint32_t begin = 0, end = 0;
};

enum class JsonRole {
  x1,
  y1,
  x2,
  y2,
  x3,
  y3,
  x4,
  y4,
  bbox,
  keypoints,
  box,
  score,
  confidence,
  density,
  embedding,
  cluster_size,
  image,
  class_id,
  other,
  ignored,
};

/// A key, over all the results of a file.
struct JsonKey {
  std::string name;
  JsonRole role = JsonRole::other;
  int class_rank = 0;
  const char* use = nullptr;  ///< Such as "the score", once it has been taken for that.
  std::optional<PassedOver> passed_over;
};

struct JsonMember {
  JsonKey* key = nullptr;
  TextSpan span;  ///< From its colon to the end of its value.
  JsonValue value;
  std::string text;            ///< What `value.string` views.
  std::vector<float> numbers;  ///< Of a bbox, keypoints or an embedding.
  bool is_taken = false;
};

/// Takes the events of one result after another.
class JsonResult {
 public:
  explicit JsonResult(const ReadOptions& options) : options_(options) {}

  /// At the result's opening brace.
  void start(const JsonPlace& place);
  void value(const JsonPlace& place, const JsonValue& value);
  /// True at the result's closing brace.
  bool end(const JsonPlace& place);

  [[nodiscard]] TextSpan whole() const { return whole_; }
  /// The last with that role, or null. Those of an object "box" count as the result's own.
  [[nodiscard]] JsonMember* find(JsonRole role) const { return by_role_[static_cast<int>(role)]; }
  /// Nothing where the box is that around the keypoints.
  [[nodiscard]] std::optional<BoxForm> form() const;
  [[nodiscard]] JsonMember* score() const;

  auto begin() { return members_.begin(); }
  auto end() { return members_.begin() + static_cast<std::ptrdiff_t>(count_); }
  /// In order of first use.
  [[nodiscard]] const std::deque<JsonKey>& keys() const { return keys_; }

 private:
  JsonMember& add_member(const std::string& name, const JsonPlace& place, const JsonValue& value);
  JsonKey& key_named(const std::string& name, const JsonValue& first_value);

  const ReadOptions& options_;
  std::deque<JsonKey> keys_;
  std::unordered_map<std::string_view, JsonKey*> keys_by_name_;
  std::deque<JsonMember> members_;  ///< The first `count_`. The rest keep their memory.
  std::size_t count_ = 0;
  std::array<JsonMember*, static_cast<int>(JsonRole::ignored) + 1> by_role_{};
  JsonMember* open_ = nullptr;  ///< The latest member of the result itself.
  std::size_t depth_ = 0;
  TextSpan whole_;
};

}  // namespace formats
