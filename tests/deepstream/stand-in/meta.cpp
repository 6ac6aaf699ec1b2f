// Where the documentation is silent, this does what DeepStream 9 is seen to do: the newest object
// is first in its frame's list and its pool's, removal searches both from the head, and a copy of
// a batch has its objects in reverse order and without their parents.
#include <gstnvdsmeta.h>

#include <atomic>

namespace {

struct Batch : NvDsBatchMeta {
  NvDsMetaPool objects{};
  std::atomic<GThread*> lock_holder{nullptr};
  int lock_depth = 0;
};

template <typename Meta, typename Visit>
void for_each(GList* list, const Visit& visit) {
  for (; list != nullptr; list = list->next) visit(static_cast<Meta*>(list->data));
}

template <typename Meta>
Meta* acquire(NvDsBatchMeta* batch) {
  auto* meta = g_new0(Meta, 1);
  meta->base_meta.batch_meta = batch;
  return meta;
}

void require_lock(NvDsBatchMeta* batch) {
  if (static_cast<Batch*>(batch)->lock_holder != g_thread_self()) {
    g_error("objects were changed without nvds_acquire_meta_lock");
  }
}

void free_object(NvDsObjectMeta* object) {
  g_free(object->text_params.display_text);
  g_list_free_full(object->classifier_meta_list, g_free);
  g_free(object);
}

void free_frame(NvDsFrameMeta* frame) {
  for_each<NvDsUserMeta>(frame->frame_user_meta_list, [](NvDsUserMeta* user) {
    if (user->base_meta.release_func != nullptr) user->base_meta.release_func(user, nullptr);
  });
  g_list_free_full(frame->frame_user_meta_list, g_free);
  g_list_free(frame->obj_meta_list);
  g_free(frame);
}

void copy_object(const NvDsObjectMeta& object, NvDsFrameMeta* frame) {
  NvDsBatchMeta* batch = frame->base_meta.batch_meta;
  NvDsObjectMeta* copy = nvds_acquire_obj_meta_from_pool(batch);
  *copy = object;
  copy->base_meta.batch_meta = batch;
  copy->text_params.display_text = g_strdup(object.text_params.display_text);
  copy->classifier_meta_list = nullptr;
  for_each<NvDsClassifierMeta>(object.classifier_meta_list, [&](NvDsClassifierMeta* /*empty*/) {
    nvds_add_classifier_meta_to_object(copy, nvds_acquire_classifier_meta_from_pool(batch));
  });
  nvds_add_obj_meta_to_frame(frame, copy, nullptr);
}

void copy_frame(const NvDsFrameMeta& frame, NvDsBatchMeta* batch) {
  NvDsFrameMeta* copy = nvds_acquire_frame_meta_from_pool(batch);
  *copy = frame;
  copy->base_meta.batch_meta = batch;
  copy->num_obj_meta = 0;
  copy->obj_meta_list = copy->frame_user_meta_list = nullptr;
  for_each<NvDsObjectMeta>(frame.obj_meta_list,
                           [&](NvDsObjectMeta* object) { copy_object(*object, copy); });
  for_each<NvDsUserMeta>(frame.frame_user_meta_list, [&](NvDsUserMeta* user) {
    if (user->base_meta.copy_func == nullptr) return;
    NvDsUserMeta* user_copy = nvds_acquire_user_meta_from_pool(batch);
    user_copy->base_meta = user->base_meta;
    user_copy->base_meta.batch_meta = batch;
    user_copy->user_meta_data = user->base_meta.copy_func(user, nullptr);
    nvds_add_user_meta_to_frame(copy, user_copy);
  });
  nvds_add_frame_meta_to_batch(batch, copy);
}

NvDsMeta* nvds_meta(GstMeta* meta) { return reinterpret_cast<NvDsMeta*>(meta); }

gboolean init_meta(GstMeta* meta, gpointer /*params*/, GstBuffer* /*buffer*/) {
  nvds_meta(meta)->meta_type = -1;
  return TRUE;
}

void free_meta(GstMeta* base, GstBuffer* /*buffer*/) {
  const NvDsMeta* meta = nvds_meta(base);
  meta->freefunc(meta->meta_data, meta->user_data);
}

gboolean transform_meta(GstBuffer* target, GstMeta* base, GstBuffer* /*source*/, GQuark type,
                        gpointer /*data*/) {
  if (!GST_META_TRANSFORM_IS_COPY(type)) return FALSE;
  const NvDsMeta* meta = nvds_meta(base);
  gst_buffer_add_nvds_meta(target, meta->copyfunc(meta->meta_data, meta->user_data),
                           meta->user_data, meta->copyfunc, meta->freefunc)
      ->meta_type = meta->meta_type;
  return TRUE;
}

const GstMetaInfo* meta_info() {
  static const gchar* tags[] = {"nvdsmeta", nullptr};
  static const GstMetaInfo* const info =
      gst_meta_register(gst_meta_api_type_register("NvDsMetaAPI", tags), "NvDsMeta",
                        sizeof(NvDsMeta), init_meta, free_meta, transform_meta);
  return info;
}

}  // namespace

NvDsBatchMeta* nvds_create_batch_meta(guint /*max_batch_size*/) {
  auto* batch = new Batch();
  batch->obj_meta_pool = &batch->objects;
  g_rec_mutex_init(&batch->meta_mutex);
  return batch;
}

