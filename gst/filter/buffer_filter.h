// What nmsfilter does to a buffer.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "gst/common/cuda_context.h"
#include "gst/filter/suppress.h"
#include "nms/settings.h"

namespace nmsgst {

class DeviceFilter;

/// The flags of the `outputs` property.
enum Outputs : std::uint8_t {
  kAutomaticOutputs = 1,
  kPackedOutput = 2,
  kRoiOutput = 4,
  kAnalyticsOutput = 8,
  kDeepStreamOutput = 16,
};

/// Shared, since survivors keep it until their cluster sizes are read.
struct FilterJob : std::enable_shared_from_this<FilterJob> {
  nms::Settings settings;
  std::vector<nms::ClassRule> class_rules;  ///< Those of `settings`.
  Selection selection;
  unsigned outputs = kAutomaticOutputs;
  bool posts_messages = false;
};

struct FilterStats {
  std::uint64_t frames = 0;
  Counts counts;
  nms::Backend backend = nms::Backend::cpu;  ///< Of the last frame that had candidates.
  Latencies latencies;                       ///< Of whole buffers.
};

/// Throws for a back end or an output that is not to be had here.
void check_available(const FilterJob& job);

class BufferFilter {
 public:
  explicit BufferFilter(GstElement* element);
  ~BufferFilter();
  BufferFilter(const BufferFilter&) = delete;
  BufferFilter& operator=(const BufferFilter&) = delete;

  void filter(GstBuffer* buffer, FrameSize size, const FilterJob& job);

  /// Waits for the devices. Throws for a frame that was refused there, which nothing has reported
  /// if its survivors were never downloaded.
  void finish();

  /// Waits for the devices. Any thread may call it.
  [[nodiscard]] FilterStats stats() const;

 private:
  const nms::Survivors& run_engine(const nms::Candidates& candidates, const nms::Options& options,
                                   const nms::Settings& settings);
  void filter_on_host(GstNmsMeta& meta, const FilterJob& job);
  bool stays_on_device(const GstNmsDetections& input, nms::Backend backend);
  void filter_on_devices(std::vector<GstNmsMeta*> metas, const nms::Settings& settings,
                         bool downloads);
  /// False if the frame has nothing that the job selects.
  bool filter_objects(Frame& frame, const FilterJob& job, bool is_repeat);

  GstElement* element_;
  nms::Workspace workspace_;
  UsableContexts usable_contexts_;
  nms::cuda::Context upload_context_;
  std::optional<nms::cuda::Engine> upload_engine_;
  std::vector<Object> survivors_;  ///< Kept for its memory.
  Counts counts_;                  ///< Of the buffer at hand.
  nms::Backend backend_ = nms::Backend::cpu;

  mutable std::mutex mutex_;  ///< For changes to the members below, and for other threads' reads.
  std::vector<std::unique_ptr<DeviceFilter>> devices_;
  FilterStats stats_;
};

}  // namespace nmsgst
