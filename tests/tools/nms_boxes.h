#pragma once

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace test {

using Arguments = std::vector<std::string>;

inline Finished nms_boxes(Arguments arguments, const std::string& input = "") {
  arguments.insert(arguments.begin(), NMS_BOXES);
  return run(arguments, input);
}

inline void check_error(const Finished& result, const std::string& part) {
  BOOST_TEST(result.status == 2);
  BOOST_TEST(result.out == "");
  BOOST_TEST(result.err.find(part) != std::string::npos, result.err << " has " << part);
  BOOST_TEST(std::count(result.err.begin(), result.err.end(), '\n') == 1);
}

}  // namespace test
