#include "detectors/device_decoder.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <new>
#include <utility>

namespace nms::cuda {
const void* decode_image();
}

namespace nms::detectors {
namespace {

/// The memory of one call.
struct Room {
  cuda::DeviceMemory memory;  ///< The jobs, and then each frame's arrays.
  cuda::PinnedMemory jobs;
  cuda::Event ready;
};

std::size_t most_candidates(const Plan& plan, std::size_t rows) {
  const std::size_t labels = plan.decoding.multi_label ? plan.levels[0].classes.count : 1;
  return std::clamp<std::size_t>(rows * labels, 1, kMaxCandidates);
}

/// Hands out arrays one after another. With no memory it only adds up their sizes.
struct Arena {
  std::byte* memory = nullptr;
  std::size_t used = 0;

  template <typename Value>
  void place(Value*& array, std::size_t count) {
    constexpr std::size_t kAlignment = 16;
    array = memory != nullptr ? reinterpret_cast<Value*>(memory + used) : nullptr;
    used += (count * sizeof(Value) + kAlignment - 1) / kAlignment * kAlignment;
  }
};

struct Extent {
  std::size_t rows, capacity;
  std::uint32_t passes;
};

DeviceArrays arrays_in(Arena& arena, const Plan& plan, const Extent& extent) {
  const std::size_t capacity = extent.capacity;
  DeviceArrays arrays{};
  arrays.capacity = static_cast<std::uint32_t>(capacity);
  arena.place(arrays.boxes, capacity);
  if (plan.is_rotated()) arena.place(arrays.rotated, capacity);
  arena.place(arrays.scores, capacity);
  arena.place(arrays.classes, capacity);
  arena.place(arrays.landmarks, capacity * 2 * plan.landmark_count);
  arena.place(arrays.landmark_scores, capacity * plan.landmark_score_count());
  arena.place(arrays.counts, extent.passes);
  arena.place(arrays.row_ends, std::size_t{blocks_for(extent.rows)} * kRowsPerBlock);
  return arrays;
}

}  // namespace

Decoded download(const DeviceDecoded& result) {
  const cuda::ContextScope scope(result.context);
  result.ready->synchronize();
  const auto fetch = [](auto& values, const void* array, std::size_t count) {
    values.resize(count);
    cuda::download(values.data(), array, count * sizeof values[0], nullptr);
    cuda::synchronize(nullptr);
  };
  std::vector<std::uint32_t> counts;
  fetch(counts, result.count(), 1);
  const std::size_t count = counts[0];
  const DeviceArrays& arrays = result.arrays;
  if (count > arrays.capacity) {
    if (result.decode_again) return download(result.decode_again(count));
    refuse_too_many(arrays.capacity);
  }
  Decoded decoded;
  fetch(decoded.candidates.boxes, arrays.boxes, count);
  if (arrays.rotated != nullptr) fetch(decoded.candidates.rotated, arrays.rotated, count);
  fetch(decoded.candidates.scores, arrays.scores, count);
  fetch(decoded.candidates.classes, arrays.classes, count);
  fetch(decoded.landmarks, arrays.landmarks, count * 2 * result.landmark_count);
  fetch(decoded.landmark_scores, arrays.landmark_scores, count * result.landmark_score_count);
  return decoded;
}

/// The kernels, their stream and the spare rooms. Any thread may use it, and results share it.
class DeviceDecoder::Queue : public std::enable_shared_from_this<Queue> {
 public:
  explicit Queue(cuda::Context own_context) : context(std::move(own_context)) {}

  /// Runs `work` in the context. If that throws, no event covers what it queued, so this waits.
  template <typename Work>
  auto guarded(const Work& work) {
    const cuda::ContextScope scope(context);
    try {
      return work();
    } catch (...) {
      cuda::driver().stream_synchronize(stream.get());
      throw;
    }
  }

