#include "gst/common/cuda_context.h"

#include <dlfcn.h>

#include "gst/common/handles.h"

namespace nmsgst {
namespace {

constexpr const char* kContextType = "gst.cuda.context";

/// Whoever made a GstCudaContext has loaded its library, so the plugin need not link to it.
CUctx_st* handle_of(GObject* shared) {
  void* library = dlopen("libgstcuda-1.0.so.0", RTLD_LAZY | RTLD_NOLOAD);
  if (library == nullptr) return nullptr;
  using GetHandle = CUctx_st* (*)(GObject*);
  const auto get = reinterpret_cast<GetHandle>(dlsym(library, "gst_cuda_context_get_handle"));
  CUctx_st* handle = get != nullptr ? get(shared) : nullptr;
  dlclose(library);
  return handle;
}

nms::cuda::Context context_in(const GstContext* context) {
  if (context == nullptr) return nullptr;
  const GValue* value = gst_structure_get_value(gst_context_get_structure(context), kContextType);
  if (value == nullptr || !G_VALUE_HOLDS_OBJECT(value)) return nullptr;
  auto* shared = static_cast<GObject*>(g_value_get_object(value));
  CUctx_st* handle = shared != nullptr ? handle_of(shared) : nullptr;
  if (handle == nullptr) return nullptr;
  gst_object_ref(shared);
  return {handle, [shared](CUctx_st* /*handle*/) { gst_object_unref(shared); }};
}

nms::cuda::Context given_to(GstElement* element) {
  return context_in(Owned<GstContext>(gst_element_get_context(element, kContextType)).get());
}

nms::cuda::Context from_peer(GstElement* element, const char* pad_name) {
  const Owned<GstPad> pad(gst_element_get_static_pad(element, pad_name));
  const Owned<GstQuery> query(gst_query_new_context(kContextType));
  GstContext* context = nullptr;
  if (gst_pad_peer_query(pad.get(), query.get()) != FALSE) {
    gst_query_parse_context(query.get(), &context);
  }
  return context_in(context);
}

}  // namespace

nms::cuda::Context shared_cuda_context(GstElement* element) {
  nms::cuda::Context context = given_to(element);
  if (!context) context = from_peer(element, "src");
  if (!context) context = from_peer(element, "sink");
  if (!context) {
    gst_element_post_message(element,
                             gst_message_new_need_context(GST_OBJECT(element), kContextType));
    context = given_to(element);
  }
  return context ? context : nms::cuda::default_context();
}

}  // namespace nmsgst
