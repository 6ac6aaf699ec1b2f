#include "imaging/device_painter.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace nms::cuda {
const void* paint_image();
}

namespace nms::imaging {
namespace {

/// Enough for most frames, so that a crowd that gathers does not allocate.
constexpr std::size_t kLeastBytes = std::size_t{256} << 10U;

template <typename List>
std::size_t bytes_of(const List& list) {
  return list.size() * sizeof(typename List::value_type);
}

std::size_t aligned(std::size_t bytes) {
  constexpr std::size_t kAlignment = 16;
  return (bytes + kAlignment - 1) / kAlignment * kAlignment;
}

}  // namespace

DevicePainter::DevicePainter(cuda::Context context)
    : context_(std::move(context)),
      module_(context_, cuda::paint_image()),
      measure_slices_(module_.kernel("measure_slices")),
      replace_slices_(module_.kernel("replace_slices")),
      coarsen_groups_(module_.kernel("coarsen_groups")),
      blend_tiles_(module_.kernel("blend_tiles")),
      stream_(context_) {}

void DevicePainter::paint(const Picture& picture, const Marks& marks) {
  const Schedule& schedule = scheduler_.plan(picture, marks);
  const cuda::ContextScope scope(context_);
  try {
    launch(upload(picture, marks, schedule), schedule, picture.component_count());
    cuda::synchronize(stream_.get());
  } catch (...) {
    // What was queued must not write to the picture once its owner has it back.
    cuda::driver().stream_synchronize(stream_.get());
    throw;
  }
}

PaintJob DevicePainter::upload(const Picture& picture, const Marks& marks,
                               const Schedule& schedule) {
  PaintJob job{};
  const auto for_each_list = [&](const auto& visit) {
    visit(picture.components, job.components);
    visit(marks.coarsenings(), job.coarsenings);
    visit(marks.blends(), job.blends);
    visit(marks.runs(), job.runs);
    visit(marks.opacities(), job.opacities);
    visit(schedule.slices, job.slices);
    visit(schedule.groups, job.groups);
    visit(schedule.group_coarsenings, job.group_coarsenings);
    visit(schedule.tiles, job.tiles);
    visit(schedule.tile_blends, job.tile_blends);
  };
  std::size_t bytes = 0;
  for_each_list([&](const auto& list, auto& /*address*/) { bytes += aligned(bytes_of(list)); });
  staging_.reserve(context_, std::max(bytes, kLeastBytes));
  memory_.reserve(context_, std::max(bytes + schedule.sums * sizeof(CellSum), kLeastBytes));

  std::size_t offset = 0;
  for_each_list([&](const auto& list, auto& address) {
    if (list.empty()) return;
    std::memcpy(staging_.data() + offset, list.data(), bytes_of(list));
    address = reinterpret_cast<decltype(list.data())>(memory_.data() + offset);
    offset += aligned(bytes_of(list));
  });
  job.sums = reinterpret_cast<CellSum*>(memory_.data() + bytes);
  cuda::upload(memory_.data(), staging_.data(), bytes, stream_.get());
  return job;
}

void DevicePainter::launch(const PaintJob& job, const Schedule& schedule,
                           unsigned components) const {
  const auto run = [&](CUfunc_st* kernel, std::size_t blocks, unsigned threads, auto... more) {
    if (blocks == 0) return;
    cuda::launch(kernel, {static_cast<unsigned>(blocks), components}, {threads}, stream_.get(), job,
                 more...);
  };
  cuda::fill(job.sums, 0, schedule.wave_sums * sizeof(CellSum), stream_.get());
  std::size_t begin = 0;
  for (const std::size_t end : schedule.wave_ends) {
    run(measure_slices_, end - begin, kCoarsenThreads, begin);
    run(replace_slices_, end - begin, kCoarsenThreads, begin);
    begin = end;
  }
  run(coarsen_groups_, schedule.groups.size(), kCoarsenThreads);
  run(blend_tiles_, schedule.tiles.size(), kBlendThreads);
}

}  // namespace nms::imaging
