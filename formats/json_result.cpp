#include "formats/json_result.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "formats/column_names.h"

namespace formats {
namespace {

using Kind = JsonValue::Kind;
using Role = JsonRole;

Role plain_role(const std::string& key) {
  static const std::map<std::string, Role> roles = {{"x1", Role::x1},
                                                    {"y1", Role::y1},
                                                    {"x2", Role::x2},
                                                    {"y2", Role::y2},
                                                    {"x3", Role::x3},
                                                    {"y3", Role::y3},
                                                    {"x4", Role::x4},
                                                    {"y4", Role::y4},
                                                    {"xmin", Role::x1},
                                                    {"ymin", Role::y1},
                                                    {"xmax", Role::x2},
                                                    {"ymax", Role::y2},
                                                    {"bbox", Role::bbox},
                                                    {"keypoints", Role::keypoints},
                                                    {"box", Role::box},
                                                    {"score", Role::score},
                                                    {"confidence", Role::confidence},
                                                    {"conf", Role::confidence},
                                                    {"density", Role::density},
                                                    {"embedding", Role::embedding},
                                                    {"clustersize", Role::cluster_size}};
  const auto found = roles.find(key);
  return found == roles.end() ? Role::other : found->second;
}

bool is_among(const std::string& key, const std::vector<std::string>& names) {
  return std::any_of(names.begin(), names.end(),
                     [&](const std::string& name) { return column_key(name) == key; });
}

std::uint32_t narrow(std::size_t offset) { return static_cast<std::uint32_t>(offset); }

}  // namespace

JsonKey& JsonResult::key_named(const std::string& name, const JsonValue& first_value) {
  if (const auto found = keys_by_name_.find(name); found != keys_by_name_.end())
    return *found->second;
  JsonKey& key = keys_.emplace_back();
  key.name = name;
  keys_by_name_.emplace(key.name, &key);

  const std::string plain = column_key(name);
  const std::optional<int> rank = class_rank(name);
  if (is_among(plain, options_.ignored_columns)) {
    key.role = Role::ignored;
  } else if (!options_.class_column.empty() && plain == column_key(options_.class_column)) {
    key.role = Role::class_id;
    key.class_rank = -2;
  } else if (is_among(plain, options_.image_columns) || names_an_image(name, first_value.string)) {
    key.role = Role::image;
  } else if (rank) {
    key.role = Role::class_id;
    key.class_rank = plain == "categoryid" ? -1 : *rank;
  } else {
    key.role = plain_role(plain);
  }
  return key;
}

void JsonResult::start(const JsonPlace& place) {
  depth_ = place.path.size();
  whole_.begin = narrow(place.after_value - 1);
  count_ = 0;
  by_role_.fill(nullptr);
}

JsonMember& JsonResult::add_member(const std::string& name, const JsonPlace& place,
                                   const JsonValue& value) {
  if (count_ == members_.size()) members_.emplace_back();
  JsonMember& member = members_[count_++];
  member.key = &key_named(name, value);
  member.span = {narrow(place.after_key), narrow(place.after_value)};
  member.text = value.string;
  member.value = value;
  member.value.string = member.text;
  member.numbers.clear();
  member.is_taken = false;
  by_role_[static_cast<int>(member.key->role)] = &member;
  return member;
}

void JsonResult::value(const JsonPlace& place, const JsonValue& value) {
  const std::size_t depth = place.path.size() - depth_;
  if (depth == 1) {
    open_ = &add_member(place.path.back(), place, value);
    return;
  }
  const Role role = open_->key->role;
  if (depth == 2 && role == Role::box && plain_role(column_key(place.path.back())) <= Role::y4) {
    add_member(place.path.back(), place, value);
  } else if (depth == 2 && open_->value.kind == Kind::list) {
    const bool is_number = value.kind >= Kind::whole && value.kind <= Kind::real;
    if (role == Role::keypoints && is_number) open_->numbers.push_back(value.real);
    if (role != Role::bbox && role != Role::embedding) return;
    // pandas writes null for NaN.
    open_->numbers.push_back(value.kind == Kind::null
                                 ? NAN
                                 : value.as_float(role == Role::bbox ? "each value of bbox"
                                                                     : "each value of embedding"));
  }
}

bool JsonResult::end(const JsonPlace& place) {
  const std::size_t depth = place.path.size() - depth_;
  if (depth == 1) open_->span.end = narrow(place.after_value);
  if (depth == 0) whole_.end = narrow(place.after_value);
  return depth == 0;
}

std::optional<BoxForm> JsonResult::form() const {
  const JsonMember* const bbox = find(Role::bbox);
  if (bbox != nullptr && !bbox->numbers.empty()) return BoxForm::corner_and_size;
  if (find(Role::x1) == nullptr) return std::nullopt;
  return find(Role::x3) == nullptr ? BoxForm::corners : BoxForm::four_corners;
}

JsonMember* JsonResult::score() const {
  return find(find(Role::score) != nullptr ? Role::score : Role::confidence);
}

}  // namespace formats
