// GLib is not built with ThreadSanitizer, and locks with futexes that it cannot see. These wrappers
// tell it of each lock that GStreamer takes, so that a buffer through a queue is not a race.
#ifdef __SANITIZE_THREAD__

#include <dlfcn.h>
#include <glib.h>
#include <sanitizer/tsan_interface.h>

#define GLIBS_OWN(function) \
  static const auto own = reinterpret_cast<decltype(&function)>(dlsym(RTLD_NEXT, #function))

#define WRAP_LOCK(Mutex, lock, unlock) \
  void lock(Mutex* mutex) {            \
    GLIBS_OWN(lock);                   \
    own(mutex);                        \
    __tsan_acquire(mutex);             \
  }                                    \
  void unlock(Mutex* mutex) {          \
    GLIBS_OWN(unlock);                 \
    __tsan_release(mutex);             \
    own(mutex);                        \
  }

WRAP_LOCK(GMutex, g_mutex_lock, g_mutex_unlock)
WRAP_LOCK(GRecMutex, g_rec_mutex_lock, g_rec_mutex_unlock)

gboolean g_mutex_trylock(GMutex* mutex) {
  GLIBS_OWN(g_mutex_trylock);
  const gboolean is_locked = own(mutex);
  if (is_locked != FALSE) __tsan_acquire(mutex);
  return is_locked;
}

void g_cond_wait(GCond* condition, GMutex* mutex) {
  GLIBS_OWN(g_cond_wait);
  __tsan_release(mutex);
  own(condition, mutex);
  __tsan_acquire(mutex);
}

gboolean g_cond_wait_until(GCond* condition, GMutex* mutex, gint64 end_time) {
  GLIBS_OWN(g_cond_wait_until);
  __tsan_release(mutex);
  const gboolean was_signalled = own(condition, mutex, end_time);
  __tsan_acquire(mutex);
  return was_signalled;
}

// GstHarness hands buffers to the test's thread through one of these.
void g_async_queue_push(GAsyncQueue* queue, gpointer item) {
  GLIBS_OWN(g_async_queue_push);
  __tsan_release(queue);
  own(queue, item);
}

gpointer g_async_queue_timeout_pop(GAsyncQueue* queue, guint64 timeout) {
  GLIBS_OWN(g_async_queue_timeout_pop);
  gpointer item = own(queue, timeout);
  __tsan_acquire(queue);
  return item;
}

#endif
