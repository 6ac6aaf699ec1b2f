#include "tests/support/data_path.h"

#include <map>
#include <mutex>

#include "tests/support/process.h"

namespace test {

std::string data_path(const std::string& name) {
  static std::mutex mutex;
  static std::map<std::string, std::string> paths;
  const std::lock_guard lock(mutex);
  const auto [place, is_new] = paths.try_emplace(name);
  if (is_new) {
    const Finished found = run({"bash", source_path("scripts/data.sh"), "--local", name});
    if (found.status == 0) place->second = found.out.substr(0, found.out.size() - 1);
  }
  return place->second;
}

std::string source_path(const std::string& name) { return NMSFILTER_SOURCE_DIR "/" + name; }

}  // namespace test
