// What tests that run kernels ask for.
#pragma once

#include <boost/test/unit_test.hpp>
#include <string>

#include "cuda/engine.h"
#include "tests/emulator/control.h"
#include "tests/support/data.h"

namespace test {

inline boost::unit_test::precondition needs_cuda() {
  return needs("CUDA kernels and a driver",
               [] { return nms::cuda::unavailable_reason() == nullptr; });
}

inline boost::unit_test::precondition needs_stand_in() {
  return needs("the stand-in CUDA driver", [] {
    return nms::cuda::unavailable_reason() == nullptr && emulator::control() != nullptr;
  });
}

/// What `body` adds to those of the stand-in's counters that tell what the host asks for.
template <typename Body>
emulator::Counters cost_of(const Body& body) {
  using emulator::Counters;
  const Counters before = emulator::control()->counters();
  body();
  Counters cost = emulator::control()->counters();
  for (const auto counter :
       {&Counters::launches, &Counters::copies, &Counters::host_waits, &Counters::allocations,
        &Counters::bytes_to_host, &Counters::longest_warp_instructions}) {
    cost.*counter -= before.*counter;
  }
  return cost;
}

}  // namespace test
