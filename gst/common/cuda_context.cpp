#include "gst/common/cuda_context.h"

#include <dlfcn.h>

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

nms::cuda::Context context_in(const GstContext* context, GstElement* element) {
  if (context == nullptr) return nullptr;
  const GstStructure* fields = gst_context_get_structure(context);
  const GValue* value = gst_structure_get_value(fields, kContextType);
  if (value == nullptr || !G_VALUE_HOLDS_OBJECT(value)) return nullptr;
  auto* shared = static_cast<GObject*>(g_value_get_object(value));
  if (shared == nullptr) return nullptr;

  auto* get_type = gst_cuda_function<GType()>("gst_cuda_context_get_type");
  auto* get_handle = gst_cuda_function<CUctx_st*(GObject*)>("gst_cuda_context_get_handle");
  if (get_type != nullptr && get_handle != nullptr &&
      g_type_is_a(G_OBJECT_TYPE(shared), get_type()) != FALSE) {
    gst_object_ref(shared);
    return {get_handle(shared), [shared](CUctx_st* /*handle*/) { gst_object_unref(shared); }};
  }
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

void wait_for_producer(GstMemory* memory, const void* pixels) {
  // From 1.24 on, memory may have a stream of its own, and stream-ordered memory always has. Our
  // streams are in another context, so nothing orders them after it.
  auto* get_stream = gst_cuda_function<void*(GstMemory*)>("gst_cuda_memory_get_stream");
  auto* wait = gst_cuda_function<void(GstMemory*)>("gst_cuda_memory_sync");
  if (get_stream != nullptr && wait != nullptr && get_stream(memory) != nullptr)
    return wait(memory);
  // Other memory is written on the default stream, which gst_cuda_memory_sync() leaves alone.
  const nms::cuda::Context owner = nms::cuda::context_of(pixels);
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