  /// It comes back when the last result in it goes, and holds `owners` until then.
  std::shared_ptr<Room> lend_room(std::vector<std::shared_ptr<const void>> owners) {
    std::unique_ptr<Room> room;
    if (const std::lock_guard lock(mutex_); !spares_.empty()) {
      room = std::move(spares_.back());
      spares_.pop_back();
    }
    if (!room) room = std::make_unique<Room>(Room{{}, {}, cuda::Event(context)});
    return {room.release(), [self = shared_from_this(), held = std::move(owners)](Room* dropped) {
              self->put_back(std::unique_ptr<Room>(dropped));
            }};
  }

  /// Makes the room large enough, and gives the arena that follows its jobs.
  Arena furnish(Room& room, std::size_t job_count, std::size_t array_bytes) const {
    Arena arena;
    DecodeJob* jobs = nullptr;
    arena.place(jobs, job_count);
    if (room.jobs.size() < arena.used) room.jobs = cuda::PinnedMemory(context, arena.used);
    if (room.memory.size() < arena.used + array_bytes) {
      room.memory = {};
      room.memory = cuda::DeviceMemory(context, arena.used + array_bytes);
    }
    arena.memory = room.memory.data();
    return arena;
  }

  [[nodiscard]] DeviceDecoded result_in(const std::shared_ptr<Room>& room,
                                        const DecodeJob& job) const {
    return {job.arrays, job.plan.landmark_count, job.plan.landmark_score_count(),
            context,    {room, &room->ready},    nullptr};
  }

  /// Those of the room's jobs. They are too large to be the kernels' parameters.
  void launch(const Room& room, std::size_t first, std::size_t count) const {
    const DecodeJob* jobs = room.jobs.data<DecodeJob>() + first;
    DecodeJob* on_device = room.memory.data<DecodeJob>() + first;
    std::uint32_t rows = 0;
    for (std::size_t i = 0; i < count; ++i) rows = std::max(rows, jobs[i].plan.rows);
    cuda::upload(on_device, jobs, count * sizeof *jobs, stream.get());
    for (CUfunc_st* kernel : {count_candidates_, write_candidates_}) {
      cuda::launch(kernel, {blocks_for(rows), static_cast<unsigned>(count)}, {kRowsPerBlock},
                   stream.get(), on_device);
    }
  }

  /// `may_come_again` is false for a frame that has, and now has room for all its candidates.
  std::vector<DeviceDecoded> enqueue(const std::vector<Frame>& frames, bool may_come_again) {
    std::vector<std::shared_ptr<const void>> owners;
    std::vector<Extent> extents;
    Arena sizes;
    for (const Frame& frame : frames) {
      const std::size_t most = most_candidates(frame.plan, frame.plan.rows);
      const std::size_t likely = std::max<std::size_t>(frame.plan.rows, wanted_room_);
      extents.push_back({frame.plan.rows, frame.tensor_owner ? std::min(most, likely) : most, 1});
      arrays_in(sizes, frame.plan, extents.back());
      owners.push_back(frame.tensor_owner);
    }

    const std::shared_ptr<Room> room = lend_room(std::move(owners));
    return guarded([&] {
      Arena arena = furnish(*room, frames.size(), sizes.used);
      std::vector<DeviceDecoded> results;
      for (std::size_t i = 0; i < frames.size(); ++i) {
        const Frame& frame = frames[i];
        const auto* job = new (room->jobs.data<DecodeJob>() + i)
            DecodeJob{frame.plan, arrays_in(arena, frame.plan, extents[i])};
        results.push_back(result_in(room, *job));
        if (may_come_again && extents[i].capacity < most_candidates(frame.plan, frame.plan.rows)) {
          results.back().decode_again = second_try(frame);
        }
        if (frame.tensors_ready != nullptr) cuda::wait_for(stream.get(), frame.tensors_ready);
      }
      launch(*room, 0, frames.size());
      room->ready.record(stream.get());
      return results;
    });
  }

