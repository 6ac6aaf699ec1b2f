// A stand-in for the part of DeepStream's metadata API that the adapter and its tests call. It has
// the documented names, and is source compatible only.
// NOLINTBEGIN(readability-identifier-naming): the names are DeepStream's.
#pragma once

#include <glib.h>

inline constexpr gsize MAX_LABEL_SIZE = 128;
inline constexpr guint64 UNTRACKED_OBJECT_ID = G_MAXUINT64;

struct NvBbox_Coords {
  float left, top, width, height;
};

struct NvOSD_ColorParams {
  double red, green, blue, alpha;
};

struct NvOSD_FontParams {
  char* font_name;
  unsigned font_size;
  NvOSD_ColorParams font_color;
};

struct NvOSD_TextParams {
  char* display_text;
  unsigned x_offset, y_offset;
  NvOSD_FontParams font_params;
  int set_bg_clr;
  NvOSD_ColorParams text_bg_clr;
};

struct NvOSD_RectParams {
  float left, top, width, height;
  unsigned border_width;
  NvOSD_ColorParams border_color;
  float rotation_angle;
};

enum NvDsMetaType : gint { NVDS_USER_META = 7, NVDSINFER_TENSOR_OUTPUT_META = 12 };

using NvDsMetaCopyFunc = gpointer (*)(gpointer data, gpointer user_data);
using NvDsMetaReleaseFunc = void (*)(gpointer data, gpointer user_data);

struct NvDsMetaPool {
  guint num_full_elements;
  GList* full_list;
};

struct NvDsBatchMeta {
  guint max_frames_in_batch;
  NvDsMetaPool* obj_meta_pool;
  GList* frame_meta_list;
  GRecMutex meta_mutex;
};

struct NvDsBaseMeta {
  NvDsBatchMeta* batch_meta;
  NvDsMetaType meta_type;
  NvDsMetaCopyFunc copy_func;
  NvDsMetaReleaseFunc release_func;
};

struct NvDsFrameMeta {
  NvDsBaseMeta base_meta;
  guint batch_id, source_id;
  guint source_frame_width, source_frame_height;
  guint pipeline_width, pipeline_height;
  gboolean bInferDone;
  guint num_obj_meta;
  GList* obj_meta_list;
  GList* frame_user_meta_list;
};

struct NvDsComp_BboxInfo {
  NvBbox_Coords org_bbox_coords;
};

struct NvDsObjectMeta {
  NvDsBaseMeta base_meta;
  NvDsObjectMeta* parent;
  gint unique_component_id, class_id;
  guint64 object_id;
  NvDsComp_BboxInfo detector_bbox_info;
  gfloat confidence;
  NvOSD_RectParams rect_params;
  NvOSD_TextParams text_params;
  gchar obj_label[MAX_LABEL_SIZE];
  GList* classifier_meta_list;
};

struct NvDsClassifierMeta {
  NvDsBaseMeta base_meta;
};

struct NvDsUserMeta {
  NvDsBaseMeta base_meta;
  void* user_meta_data;
};

NvDsBatchMeta* nvds_create_batch_meta(guint max_batch_size);
gpointer nvds_batch_meta_copy_func(gpointer data, gpointer user_data);
void nvds_batch_meta_release_func(gpointer data, gpointer user_data);

void nvds_acquire_meta_lock(NvDsBatchMeta* batch);
void nvds_release_meta_lock(NvDsBatchMeta* batch);

NvDsFrameMeta* nvds_acquire_frame_meta_from_pool(NvDsBatchMeta* batch);
void nvds_add_frame_meta_to_batch(NvDsBatchMeta* batch, NvDsFrameMeta* frame);

// The stand-in ends the program if one of these three is called without the batch's lock.
NvDsObjectMeta* nvds_acquire_obj_meta_from_pool(NvDsBatchMeta* batch);
void nvds_add_obj_meta_to_frame(NvDsFrameMeta* frame, NvDsObjectMeta* object,
                                NvDsObjectMeta* parent);
void nvds_remove_obj_meta_from_frame(NvDsFrameMeta* frame, NvDsObjectMeta* object);

NvDsClassifierMeta* nvds_acquire_classifier_meta_from_pool(NvDsBatchMeta* batch);
void nvds_add_classifier_meta_to_object(NvDsObjectMeta* object, NvDsClassifierMeta* classifier);

NvDsUserMeta* nvds_acquire_user_meta_from_pool(NvDsBatchMeta* batch);
void nvds_add_user_meta_to_frame(NvDsFrameMeta* frame, NvDsUserMeta* user);
// NOLINTEND(readability-identifier-naming)
