// For leaks in other projects' code, where the stack is too short for a suppression to match.
#pragma once

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

namespace test {

/// While true, LeakSanitizer passes over what this thread allocates.
inline void forgive_leaks([[maybe_unused]] bool forgives) {
#ifdef __SANITIZE_ADDRESS__
  thread_local bool is_forgiving = false;
  if (forgives != is_forgiving) forgives ? __lsan_disable() : __lsan_enable();
  is_forgiving = forgives;
#endif
}

}  // namespace test
