// Putting detections on buffers, and looking at what comes out.
#pragma once

#include <gst/video/video.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "gst/adapters/objects.h"
#include "gst/common/packed.h"
#include "nms/lists.h"
#include "tests/gst/harness.h"

namespace test {

using Indices = std::vector<std::uint32_t>;
using Floats = std::vector<float>;
using Roi = GstVideoRegionOfInterestMeta;

/// What a Harness has unless told otherwise.
inline constexpr nmsgst::FrameSize kFrame{640, 480};

/// A photo of 29 people.
inline constexpr const char* kSolvay =
    "/usr/share/visp-images-data/ViSP-images/Solvay/Solvay_conference_1927_Version2_1024x705.png";

/// Box 1 suppresses box 0, at an IoU of 0.82, and box 2 is far from both.
nms::CandidateList three_boxes();

/// Two slanted ships side by side, whose upright boxes overlap, and a double of the first.
nms::CandidateList ships();

/// Clusters of boxes on whole pixels inside `size`, in 3 classes, with densities and embeddings.
nms::CandidateList crowd(std::size_t count, unsigned seed, nmsgst::FrameSize size = kFrame);

/// The harness's next frame, with the list as the candidates of "detector".
Buffer frame_with(Harness& harness, const nms::CandidateList& list,
                  const std::vector<std::string>& labels = {});

/// On the host. Throws if that meta is missing or has none.
GstNmsDetections& survivors_of(GstBuffer* buffer, unsigned nth = 0);

/// Empty if there is no such array.
template <typename Value>
std::vector<Value> array_of(const GstNmsDetections& detections, GstNmsField field) {
  guint length = 0;
  const auto* values =
      static_cast<const Value*>(gst_nms_detections_get_array(&detections, field, &length));
  return {values, values + std::size_t{length} * gst_nms_detections_get_count(&detections)};
}

Indices kept_indices(GstBuffer* buffer, unsigned nth = 0);

/// The objects of a buffer that is no batch.
std::vector<nmsgst::Object> objects_of(GstBuffer* buffer, nmsgst::FrameSize size = kFrame);

Floats corners_of(const nms::Box& box);

/// With DL Streamer's `detection` param if there is a score.
Roi* add_roi(GstBuffer* buffer, const char* label, const nms::Box& box,
             std::optional<double> score = std::nullopt, int id = 0, int parent_id = -1);

std::vector<Roi*> rois_of(GstBuffer* buffer);
std::vector<int> roi_ids(GstBuffer* buffer);
Floats corners_of(const Roi* roi);
double confidence_of(Roi* roi);

/// Sets a property as a launch line would.
void set(GstElement* element, const char* property, const std::string& value);

nmsgst::Owned<GstStructure> stats_of(GstElement* element);
std::string backend_of(GstElement* element);
std::uint64_t stat(GstElement* element, const char* field);

inline bool mentions(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace test
