// Where a batch's survivors lie on the device, and how they reach the host together.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "cuda/gather.h"
#include "cuda/handles.h"
#include "gst/nms/arrays.h"

namespace nmsgst {

/// What the batches of one filter share. They may outlive the filter, and end on any thread.
struct SurvivorStore;
std::shared_ptr<SurvivorStore> new_survivor_store(const nms::cuda::Context& context);

/// The context must be current for each call.
class DeviceSurvivorBatch : public std::enable_shared_from_this<DeviceSurvivorBatch> {
 public:
  struct Input {
    const GstNmsDetections* candidates;
    std::size_t capacity;  ///< For survivors.
    bool is_filtered;      ///< So its indices lead to earlier candidates, and are passed on.
    bool may_come_again;   ///< See GatherJob.
  };

  DeviceSurvivorBatch(std::shared_ptr<SurvivorStore> store, const std::vector<Input>& inputs);
  ~DeviceSurvivorBatch();
  DeviceSurvivorBatch(const DeviceSurvivorBatch&) = delete;
  DeviceSurvivorBatch& operator=(const DeviceSurvivorBatch&) = delete;

  /// For the engine to write.
  [[nodiscard]] const nms::cuda::DeviceSurvivors& arrays_of(std::size_t frame) const {
    return frames_[frame].arrays;
  }
  /// They hold the batch. The first that is asked for on the host brings all frames there.
  Detections detections_of(std::size_t frame);

  /// After the engine, on its stream: queues the rows that it does not carry over, and counts the
  /// frames in `totals`. With `downloads`, the same launch writes to the host, and is waited for.
  void gather(nms::cuda::DeviceTotals* totals, bool downloads, CUstream_st* stream);
  /// Once the batch has been downloaded.
  [[nodiscard]] const nms::cuda::Summary& summary_of(std::size_t frame) const {
    return frames_[frame].summary.value();
  }

  struct Block;

 private:
  struct Field {
    GstNmsField name;
    guint row_length;
  };
  struct Frame {
    FrameSize size;
    std::shared_ptr<const std::vector<std::string>> labels;
    nms::cuda::DeviceSurvivors arrays;
    nms::cuda::GatherJob job;
    std::vector<Field> fields;  ///< Of the job's arrays.
    std::optional<nms::cuda::Summary> summary;
    Detections on_host;
  };

  static Frame lay_out(const Input& input, std::byte* memory);
  void launch(nms::cuda::DeviceTotals* totals, CUstream_st* stream);
  void download(nms::cuda::DeviceTotals* totals, CUstream_st* stream);
  bool try_download(nms::cuda::DeviceTotals* totals, CUstream_st* stream);
  GstNmsDetections* on_host(std::size_t frame);

  std::shared_ptr<SurvivorStore> store_;
  std::unique_ptr<Block> block_;
  std::vector<Frame> frames_;
  bool is_downloaded_ = false;  ///< Under the store's download mutex.
};

}  // namespace nmsgst
