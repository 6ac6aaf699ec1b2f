#pragma once

#include <gst/gst.h>
#include <gst/nms/detections.h>

G_BEGIN_DECLS

/**
 * GstNmsMeta:
 *
 * What one producer found in one frame: its raw candidates and, once they have been filtered, the
 * survivors. A buffer has one for each producer and each frame of a batch. Copies of the buffer
 * share the arrays.
 *
 * The boxes stay right when the video is scaled. Where an element says how it crops, flips or
 * places the picture, as those of GStreamer 1.28 do, the copy of the meta gets detections that have
 * moved.
 */
typedef struct GstNmsMeta GstNmsMeta;

#define GST_NMS_META_API_TYPE (gst_nms_meta_api_get_type())
GST_NMS_API GType gst_nms_meta_api_get_type(void);

/**
 * gst_nms_meta_add:
 * @buffer: a writable buffer
 * @candidates: (transfer none): detections with boxes and scores, or with a count of 0
 * @producer: (nullable): who found them, such as the detector element's name
 * @batch_index: the frame's place in a batch (DeepStream's batch_id), else 0
 *
 * Returns: (transfer none) (nullable): the new meta, or %NULL if an array is missing
 */
GST_NMS_API GstNmsMeta* gst_nms_meta_add(GstBuffer* buffer, GstNmsDetections* candidates,
                                         const gchar* producer, guint batch_index);

/**
 * gst_nms_meta_get:
 * @buffer: a buffer
 * @nth: 0 for the first one added, and so on
 *
 * Returns: (transfer none) (nullable): that meta, or %NULL past the last
 */
GST_NMS_API GstNmsMeta* gst_nms_meta_get(GstBuffer* buffer, guint nth);

/**
 * gst_nms_meta_get_candidates:
 * @meta: a meta
 *
 * Returns: (transfer none): the raw candidates
 */
GST_NMS_API GstNmsDetections* gst_nms_meta_get_candidates(const GstNmsMeta* meta);

/**
 * gst_nms_meta_get_survivors:
 * @meta: a meta
 *
 * Returns: (transfer none) (nullable): the survivors, best first, or %NULL before any filter
 */
GST_NMS_API GstNmsDetections* gst_nms_meta_get_survivors(const GstNmsMeta* meta);

/**
 * gst_nms_meta_set_survivors:
 * @meta: a meta on a writable buffer
 * @survivors: (transfer none): what later elements take as this producer's objects
 *
 * Earlier survivors that were also attached as other metadata, such as ROIs, stay on the buffer as
 * objects of their own. With `outputs=packed`, nmsfilter attaches none.
 *
 * Returns: %FALSE if an array is missing
 */
GST_NMS_API gboolean gst_nms_meta_set_survivors(GstNmsMeta* meta, GstNmsDetections* survivors);

/**
 * gst_nms_meta_get_producer:
 * @meta: a meta
 *
 * Returns: (transfer none): who found the candidates, or ""
 */
GST_NMS_API const gchar* gst_nms_meta_get_producer(const GstNmsMeta* meta);

/**
 * gst_nms_meta_get_batch_index:
 * @meta: a meta
 *
 * Returns: the frame's place in its batch, else 0
 */
GST_NMS_API guint gst_nms_meta_get_batch_index(const GstNmsMeta* meta);

G_END_DECLS
