#include "gst/common/errors.h"

namespace nmsgst {
namespace {

void post(GstElement* element, GstMessageType type, GQuark domain, int code, const char* message) {
  // A message may quote a user's file, and apps take a GError to be UTF-8.
  gst_element_message_full(element, type, domain, code, g_utf8_make_valid(message, -1), nullptr,
                           __FILE__, G_OBJECT_TYPE_NAME(element), __LINE__);
}

}  // namespace

void post_current_exception(GstElement* element) noexcept {
  try {
    throw;
  } catch (const ElementError& error) {
    post(element, GST_MESSAGE_ERROR, error.domain(), error.code(), error.what());
  } catch (const std::exception& error) {
    post(element, GST_MESSAGE_ERROR, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, error.what());
  } catch (...) {
    post(element, GST_MESSAGE_ERROR, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED,
         "an exception of unknown type");
  }
}

void post_warning(GstElement* element, const std::string& message) {
  post(element, GST_MESSAGE_WARNING, GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, message.c_str());
}

void post_info(GstElement* element, const std::string& message) {
  // gst-launch-1.0 shows the details of such a message, and not its text.
  gchar* text = g_utf8_make_valid(message.c_str(), -1);
  GError* info = g_error_new_literal(GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED, text);
  gst_element_post_message(element, gst_message_new_info(GST_OBJECT(element), info, text));
  g_error_free(info);
  g_free(text);
}

}  // namespace nmsgst
