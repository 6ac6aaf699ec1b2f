// Outside data for tests. A test that needs some says so, and is skipped by name without it:
//
//   BOOST_AUTO_TEST_CASE(counts, *test::needs_data("boxes/mmcv.csv")) {
//     read(test::data_path("boxes/mmcv.csv"));
#pragma once

#include <boost/test/unit_test.hpp>
#include <string>

namespace test {

/// The full path of a file such as "media/marathon.mkv", or "" when it is not to be had.
std::string data_path(const std::string& name);

boost::unit_test::precondition needs_data(const std::string& name);

}  // namespace test
