#include "formats/column_report.h"

#include <algorithm>

#include "formats/column_names.h"
#include "formats/text.h"

namespace formats {

PassedOver::PassedOver(std::string_view name, std::string_view first_value, bool has_class)
    : name_(name) {
  if (hints_at_an_angle(name)) {
    likeness_ = Likeness::angle;
  } else if (hints_at_an_image(name, first_value)) {
    likeness_ = Likeness::image;
  } else if (hints_at_a_class(name) || (!has_class && could_be_a_class(name, first_value))) {
    likeness_ = Likeness::class_id;
  }
}

void PassedOver::see(std::string_view value, std::uint32_t image, std::int32_t class_id) {
  // Classes that share their low bits cost at most a needless warning.
  const std::size_t group = likeness_ == Likeness::image ? image : class_id & 0xFFFF;
  if (group >= hashes_.size()) hashes_.resize(group + 1);
  const auto hash = static_cast<std::uint32_t>(std::hash<std::string_view>()(value) | 1);
  if (hashes_[group] == 0) hashes_[group] = hash;
  splits_ = hashes_[group] != hash;
}

void PassedOver::add_warning(std::vector<std::string>& warnings) const {
  if (likeness_ == Likeness::angle) {
    warnings.push_back(excerpt(name_) +
                       " looks like an angle, and was passed over; rotated boxes are a table's "
                       "cx,cy,w,h,angle, or x,y,w,h,angle with --centres");
  } else if (splits_) {
    const bool is_image = likeness_ == Likeness::image;
    warnings.push_back(excerpt(name_) + " looks like " + (is_image ? "an image" : "a class") +
                       ", and was passed over, so boxes that differ in it suppress each other; "
                       "name it with --" +
                       (is_image ? "image" : "class") + "-column or --ignore-column");
  }
}

void add_use(std::string& reading, const std::vector<std::string>& names, std::string_view use) {
  constexpr std::size_t kMostShown = 40;
  if (names.empty()) return;
  if (!reading.empty()) reading += "; ";
  for (std::size_t i = 0; i < std::min(names.size(), kMostShown); ++i) {
    reading.append(i == 0 ? "" : ", ").append(excerpt(names[i]));
  }
  if (names.size() > kMostShown) {
    reading += " and " + std::to_string(names.size() - kMostShown) + " more";
  }
  reading.append(" ").append(use);
}

}  // namespace formats
