#pragma once

#include <gst/gst.h>
#include <gst/nms/detections.h>

G_BEGIN_DECLS

/**
 * GstNmsTensorType:
 * @GST_NMS_TENSOR_TYPE_FLOAT32: IEEE single precision
 * @GST_NMS_TENSOR_TYPE_FLOAT16: IEEE half precision
 * @GST_NMS_TENSOR_TYPE_INT8: signed bytes: see gst_nms_tensor_meta_set_quantization()
 * @GST_NMS_TENSOR_TYPE_UINT8: unsigned bytes, likewise
 *
 * The values in a tensor.
 */
typedef enum {
  GST_NMS_TENSOR_TYPE_FLOAT32,
  GST_NMS_TENSOR_TYPE_FLOAT16,
  GST_NMS_TENSOR_TYPE_INT8,
  GST_NMS_TENSOR_TYPE_UINT8,
} GstNmsTensorType;

/**
 * GstNmsTensorMeta:
 *
 * The raw outputs of one run of a detector on a frame, or on a tile of it. The next nmsdecode
 * replaces each such meta with its candidates. Copies of the buffer share the values.
 */
typedef struct GstNmsTensorMeta GstNmsTensorMeta;

#define GST_NMS_TENSOR_META_API_TYPE (gst_nms_tensor_meta_api_get_type())
GST_NMS_API GType gst_nms_tensor_meta_api_get_type(void);

/**
 * gst_nms_tensor_meta_add:
 * @buffer: a writable buffer
 *
 * Returns: (transfer none) (nullable): a new meta for tensors in host memory, with none yet
 */
GST_NMS_API GstNmsTensorMeta* gst_nms_tensor_meta_add(GstBuffer* buffer);

/**
 * gst_nms_tensor_meta_add_cuda: (skip)
 * @buffer: a writable buffer
 * @ready_event: (nullable): a CUevent recorded after the work that writes the tensors. It must
 *   last until their #GBytes are freed.
 *
 * The tensors are decoded in the context that owns their memory. It must last until nmsdecode has
 * stopped and every buffer from it is freed.
 *
 * Returns: (transfer none) (nullable): a new meta for tensors in CUDA memory, with none yet
 */
GST_NMS_API GstNmsTensorMeta* gst_nms_tensor_meta_add_cuda(GstBuffer* buffer, gpointer ready_event);

/**
 * gst_nms_tensor_meta_append:
 * @meta: a meta on a writable buffer
 * @name: (nullable): the output's name in the model
 * @type: its values
 * @shape: (array length=rank): the length of each axis, the outermost first
 * @rank: the number of axes
 * @values: (transfer none): dense values. For CUDA memory, wrap the device address with
 *   g_bytes_new_with_free_func(): the function runs once no kernel reads it any more.
 */
GST_NMS_API void gst_nms_tensor_meta_append(GstNmsTensorMeta* meta, const gchar* name,
                                            GstNmsTensorType type, const gint64* shape, guint rank,
                                            GBytes* values);

/**
 * gst_nms_tensor_meta_set_quantization:
 * @meta: a meta on a writable buffer, with at least one tensor
 * @scale: above 0
 * @zero_point: the byte that stands for 0
 *
 * Says that a byte of the tensor that was appended last stands for (byte - @zero_point) * @scale.
 */
GST_NMS_API void gst_nms_tensor_meta_set_quantization(GstNmsTensorMeta* meta, gfloat scale,
                                                      gint zero_point);

/**
 * gst_nms_tensor_meta_set_tile:
 * @meta: a meta on a writable buffer
 * @x: the tile's left edge, in pixels of the frame
 * @y: its top edge
 * @width: its width, above 0
 * @height: its height, above 0
 *
 * Says that the model saw this part of the frame, and not all of it.
 */
GST_NMS_API void gst_nms_tensor_meta_set_tile(GstNmsTensorMeta* meta, gint x, gint y, gint width,
                                              gint height);

G_END_DECLS
