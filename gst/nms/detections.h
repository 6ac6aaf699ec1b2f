#pragma once

#include <gst/gst.h>

G_BEGIN_DECLS

#define GST_NMS_API __attribute__((visibility("default")))

/**
 * GST_NMS_NO_TRACK:
 *
 * The track id of a box that has none.
 */
#define GST_NMS_NO_TRACK G_GUINT64_CONSTANT(0xffffffffffffffff)

/**
 * GstNmsBox:
 * @x1: left edge
 * @y1: top edge
 * @x2: right edge: the width is x2 - x1
 * @y2: bottom edge
 *
 * Corners in pixels of the frame size that the detections carry.
 */
typedef struct {
  gfloat x1, y1, x2, y2;
} GstNmsBox;

/**
 * GstNmsField:
 * @GST_NMS_FIELD_BOXES: 4 floats a box, as in #GstNmsBox. Required.
 * @GST_NMS_FIELD_SCORES: 1 float. Required.
 * @GST_NMS_FIELD_CLASSES: 1 gint32. Without it every box is in class 0.
 * @GST_NMS_FIELD_LABEL_IDS: 1 gint32, a place in the labels. Without it the class is the place.
 * @GST_NMS_FIELD_LANDMARKS: an even number of floats: x, y pairs, in the pixels of the boxes
 * @GST_NMS_FIELD_DENSITIES: 1 float, for the adaptive method
 * @GST_NMS_FIELD_EMBEDDINGS: any number of floats, for the feature method
 * @GST_NMS_FIELD_TRACK_IDS: 1 guint64, or %GST_NMS_NO_TRACK
 * @GST_NMS_FIELD_CLUSTER_SIZES: 1 guint32: a survivor and the boxes that it suppressed
 * @GST_NMS_FIELD_INDICES: 1 guint32: a survivor's place among the raw candidates
 * @GST_NMS_FIELD_LANDMARK_SCORES: 1 float for each landmark: how sure the detector is that it shows
 * @GST_NMS_FIELD_ROTATED_BOXES: 5 floats: centre x and y, width, height, and the angle in radians
 *   from +x towards +y. NMS uses these, and the boxes are the upright ones around them.
 *
 * The arrays that detections can hold. Each has one row for each box.
 */
typedef enum {
  GST_NMS_FIELD_BOXES,
  GST_NMS_FIELD_SCORES,
  GST_NMS_FIELD_CLASSES,
  GST_NMS_FIELD_LABEL_IDS,
  GST_NMS_FIELD_LANDMARKS,
  GST_NMS_FIELD_DENSITIES,
  GST_NMS_FIELD_EMBEDDINGS,
  GST_NMS_FIELD_TRACK_IDS,
  GST_NMS_FIELD_CLUSTER_SIZES,
  GST_NMS_FIELD_INDICES,
  GST_NMS_FIELD_LANDMARK_SCORES,
  GST_NMS_FIELD_ROTATED_BOXES,
} GstNmsField;

/**
 * GstNmsDetections:
 *
 * The boxes of one frame, as arrays in host or CUDA memory. Reference counted. Their maker fills
 * them in; once they are on a buffer they never change, and any thread may read them.
 */
typedef struct GstNmsDetections GstNmsDetections;

#define GST_TYPE_NMS_DETECTIONS (gst_nms_detections_get_type())
GST_NMS_API GType gst_nms_detections_get_type(void);

/**
 * gst_nms_detections_new:
 * @count: the number of boxes
 * @frame_width: the width of the frame that the boxes refer to, or 1 for normalised boxes
 * @frame_height: its height, or 1 for normalised boxes
 *
 * Returns: (transfer full): detections in host memory, with no array yet
 */
GST_NMS_API GstNmsDetections* gst_nms_detections_new(guint count, guint frame_width,
                                                     guint frame_height);

