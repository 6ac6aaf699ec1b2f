#include "gst/common/cuda_context.h"

#include <dlfcn.h>

#include <memory>
#include <string>
#include <utility>

#include "cuda/requirements.h"
#include "gst/common/errors.h"
#include "gst/common/handles.h"

namespace nmsgst {
namespace {

constexpr const char* kContextType = "gst.cuda.context";

/// Null where this GStreamer lacks the function. Whoever made a GstCudaContext or a GstCudaMemory
/// has loaded the library, and for good, so the plugin need not link to it.
template <typename Signature>
Signature* gst_cuda_function(const char* name) {
  void* library = dlopen("libgstcuda-1.0.so.0", RTLD_LAZY | RTLD_NOLOAD);
  if (library == nullptr) return nullptr;
  void* function = dlsym(library, name);
  dlclose(library);
  return reinterpret_cast<Signature*>(function);
}

/// Keeps a GstCudaContext alive.
nms::cuda::Context holding(GObject* shared, CUctx_st* handle) {
  gst_object_ref(shared);
  return {handle, [shared](CUctx_st* /*handle*/) { gst_object_unref(shared); }};
}

/// Null for another kind of object, and in GStreamer 1.20.
CUctx_st* handle_of(GObject* shared) {
  auto* get_type = gst_cuda_function<GType()>("gst_cuda_context_get_type");
  auto* get_handle = gst_cuda_function<CUctx_st*(GObject*)>("gst_cuda_context_get_handle");
  const bool is_known = get_type != nullptr && get_handle != nullptr &&
                        g_type_is_a(G_OBJECT_TYPE(shared), get_type()) != FALSE;
  return is_known ? get_handle(shared) : nullptr;
}

nms::cuda::Context context_in(const GstContext* context, GstElement* element) {
  if (context == nullptr) return nullptr;
  const GstStructure* fields = gst_context_get_structure(context);
  const GValue* value = gst_structure_get_value(fields, kContextType);
  if (value == nullptr || !G_VALUE_HOLDS_OBJECT(value)) return nullptr;
  auto* shared = static_cast<GObject*>(g_value_get_object(value));
  if (shared == nullptr) return nullptr;
  if (CUctx_st* handle = handle_of(shared)) return holding(shared, handle);
  int device = 0;
  gst_structure_get_int(fields, "cuda-device-id", &device);
  post_warning(element,
               "GStreamer shares its CUDA context only from 1.22 on, so this element opens the "
               "primary context of device " +
                   std::to_string(device) + " beside it, which takes more of the GPU's memory");
  return nms::cuda::primary_context(device);
}

nms::cuda::Context given_to(GstElement* element) {
  return context_in(Owned<GstContext>(gst_element_get_context(element, kContextType)).get(),
                    element);
}

nms::cuda::Context from_peer(GstElement* element, const char* pad_name) {
  const Owned<GstPad> pad(gst_element_get_static_pad(element, pad_name));
  const Owned<GstQuery> query(gst_query_new_context(kContextType));
  GstContext* context = nullptr;
  if (gst_pad_peer_query(pad.get(), query.get()) != FALSE) {
    gst_query_parse_context(query.get(), &context);
  }
  return context_in(context, element);
}

Owned<GstContext> wrap_primary_context() {
  // Never closed, since it registers types. decodebin may not have loaded it yet.
  static void* const library = dlopen("libgstcuda-1.0.so.0", RTLD_LAZY);
  auto* load_driver = gst_cuda_function<gboolean()>("gst_cuda_load_library");
  auto* wrap = gst_cuda_function<GObject*(CUctx_st*, int)>("gst_cuda_context_new_wrapped");
  auto* share = gst_cuda_function<GstContext*(GObject*)>("gst_context_new_cuda_context");
  if (library == nullptr || load_driver == nullptr || wrap == nullptr || share == nullptr ||
      nms::cuda::unavailable_reason() != nullptr || load_driver() == FALSE) {
    return nullptr;
  }
  auto primary = std::make_unique<nms::cuda::Context>(nms::cuda::primary_context());
  const Owned<GstObject> wrapped(GST_OBJECT_CAST(wrap(primary->get(), 0)));
  if (!wrapped) return nullptr;
  g_object_set_data_full(G_OBJECT(wrapped.get()), "nmsfilter-primary-context", primary.release(),
                         [](gpointer data) { delete static_cast<nms::cuda::Context*>(data); });
  return Owned<GstContext>(share(G_OBJECT(wrapped.get())));
}

}  // namespace

bool offer_primary_context(GstElement* element, GstQuery* query) {
  const gchar* type = kContextType;
  if (query != nullptr) gst_query_parse_context_type(query, &type);
  if (g_strcmp0(type, kContextType) != 0) return false;

  Owned<GstContext> context(gst_element_get_context(element, kContextType));
  if (!context) {
    gst_element_post_message(element,
                             gst_message_new_need_context(GST_OBJECT(element), kContextType));
    context.reset(gst_element_get_context(element, kContextType));
  }
  if (!context) {
    context = wrap_primary_context();
    if (!context) return false;
    gst_element_set_context(element, context.get());
    gst_element_post_message(
        element, gst_message_new_have_context(GST_OBJECT(element), gst_context_ref(context.get())));
  }
  if (query != nullptr) gst_query_set_context(query, context.get());
  return true;
}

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

nms::cuda::Context owner_of(GstMemory* memory, const void* pixels) {
  // How GstCudaMemory begins in every release. Its header is not public before 1.22.
  struct CudaMemory {
    GstMemory parent;
    GObject* context;
  };
  GObject* shared = reinterpret_cast<CudaMemory*>(memory)->context;
  CUctx_st* handle = handle_of(shared);
  return holding(shared, handle != nullptr ? handle : nms::cuda::context_of(pixels).get());
}

void wait_for_producer(GstMemory* memory, const nms::cuda::Context& owner) {
  // From 1.24 on, memory may have a stream of its own, and stream-ordered memory always has.
  // Nothing orders our streams after it.
  auto* get_stream = gst_cuda_function<void*(GstMemory*)>("gst_cuda_memory_get_stream");
  auto* wait = gst_cuda_function<void(GstMemory*)>("gst_cuda_memory_sync");
  if (get_stream != nullptr && wait != nullptr && get_stream(memory) != nullptr)
    return wait(memory);
  // Other memory is written on the default stream, which gst_cuda_memory_sync() leaves alone.
  const nms::cuda::ContextScope scope(owner);
  nms::cuda::synchronize(nullptr);
}

bool UsableContexts::has(GstElement* element, const nms::cuda::Context& context) {
  const auto known = is_usable_.find(context.get());
  if (known != is_usable_.end()) return known->second;
  const std::string obstacle = nms::cuda::obstacle_in(context);
  if (!obstacle.empty() && !std::exchange(has_warned_, true)) {
    post_warning(element, obstacle + ". Until then, this element downloads and works on the CPU");
  }
  return is_usable_[context.get()] = obstacle.empty();
}

}  // namespace nmsgst
