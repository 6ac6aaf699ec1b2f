// The values of nms::Setting as people write them.
#pragma once

#include <string>

#include "nms/settings.h"

namespace formats {

std::string format_setting(const nms::Setting& setting, double value);

/// `setting` gives the name, the kind and the range. Throws nms::Error, which starts with the name.
double parse_setting(const nms::Setting& setting, const std::string& text);

}  // namespace formats