  const cuda::Context context;
  const cuda::Module module{context, cuda::decode_image()};
  const cuda::Stream stream{context};

 private:
  std::function<DeviceDecoded(std::size_t)> second_try(Frame frame) {
    frame.tensors_ready = nullptr;  // The stream has passed it, and it may be gone.
    return [self = shared_from_this(), frame = std::move(frame)](std::size_t count) {
      // Twice the count, so that a scene that fills up seldom comes again.
      const std::size_t room = 2 * std::min(count, kMaxCandidates);
      for (std::size_t known = 0; known < room;) {
        if (self->wanted_room_.compare_exchange_weak(known, room)) break;
      }
      return self->enqueue({frame}, false).front();
    };
  }

  /// Kernels that are still queued write the arrays and read the tensors, so they are waited for.
  void put_back(std::unique_ptr<Room> room) noexcept try {
    if (!room->ready.is_done()) room->ready.synchronize();
    const std::lock_guard lock(mutex_);
    spares_.push_back(std::move(room));
  } catch (const std::exception&) {
    room.reset();  // The device has failed, which the next frame reports.
  }

  CUfunc_st* count_candidates_ = module.kernel("count_candidates");
  CUfunc_st* write_candidates_ = module.kernel("write_candidates");
  std::atomic<std::size_t> wanted_room_{1};
  std::mutex mutex_;
  std::vector<std::unique_ptr<Room>> spares_;
};

DeviceDecoder::DeviceDecoder(cuda::Context context)
    : queue_(std::make_shared<Queue>(std::move(context))),
      survey_(queue_->context, sizeof(Survey)),
      survey_on_host_(queue_->context, sizeof(Survey)) {}

const cuda::Context& DeviceDecoder::context() const { return queue_->context; }
CUstream_st* DeviceDecoder::stream() const { return queue_->stream.get(); }

std::vector<DeviceDecoded> DeviceDecoder::enqueue(const std::vector<Frame>& frames) {
  return queue_->enqueue(frames, true);
}

DeviceDecoded DeviceDecoder::enqueue(std::uint32_t passes,
                                     const std::function<Plan(std::uint32_t)>& next,
                                     const std::function<std::size_t(const Plan&)>& most_rows) {
  const std::shared_ptr<Room> room = queue_->lend_room({});
  return queue_->guarded([&] {
    DecodeJob job{next(0), {}};
    const std::size_t rows = most_rows(job.plan);
    const Extent extent{rows, most_candidates(job.plan, rows), passes};
    Arena sizes;
    arrays_in(sizes, job.plan, extent);
    Arena arena = queue_->furnish(*room, passes, sizes.used);
    job.arrays = arrays_in(arena, job.plan, extent);
    for (std::uint32_t pass = 0; pass < passes; ++pass) {
      if (pass != 0) job.plan = next(pass);
      if (job.plan.rows > rows)
        throw Error("the model gives more rows for one tile than is expected");
      job.arrays.pass = pass;
      new (room->jobs.data<DecodeJob>() + pass) DecodeJob(job);
      queue_->launch(*room, pass, 1);
    }
    room->ready.record(stream());
    return queue_->result_in(room, job);
  });
}

Survey DeviceDecoder::survey(const Plan& plan, CUevent_st* tensors_ready) {
  return queue_->guarded([&] {
    if (tensors_ready != nullptr) cuda::wait_for(stream(), tensors_ready);
    cuda::fill(survey_.data(), 0, sizeof(Survey), stream());
    cuda::launch(queue_->module.kernel("survey_rows"), {blocks_for(plan.rows)}, {kRowsPerBlock},
                 stream(), plan, survey_.data<Survey>());
    cuda::download(survey_on_host_.data(), survey_.data(), sizeof(Survey), stream());
    cuda::synchronize(stream());
    return *survey_on_host_.data<Survey>();
  });
}

}  // namespace nms::detectors
