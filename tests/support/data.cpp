#include "tests/support/data.h"

#include <cstdlib>
#include <filesystem>

namespace test {

std::string data_path(const std::string& name) {
  for (const char* folder : {static_cast<const char*>(std::getenv("NMSFILTER_DATA")),
                             NMSFILTER_SOURCE_DIR "/../shared/data"}) {
    if (folder == nullptr) continue;
    const std::filesystem::path path = std::filesystem::path(folder) / name;
    if (std::filesystem::exists(path)) return path;
  }
  return "";
}

boost::unit_test::precondition needs_data(const std::string& name) {
  return boost::unit_test::precondition([name](boost::unit_test::test_unit_id) {
    boost::test_tools::assertion_result found(!data_path(name).empty());
    found.message() << "missing data: " << name;
    return found;
  });
}

}  // namespace test