gpointer nvds_batch_meta_copy_func(gpointer data, gpointer /*user_data*/) {
  const auto* batch = static_cast<NvDsBatchMeta*>(data);
  NvDsBatchMeta* copy = nvds_create_batch_meta(batch->max_frames_in_batch);
  copy->max_frames_in_batch = batch->max_frames_in_batch;
  nvds_acquire_meta_lock(copy);
  for_each<NvDsFrameMeta>(batch->frame_meta_list,
                          [&](NvDsFrameMeta* frame) { copy_frame(*frame, copy); });
  nvds_release_meta_lock(copy);
  return copy;
}

void nvds_batch_meta_release_func(gpointer data, gpointer /*user_data*/) {
  auto* batch = static_cast<Batch*>(static_cast<NvDsBatchMeta*>(data));
  if (batch->lock_depth != 0) g_error("a batch was freed with its lock held");
  for_each<NvDsFrameMeta>(batch->frame_meta_list, free_frame);
  for_each<NvDsObjectMeta>(batch->objects.full_list, free_object);
  g_list_free(batch->frame_meta_list);
  g_list_free(batch->objects.full_list);
  g_rec_mutex_clear(&batch->meta_mutex);
  delete batch;
}

void nvds_acquire_meta_lock(NvDsBatchMeta* batch) {
  g_rec_mutex_lock(&batch->meta_mutex);
  static_cast<Batch*>(batch)->lock_holder = g_thread_self();
  ++static_cast<Batch*>(batch)->lock_depth;
}

void nvds_release_meta_lock(NvDsBatchMeta* batch) {
  require_lock(batch);
  if (--static_cast<Batch*>(batch)->lock_depth == 0) {
    static_cast<Batch*>(batch)->lock_holder = nullptr;
  }
  g_rec_mutex_unlock(&batch->meta_mutex);
}

NvDsFrameMeta* nvds_acquire_frame_meta_from_pool(NvDsBatchMeta* batch) {
  return acquire<NvDsFrameMeta>(batch);
}

void nvds_add_frame_meta_to_batch(NvDsBatchMeta* batch, NvDsFrameMeta* frame) {
  batch->frame_meta_list = g_list_append(batch->frame_meta_list, frame);
}

NvDsObjectMeta* nvds_acquire_obj_meta_from_pool(NvDsBatchMeta* batch) {
  require_lock(batch);
  auto* object = acquire<NvDsObjectMeta>(batch);
  batch->obj_meta_pool->full_list = g_list_prepend(batch->obj_meta_pool->full_list, object);
  ++batch->obj_meta_pool->num_full_elements;
  return object;
}

void nvds_add_obj_meta_to_frame(NvDsFrameMeta* frame, NvDsObjectMeta* object,
                                NvDsObjectMeta* parent) {
  require_lock(frame->base_meta.batch_meta);
  object->parent = parent;
  frame->obj_meta_list = g_list_prepend(frame->obj_meta_list, object);
  ++frame->num_obj_meta;
}

void nvds_remove_obj_meta_from_frame(NvDsFrameMeta* frame, NvDsObjectMeta* object) {
  require_lock(frame->base_meta.batch_meta);
  GList* node = g_list_find(frame->obj_meta_list, object);
  if (node == nullptr) g_error("an object was removed from a frame that does not have it");
  frame->obj_meta_list = g_list_delete_link(frame->obj_meta_list, node);
  --frame->num_obj_meta;
  NvDsMetaPool* pool = frame->base_meta.batch_meta->obj_meta_pool;
  pool->full_list = g_list_remove(pool->full_list, object);
  --pool->num_full_elements;
  free_object(object);
}

NvDsClassifierMeta* nvds_acquire_classifier_meta_from_pool(NvDsBatchMeta* batch) {
  return acquire<NvDsClassifierMeta>(batch);
}

void nvds_add_classifier_meta_to_object(NvDsObjectMeta* object, NvDsClassifierMeta* classifier) {
  object->classifier_meta_list = g_list_prepend(object->classifier_meta_list, classifier);
}

NvDsUserMeta* nvds_acquire_user_meta_from_pool(NvDsBatchMeta* batch) {
  return acquire<NvDsUserMeta>(batch);
}

void nvds_add_user_meta_to_frame(NvDsFrameMeta* frame, NvDsUserMeta* user) {
  frame->frame_user_meta_list = g_list_prepend(frame->frame_user_meta_list, user);
}

NvDsMeta* gst_buffer_add_nvds_meta(GstBuffer* buffer, gpointer meta_data, gpointer user_data,
                                   NvDsMetaCopyFunc copy_func, NvDsMetaReleaseFunc release_func) {
  NvDsMeta* meta = nvds_meta(gst_buffer_add_meta(buffer, meta_info(), nullptr));
  meta->meta_data = meta_data;
  meta->user_data = user_data;
  meta->copyfunc = copy_func;
  meta->freefunc = release_func;
  return meta;
}

NvDsBatchMeta* gst_buffer_get_nvds_batch_meta(GstBuffer* buffer) {
  gpointer state = nullptr;
  while (GstMeta* meta = gst_buffer_iterate_meta_filtered(buffer, &state, meta_info()->api)) {
    if (nvds_meta(meta)->meta_type == NVDS_BATCH_GST_META) {
      return static_cast<NvDsBatchMeta*>(nvds_meta(meta)->meta_data);
    }
  }
  return nullptr;
}
