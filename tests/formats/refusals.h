#pragma once

#include <boost/test/unit_test.hpp>
#include <sstream>
#include <string>
#include <vector>

#include "nms/nms.h"

namespace test {

template <typename Read>
auto from_text(const Read& read, const std::string& text) {
  std::istringstream input(text);
  return read(input);
}

/// The message of the nms::Error that `work` throws.
template <typename Work>
std::string refusal_of(const Work& work) {
  try {
    work();
    return "(accepted)";
  } catch (const nms::Error& error) {
    return error.what();
  }
}

struct Refusal {
  std::string text;
  std::string part_of_message;
};

template <typename Read>
void check_refusals(const Read& read, const std::vector<Refusal>& refusals) {
  for (const Refusal& refusal : refusals) {
    const std::string message = refusal_of([&] { from_text(read, refusal.text); });
    BOOST_TEST(message.find(refusal.part_of_message) != std::string::npos,
               '"' << message << "\" has \"" << refusal.part_of_message << '"');
  }
}

}  // namespace test
