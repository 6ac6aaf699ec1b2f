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

}  // namespace test
