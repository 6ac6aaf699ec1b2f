// The readers of users' files, each with what must hold for any bytes at all.
#pragma once

#include <string>

namespace fuzz {

/// `reader` is the name of a folder in seeds/. Tells whether the bytes were accepted, and throws
/// std::logic_error where a promise is broken.
bool check_reader(const std::string& reader, const std::string& bytes);

}  // namespace fuzz
