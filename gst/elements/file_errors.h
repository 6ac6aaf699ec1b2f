#pragma once

#include "gst/common/errors.h"
#include "nms/nms.h"

namespace nmsgst {

/// Calls `work`, and gives what a reader or a writer throws the code that applications look for.
template <typename Work>
auto with_error_code(GstResourceError code, const Work& work) {
  try {
    return work();
  } catch (const nms::Error& error) {
    throw ElementError(code, error.what());
  }
}

}  // namespace nmsgst
