// Puts tensors on buffers as an app does, and compares what comes of them with what was planted.
#pragma once

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <memory>

#include "tests/decode/planted.h"
#include "tests/gst/detections.h"

namespace test {

using Tensors = std::shared_ptr<Encoded>;

/// The meta holds `tensors` until it is done with them.
inline void append(GstNmsTensorMeta* meta, const Tensors& tensors, std::size_t bytes_short = 0) {
  for (std::size_t i = 0; i < tensors->tensors().size(); ++i) {
    const nms::detectors::Tensor& tensor = tensors->tensors()[i];
    GBytes* values = g_bytes_new_with_free_func(
        tensor.data, tensors->bytes(i) - bytes_short,
        [](gpointer held) { delete static_cast<Tensors*>(held); }, new Tensors(tensors));
    gst_nms_tensor_meta_append(meta, tensor.name.c_str(),
                               static_cast<GstNmsTensorType>(tensor.type), tensor.shape.data(),
                               tensor.shape.size(), values);
    g_bytes_unref(values);
    const auto [scale, zero_point] = tensor.quantization;
    if (scale != 0) gst_nms_tensor_meta_set_quantization(meta, scale, zero_point);
  }
}

/// On a 640x640 frame.
inline void check_objects(GstBuffer* buffer, const Planted& planted, float pixels = 0.01F) {
  const std::vector<nmsgst::Object> objects = objects_of(buffer, {640, 640});
  BOOST_TEST_REQUIRE(objects.size() == planted.objects.size());
  for (std::size_t i = 0; i < objects.size(); ++i) {
    for (int side = 0; side < 4; ++side) {
      BOOST_TEST(std::abs(corners_of(objects[i].box)[side] -
                          corners_of(planted.objects[i].box)[side]) <= pixels);
    }
    BOOST_TEST(std::abs(objects[i].score - planted.objects[i].score) <= pixels / 640);
    BOOST_TEST(objects[i].class_id == static_cast<int>(planted.objects[i].class_id));
  }
  const nmsgst::Object::Landmarks& marks = objects[0].landmarks;
  BOOST_TEST_REQUIRE(2 * marks.count == planted.landmarks.size());
  for (std::size_t i = 0; i < marks.count; ++i) {
    BOOST_TEST(std::hypot(marks[i].x - planted.landmarks[2 * i],
                          marks[i].y - planted.landmarks[2 * i + 1]) <= pixels);
  }
  BOOST_TEST(Floats(marks.scores, marks.scores + (marks.scores != nullptr ? marks.count : 0)) ==
             planted.landmark_scores);
}

}  // namespace test
