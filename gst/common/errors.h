// Exceptions become bus errors here, and go no further.
#pragma once

#include <gst/gst.h>

#include <stdexcept>
#include <string>

namespace nmsgst {

/// An error with a GStreamer code. Any other exception is posted as GST_STREAM_ERROR_FAILED.
class ElementError : public std::runtime_error {
 public:
  ElementError(GstResourceError code, const std::string& message)
      : std::runtime_error(message), domain_(GST_RESOURCE_ERROR), code_(code) {}
  ElementError(GstStreamError code, const std::string& message)
      : std::runtime_error(message), domain_(GST_STREAM_ERROR), code_(code) {}

  [[nodiscard]] GQuark domain() const { return domain_; }
  [[nodiscard]] int code() const { return code_; }

 private:
  GQuark domain_;
  int code_;
};

/// For a catch block.
void post_current_exception(GstElement* element) noexcept;

void post_warning(GstElement* element, const std::string& message);
void post_info(GstElement* element, const std::string& message);

/// Runs `work`. If it throws, posts the cause on the bus and returns false.
template <typename Work>
bool guard(GstElement* element, const Work& work) noexcept {
  try {
    work();
    return true;
  } catch (...) {
    post_current_exception(element);
    return false;
  }
}

}  // namespace nmsgst