/**
 * gst_nms_detections_new_cuda: (skip)
 * @capacity: the rows in each array
 * @frame_width: as in gst_nms_detections_new()
 * @frame_height: as in gst_nms_detections_new()
 * @context: the CUcontext that owns the arrays
 * @ready_event: (nullable): a CUevent recorded after the work that fills the arrays
 * @device_count: (nullable): the device address of the number of rows in use, at most @capacity
 *
 * Give the arrays with gst_nms_detections_wrap(). They and the event must last until the callbacks
 * of gst_nms_detections_add_release() run, which is after the last kernel read them. The context
 * must also last until the elements that saw them have stopped.
 *
 * Returns: (transfer full): detections in CUDA memory, with no array yet
 */
GST_NMS_API GstNmsDetections* gst_nms_detections_new_cuda(guint capacity, guint frame_width,
                                                          guint frame_height, gpointer context,
                                                          gpointer ready_event,
                                                          const guint32* device_count);

/**
 * gst_nms_detections_ref:
 * @self: detections
 *
 * Returns: (transfer full): @self
 */
GST_NMS_API GstNmsDetections* gst_nms_detections_ref(GstNmsDetections* self);

/**
 * gst_nms_detections_unref: (skip)
 * @self: (transfer full): detections
 */
GST_NMS_API void gst_nms_detections_unref(GstNmsDetections* self);

G_DEFINE_AUTOPTR_CLEANUP_FUNC(GstNmsDetections, gst_nms_detections_unref)

/**
 * gst_nms_detections_wrap: (skip)
 * @self: detections that are not on a buffer yet
 * @field: which array
 * @data: its host or device address. It is not copied.
 * @row_length: values for each box
 *
 * Returns: %FALSE if the field cannot have that row length
 */
GST_NMS_API gboolean gst_nms_detections_wrap(GstNmsDetections* self, GstNmsField field,
                                             gconstpointer data, guint row_length);

/**
 * gst_nms_detections_add_release: (skip)
 * @self: detections that are not on a buffer yet
 * @release: called when the last reference goes, on that thread; the last one added runs first
 * @user_data: its argument
 */
GST_NMS_API void gst_nms_detections_add_release(GstNmsDetections* self, GDestroyNotify release,
                                                gpointer user_data);

/**
 * gst_nms_detections_allocate: (skip)
 * @self: host detections that are not on a buffer yet
 * @field: which array
 * @row_length: values for each box
 *
 * Returns: (transfer none) (nullable): an array to fill in, or %NULL if the field cannot have that
 *   row length or memory is short
 */
GST_NMS_API gpointer gst_nms_detections_allocate(GstNmsDetections* self, GstNmsField field,
                                                 guint row_length);

/**
 * gst_nms_detections_set_floats:
 * @self: host detections that are not on a buffer yet
 * @field: a field of floats
 * @values: (array length=length): every row, one after the other. They are copied.
 * @length: the number of values
 *
 * Returns: %FALSE if the values do not make one row of that field for each box
 */
GST_NMS_API gboolean gst_nms_detections_set_floats(GstNmsDetections* self, GstNmsField field,
                                                   const gfloat* values, gsize length);

/**
 * gst_nms_detections_set_integers:
 * @self: host detections that are not on a buffer yet
 * @field: a field of integers
 * @values: (array length=length): one for each box. They are copied.
 * @length: the number of values
 *
 * Returns: %FALSE if there is not one value for each box, or one does not fit the field
 */
GST_NMS_API gboolean gst_nms_detections_set_integers(GstNmsDetections* self, GstNmsField field,
                                                     const gint64* values, gsize length);

/**
 * gst_nms_detections_set_labels:
 * @self: detections that are not on a buffer yet
 * @labels: (array zero-terminated=1): the name of class 0, class 1 and so on. They are copied.
 */
GST_NMS_API void gst_nms_detections_set_labels(GstNmsDetections* self, const gchar* const* labels);

/**
 * gst_nms_detections_get_count:
 * @self: detections
 *
 * Returns: the number of boxes; in CUDA memory, the capacity
 */
