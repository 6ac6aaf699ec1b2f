// What the name of a column, or a key in JSON, says that it holds, however it is spelt.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace formats {

/// Without case, punctuation or a unit in parentheses: "X_min (px)" is "xmin".
std::string column_key(std::string_view name);

/// "image_path", "FrameNo", "source file", but not "image_width".
bool names_an_image(std::string_view name);
/// Also where the name is as vague as "source", and the value is such as "a.jpg".
bool names_an_image(std::string_view name, std::string_view value);

/// Of several columns that name a class, the one of the lowest rank is taken.
std::optional<int> class_rank(std::string_view name);
/// From this rank on, the first release passed the column over.
inline constexpr int kLooseClassRank = 100;

enum class AngleUnit { unmarked, radians, degrees };

/// "angle", "theta_rad", "Rotation (deg)".
bool names_an_angle(std::string_view name);
AngleUnit angle_unit(std::string_view name);

// Too loose to act on, and enough for a warning: "yaw" may be a face's, and not its box's.
bool hints_at_an_image(std::string_view name, std::string_view value);
bool hints_at_a_class(std::string_view name);
/// Words in a column that is not one of remarks.
bool could_be_a_class(std::string_view name, std::string_view value);
bool hints_at_an_angle(std::string_view name);

}  // namespace formats
