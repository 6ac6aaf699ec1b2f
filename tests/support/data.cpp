#include "tests/support/data.h"

#include <unistd.h>

#include <utility>

namespace test {
namespace {

boost::unit_test::precondition skip_unless(std::function<bool()> holds, const std::string& reason) {
  return boost::unit_test::precondition(
      [holds = std::move(holds), reason](boost::unit_test::test_unit_id) {
        boost::test_tools::assertion_result result(holds());
        result.message() << reason;
        return result;
      });
}

}  // namespace

boost::unit_test::precondition needs_data(const std::string& name) {
  return skip_unless([name] { return !data_path(name).empty(); }, "missing data: " + name);
}

boost::unit_test::precondition needs_file(const std::string& path) {
  return skip_unless([path] { return access(path.c_str(), R_OK) == 0; }, "missing data: " + path);
}

boost::unit_test::precondition needs(const std::string& what, std::function<bool()> is_there) {
  return skip_unless(std::move(is_there), "needs " + what);
}

}  // namespace test