GST_NMS_API guint gst_nms_detections_get_count(const GstNmsDetections* self);

/**
 * gst_nms_detections_get_frame_size:
 * @self: detections
 * @width: (out): the width of the frame that the boxes refer to
 * @height: (out): its height
 *
 * Where the video has been scaled since, scale the boxes from this size to the size in the caps.
 */
GST_NMS_API void gst_nms_detections_get_frame_size(const GstNmsDetections* self, guint* width,
                                                   guint* height);

/**
 * gst_nms_detections_get_array: (skip)
 * @self: detections
 * @field: which array
 * @row_length: (out) (optional): values for each box, or 0
 *
 * Returns: (transfer none) (nullable): its host or device address, or %NULL if there is none
 */
GST_NMS_API gconstpointer gst_nms_detections_get_array(const GstNmsDetections* self,
                                                       GstNmsField field, guint* row_length);

/**
 * gst_nms_detections_get_cuda: (skip)
 * @self: detections
 * @context: (out) (optional): the CUcontext
 * @ready_event: (out) (optional): the CUevent to wait for before reading, or %NULL
 * @device_count: (out) (optional): the device address of the count, or %NULL
 *
 * Returns: whether the arrays are in CUDA memory
 */
GST_NMS_API gboolean gst_nms_detections_get_cuda(const GstNmsDetections* self, gpointer* context,
                                                 gpointer* ready_event,
                                                 const guint32** device_count);

/**
 * gst_nms_detections_on_host:
 * @self: detections
 * @error: why they could not be downloaded
 *
 * For CUDA memory, the first call waits for the arrays and downloads the rows in use.
 *
 * Returns: (transfer none): @self, or a host copy that lasts as long as @self; %NULL on error
 */
GST_NMS_API GstNmsDetections* gst_nms_detections_on_host(GstNmsDetections* self, GError** error);

/**
 * gst_nms_detections_get_box:
 * @self: host detections
 * @index: which box
 * @box: (out caller-allocates): its corners
 */
GST_NMS_API void gst_nms_detections_get_box(const GstNmsDetections* self, guint index,
                                            GstNmsBox* box);

/**
 * gst_nms_detections_get_score:
 * @self: host detections
 * @index: which box
 *
 * Returns: its score
 */
GST_NMS_API gfloat gst_nms_detections_get_score(const GstNmsDetections* self, guint index);

/**
 * gst_nms_detections_get_class:
 * @self: host detections
 * @index: which box
 *
 * Returns: its class
 */
GST_NMS_API gint gst_nms_detections_get_class(const GstNmsDetections* self, guint index);

/**
 * gst_nms_detections_get_label:
 * @self: host detections
 * @index: which box
 *
 * Returns: (transfer none): its label, or "" if it has none
 */
GST_NMS_API const gchar* gst_nms_detections_get_label(const GstNmsDetections* self, guint index);

/**
 * gst_nms_detections_get_track_id:
 * @self: host detections
 * @index: which box
 *
 * Returns: its track id, or %GST_NMS_NO_TRACK
 */
GST_NMS_API guint64 gst_nms_detections_get_track_id(const GstNmsDetections* self, guint index);

/**
 * gst_nms_detections_get_cluster_size:
 * @self: host detections
 * @index: which box
 *
 * Returns: the box and those that it suppressed, or 0 if it has not been filtered
 */
GST_NMS_API guint gst_nms_detections_get_cluster_size(const GstNmsDetections* self, guint index);

/**
 * gst_nms_detections_get_floats:
 * @self: host detections
 * @field: a field of floats
 * @length: (out): the number of values, in all rows together
 *
 * Returns: (array length=length) (transfer none) (nullable): every row, one after the other
 */
GST_NMS_API const gfloat* gst_nms_detections_get_floats(const GstNmsDetections* self,
                                                        GstNmsField field, gsize* length);

G_END_DECLS
