#include "detectors/cnn/places.h"

#include <glob.h>

#include <cstdlib>
#include <iterator>

namespace nms::detectors {

std::string environment_variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::vector<std::string> paths_under(const std::string& folder, const std::string& pattern) {
  std::vector<std::string> paths;
  if (folder.empty() || folder[0] != '/') return paths;
  std::string escaped;
  for (const char letter : folder) escaped += letter == '/' ? "/" : std::string{'\\', letter};
  glob_t found{};
  if (glob((escaped + "/" + pattern).c_str(), 0, nullptr, &found) == 0) {
    paths.assign(std::reverse_iterator(found.gl_pathv + found.gl_pathc),
                 std::reverse_iterator(found.gl_pathv));
  }
  globfree(&found);
  return paths;
}

std::vector<std::string> package_folders() {
  std::vector<std::string> folders;
  for (const std::string& prefix :
       {environment_variable("VIRTUAL_ENV"), environment_variable("CONDA_PREFIX"),
        environment_variable("HOME") + "/.local", std::string("/usr/local")}) {
    const std::vector<std::string> found = paths_under(prefix, "lib/python3*/*-packages");
    folders.insert(folders.end(), found.begin(), found.end());
  }
  return folders;
}

std::string cache_folder() {
  const std::string cache = environment_variable("XDG_CACHE_HOME");
  return (cache.empty() ? environment_variable("HOME") + "/.cache" : cache) + "/nmsfilter";
}

}  // namespace nms::detectors
