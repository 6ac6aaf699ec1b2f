#include "formats/column_names.h"

#include <algorithm>
#include <initializer_list>
#include <string>
#include <vector>

#include "formats/text.h"

namespace formats {
namespace {

using Words = std::initializer_list<std::string_view>;

/// In lower case, with no punctuation and no unit in parentheses.
std::string letters_of(std::string_view name) {
  std::string letters = lower_case(name.substr(0, name.find('(')));
  const auto is_other = [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); };
  letters.erase(std::remove_if(letters.begin(), letters.end(), is_other), letters.end());
  return letters;
}

/// Whether the name is a run of these words with a noun among them, as "srcImageID" is.
bool is_made_of(std::string_view name, Words nouns, Words others) {
  enum Reach : char { not_reached, with_no_noun, with_a_noun };
  const std::string letters = letters_of(name);
  std::vector<Reach> reach(letters.size() + 1, not_reached);
  reach[0] = with_no_noun;
  for (std::size_t place = 0; place < letters.size(); ++place) {
    if (reach[place] == not_reached) continue;
    const auto step = [&](Words words, Reach how) {
      for (const std::string_view word : words) {
        if (!starts_with(std::string_view(letters).substr(place), word)) continue;
        reach[place + word.size()] = std::max(reach[place + word.size()], how);
      }
    };
    step(nouns, with_a_noun);
    step(others, reach[place]);
  }
  return reach.back() == with_a_noun;
}

bool has_any(std::string_view name, Words parts) {
  const std::string lower = lower_case(name);
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return lower.find(part) != std::string::npos; });
}

}  // namespace

bool names_an_angle(std::string_view name) {
  return is_made_of(name, {"angle", "theta", "rotation", "rot"},
                    {"box", "bbox", "obb", "in", "deg", "degs", "degree", "degrees", "rad", "rads",
                     "radian", "radians"});
}

AngleUnit angle_unit(std::string_view name) {
  if (has_any(name, {"deg", "\xB0", "\xBA"})) return AngleUnit::degrees;  // ° in UTF-8 and Latin-1.
  return has_any(name, {"rad"}) ? AngleUnit::radians : AngleUnit::unmarked;
}

bool hints_at_an_angle(std::string_view name) {
  return names_an_angle(name) ||
         has_any(name, {"angle", "theta", "rotat", "yaw", "orientation", "heading", "degree"});
}

}  // namespace formats
