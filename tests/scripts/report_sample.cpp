// One case of each outcome. scripts_test.cpp runs them and checks the report.
#include <cstdlib>
#include <stdexcept>

#include "tests/support/data.h"

BOOST_AUTO_TEST_CASE(passes) { BOOST_TEST(!test::source_path("run").empty()); }
BOOST_AUTO_TEST_CASE(fails) { BOOST_FAIL("as it should"); }
BOOST_AUTO_TEST_CASE(throws) { throw std::runtime_error("as it should"); }
BOOST_AUTO_TEST_CASE(lacks_data, *test::needs_data("no/such.csv")) { BOOST_FAIL("it ran"); }

BOOST_AUTO_TEST_SUITE(lacks_a_part, *test::needs("a part", [] { return false; }))
BOOST_AUTO_TEST_CASE(first) { BOOST_FAIL("it ran"); }
BOOST_AUTO_TEST_CASE(second) { BOOST_FAIL("it ran"); }
BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(dies) { std::_Exit(9); }
