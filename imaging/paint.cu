// Carries out marks on a picture in CUDA memory, by the rules of rules.h. schedule.h says which
// block takes which marks. The lanes of a warp always take samples that are side by side.
#include "cuda/kernel.h"
#include "imaging/paint_job.h"

namespace nms::imaging {
namespace {

constexpr int kSamplesPerThread = kTileWidth * kTileHeight / kBlendThreads;

struct SharedMeans {
  std::uint16_t plain[kMostCells * kMostCells];
  std::uint16_t smooth[kMostCells * kMostCells];
};

__device__ std::uint8_t* sample_at(const Component& component, int column, int row) {
  return component.plane + std::ptrdiff_t{row} * component.row_stride +
         std::ptrdiff_t{column} * component.pixel_stride + component.offset;
}

/// Whether any pixel from `begin` up to `end` uses that sample.
__device__ bool uses(int begin, int end, int shift, int sample) {
  return begin < end && begin >> shift <= sample && sample <= (end - 1) >> shift;
}

/// How many of a region's parts use a sample. The runs of two rows can share one.
__device__ int parts_at(const Region& region, const Run* runs, const Component& component,
                        int column, int row) {
  const Rect& area = region.area;
  const int bottom = area.y + area.height;
  if (!uses(area.x, area.x + area.width, component.x_shift, column) ||
      !uses(area.y, bottom, component.y_shift, row)) {
    return 0;
  }
  if (region.first_run == kNone) return 1;
  int count = 0;
  const int end = clamped((row + 1) << component.y_shift, area.y, bottom);
#pragma unroll 1
  for (int y = clamped(row << component.y_shift, area.y, bottom); y < end; ++y) {
    const Run run = runs[region.first_run + (y - area.y)];
    count += uses(run.left, run.right, component.x_shift, column) ? 1 : 0;
  }
  return count;
}

__device__ CellSum* sums_in(const PaintJob& job, const SumSpace& space) {
  return job.sums + space.first + blockIdx.y * space.per_component;
}

/// Adds a slice's samples to the sums of their cells. A thread takes a column of one row of cells.
__device__ void add_samples(const Component& component, const Grid& grid, CellSum* sums, int slice,
                            int slices) {
  const Axis& across = grid.across;
  const Axis& down = grid.down;
  constexpr int kThreads = kCoarsenThreads;
  for (int i = slice * kThreads + static_cast<int>(threadIdx.x); i < across.samples * down.cells;
       i += slices * kThreads) {
    const int column = i % across.samples;
    const int cell_row = i / across.samples;
    const int last = last_sample_of(down, cell_row);
    unsigned sum = 0;
    for (int row = first_sample_of(down, cell_row); row <= last; ++row) {
      sum += share_of(down, row, cell_row) *
             load(sample_at(component, across.first + column, down.first + row), component.bytes);
    }
    // The column may reach into the next cell.
    const int cell = column * across.cells / across.samples;
    const unsigned share = share_of(across, column, cell);
    const unsigned rest = across.cells - share;
    const int index = cell_row * across.cells + cell;
    atomicAdd(&sums[index], CellSum{sum} * share);
    if (rest != 0) atomicAdd(&sums[index + 1], CellSum{sum} * rest);
  }
}

/// The whole block turns sums into the means that samples are made from.
__device__ const std::uint16_t* find_means(const Grid& grid, bool is_smooth, const CellSum* sums,
                                           SharedMeans& means) {
  const int columns = grid.across.cells;
  const int cells = columns * grid.down.cells;
  const auto thread = static_cast<int>(threadIdx.x);
  for (int i = thread; i < cells; i += kCoarsenThreads) means.plain[i] = mean_of(grid, sums[i]);
  __syncthreads();
  if (!is_smooth) return means.plain;
  for (int i = thread; i < cells; i += kCoarsenThreads) {
    means.smooth[i] = smoothed(grid, means.plain, i % columns, i / columns);
  }
  __syncthreads();
  return means.smooth;
}

/// The whole block replaces a slice's samples. The warps of all slices take rows in turn.
__device__ void replace_samples(const PaintJob& job, const Component& component,
                                const Coarsening& mark, const CellSum* sums, SharedMeans& shared,
                                int slice, int slices) {
  const Grid grid = mark.grids[blockIdx.y];
  const Region region = mark.region;
  const bool is_smooth = mark.is_smooth;
  const std::uint16_t* means = find_means(grid, is_smooth, sums, shared);
  const int columns = grid.across.cells;
  const auto thread = static_cast<int>(threadIdx.x);
  for (int x = thread % kLanes; x < grid.across.samples; x += kLanes) {
    const Taps across = taps_of(grid.across, x);
    const int column = grid.across.first + x;
    for (int y = slice * kCoarsenWarps + thread / kLanes; y < grid.down.samples;
         y += slices * kCoarsenWarps) {
      const int row = grid.down.first + y;
      if (parts_at(region, job.runs, component, column, row) == 0) continue;
      const auto curved = [&](int cell_row) {
        return interpolated(across, [&](int cell) { return means[cell_row * columns + cell]; });
      };
      const float value =
          is_smooth ? interpolated(taps_of(grid.down, y), curved)
                    : static_cast<float>(
                          means[cell_of(grid.down, y) * columns + cell_of(grid.across, x)]);
      store(sample_at(component, column, row), component.bytes, representable(component, value));
    }
  }
}

}  // namespace

// The two halves of a wave, with a block for each slice. The sums start at 0.

NMS_KERNEL(measure_slices, kCoarsenThreads, NMS_LARGE(PaintJob) job, std::size_t first_slice) {
  const Slice slice = job.slices[first_slice + blockIdx.x];
  const Component component = job.components[blockIdx.y];
  const Grid grid = job.coarsenings[slice.coarsening].grids[blockIdx.y];
  add_samples(component, grid, sums_in(job, slice.sums), slice.index, slice.count);
}

NMS_KERNEL(replace_slices, kCoarsenThreads, NMS_LARGE(PaintJob) job, std::size_t first_slice) {
  NMS_SHARED(SharedMeans, means);
  const Slice slice = job.slices[first_slice + blockIdx.x];
  const Component component = job.components[blockIdx.y];
  replace_samples(job, component, job.coarsenings[slice.coarsening], sums_in(job, slice.sums),
                  means, slice.index, slice.count);
}

/// A block takes the coarsenings of a group, one after another.
NMS_KERNEL(coarsen_groups, kCoarsenThreads, NMS_LARGE(PaintJob) job) {
  NMS_SHARED(SharedMeans, means);
  const Group group = job.groups[blockIdx.x];
  const Component component = job.components[blockIdx.y];
  CellSum* sums = sums_in(job, group.sums);
  for (std::size_t i = group.begin; i < group.end; ++i) {
    const Coarsening& mark = job.coarsenings[job.group_coarsenings[i]];
    const Grid grid = mark.grids[blockIdx.y];
    const unsigned cells = grid.across.cells * grid.down.cells;
    for (unsigned cell = threadIdx.x; cell < cells; cell += kCoarsenThreads) sums[cell] = 0;
    __syncthreads();  // It also ends the mark before, whose samples this one may read.
    add_samples(component, grid, sums, 0, 1);
    __syncthreads();
    replace_samples(job, component, mark, sums, means, 0, 1);
  }
}

/// A block takes a tile. Each sample stays in a register while the tile's blends pass over it.
NMS_KERNEL(blend_tiles, kBlendThreads, NMS_LARGE(PaintJob) job) {
  constexpr int kUntouched = -1;
  const Tile tile = job.tiles[blockIdx.x];
  const Component component = job.components[blockIdx.y];
  const int width = kTileWidth >> component.x_shift;
  const int row_step = static_cast<int>(kBlendThreads) / width;
  const int column = (tile.x >> component.x_shift) + static_cast<int>(threadIdx.x) % width;
  const int top = (tile.y >> component.y_shift) + static_cast<int>(threadIdx.x) / width;
  const int bottom = (tile.y + kTileHeight) >> component.y_shift;

  int values[kSamplesPerThread];
#pragma unroll
  for (int& value : values) value = kUntouched;
  for (std::size_t entry = tile.begin; entry < tile.end; ++entry) {
    const Blend& stored = job.blends[job.tile_blends[entry]];
    const Region region = stored.region;
#pragma unroll
    for (int i = 0; i < kSamplesPerThread; ++i) {
      const int row = top + i * row_step;
      const int parts = row < bottom ? parts_at(region, job.runs, component, column, row) : 0;
      if (parts == 0) continue;
      int& value = values[i];
      if (value == kUntouched) value = load(sample_at(component, column, row), component.bytes);
      const int opacity = opacity_at(stored, job.opacities, component, column, row);
#pragma unroll 1
      for (int part = 0; part < parts; ++part) {
        value = blended(component, value, stored.levels[blockIdx.y], opacity);
      }
    }
  }
#pragma unroll
  for (int i = 0; i < kSamplesPerThread; ++i) {
    if (values[i] == kUntouched) continue;
    store(sample_at(component, column, top + i * row_step), component.bytes, values[i]);
  }
}

}  // namespace nms::imaging
