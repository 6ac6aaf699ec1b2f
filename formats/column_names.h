// What the name of a column, or a key in JSON, says that it holds, however it is spelt.
#pragma once

#include <string_view>

namespace formats {

enum class AngleUnit { unmarked, radians, degrees };

/// "angle", "theta_rad", "Rotation (deg)".
bool names_an_angle(std::string_view name);
AngleUnit angle_unit(std::string_view name);
/// Too loose to act on, and enough for a warning: "yaw" may be a face's, and not its box's.
bool hints_at_an_angle(std::string_view name);

}  // namespace formats
