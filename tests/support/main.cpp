#define BOOST_TEST_MODULE nmsfilter
#include <boost/test/unit_test.hpp>
