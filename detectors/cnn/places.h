// Where libraries that are loaded at run time are looked for, and where what we make is kept.
#pragma once

#include <string>
#include <vector>

namespace nms::detectors {

/// "" for one that is not set.
std::string environment_variable(const char* name);

/// The paths of `pattern` under a folder, which is no pattern itself. The newest release comes
/// first. A folder that is not absolute has none.
std::vector<std::string> paths_under(const std::string& folder, const std::string& pattern);

/// The folders that pip installs into: a virtual environment's, conda's, the user's and the
/// system's.
std::vector<std::string> package_folders();

/// The project's own, in the user's cache. It may not exist.
std::string cache_folder();

}  // namespace nms::detectors
