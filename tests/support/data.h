// A test that needs something says so, and is skipped by name without it:
//
//   BOOST_AUTO_TEST_CASE(counts, *test::needs_data("boxes/mmcv.csv")) {
//     read(test::data_path("boxes/mmcv.csv"));
#pragma once

#include <boost/test/unit_test.hpp>
#include <functional>
#include <string>

#include "tests/support/data_path.h"

namespace test {

/// Outside data, by its name in scripts/data.txt. In CI, its absence is a failure.
boost::unit_test::precondition needs_data(const std::string& name);

/// A file that a Debian package installs, by its full path. In CI, its absence is a failure.
boost::unit_test::precondition needs_file(const std::string& path);

/// Anything that a sound machine may lack, such as "GStreamer 1.24".
boost::unit_test::precondition needs(const std::string& what, std::function<bool()> is_there);

}  // namespace test
