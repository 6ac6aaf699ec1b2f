// Carries out marks on a picture in CUDA memory, by the rules of rules.h. schedule.h says which
// block takes which marks. The lanes of a warp always take samples that are side by side.
#include "cuda/kernel.h"
#include "imaging/paint_job.h"

namespace nms::imaging {
namespace {

constexpr int kSamplesPerThread = kTileWidth * kTileHeight / kBlendThreads;
/// A thread of a coarsening reads or writes so many samples of a column in one step.
constexpr int kBandRows = 8;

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

/// One column's samples in a row of cells, each times its share down.
template <int Bytes>
__device__ unsigned column_sum(const Component& component, const Axis& down, int column,
                               int cell_row) {
  const int last = last_sample_of(down, cell_row);
  unsigned sum = 0;
#pragma unroll 1
  for (int top = first_sample_of(down, cell_row); top <= last; top += kBandRows) {
    // The loads come first, so that the thread waits for memory once.
    int values[kBandRows];
#pragma unroll
    for (int i = 0; i < kBandRows; ++i) {
      const int row = top + i < last ? top + i : last;
      values[i] = load(sample_at(component, column, down.first + row), Bytes);
    }
    // A row past the last has no share.
#pragma unroll
    for (int i = 0; i < kBandRows; ++i) sum += share_of(down, top + i, cell_row) * values[i];
  }
  return sum;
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
    const unsigned sum = component.bytes == 1
                             ? column_sum<1>(component, down, across.first + column, cell_row)
                             : column_sum<2>(component, down, across.first + column, cell_row);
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

/// Gives the samples of one column, from the top down. The rows between the centres of two cells
/// share their interpolation across.
class BlurredColumn {
 public:
  __device__ BlurredColumn(const Grid& grid, const std::uint16_t* means, int x)
      : grid_(grid), means_(means), across_(taps_of(grid.across, x)) {}

  __device__ float operator()(int y) {
    const Taps down = taps_of(grid_.down, y);
    // No cell falls as y rises, so their sum changes if any of them does.
    const int cell_sum = down.cells[0] + down.cells[1] + down.cells[2] + down.cells[3];
    if (cell_sum != cell_sum_) {
      cell_sum_ = cell_sum;
#pragma unroll
      for (int i = 0; i < 4; ++i) {
        const std::uint16_t* row = &means_[down.cells[i] * grid_.across.cells];
        curved_[i] = interpolated(across_, [&](int cell) { return row[cell]; });
      }
    }
    return weighted_sum(down, [&](int i) { return curved_[i]; });
  }

 private:
  const Grid& grid_;
  const std::uint16_t* means_;
  Taps across_;
  int cell_sum_ = -1;
  float curved_[4] = {};
};

/// The whole block replaces a slice's samples. A thread takes a column of one band of rows.
__device__ void replace_samples(const PaintJob& job, const Component& component,
                                const Coarsening& mark, const CellSum* sums, SharedMeans& shared,
                                int slice, int slices) {
  const Grid grid = mark.grids[blockIdx.y];
  const Region region = mark.region;
  const bool is_smooth = mark.is_smooth;
  const std::uint16_t* means = find_means(grid, is_smooth, sums, shared);
  const int bands = (grid.down.samples + kBandRows - 1) / kBandRows;
  constexpr int kThreads = kCoarsenThreads;
  for (int i = slice * kThreads + static_cast<int>(threadIdx.x); i < grid.across.samples * bands;
       i += slices * kThreads) {
    const int x = i % grid.across.samples, top = i / grid.across.samples * kBandRows;
    const auto replace_band = [&](auto value_at) {
      const int column = grid.across.first + x;
      const int end = clamped(top + kBandRows, 0, grid.down.samples);
#pragma unroll 1
      for (int y = top; y < end; ++y) {
        const int row = grid.down.first + y;
        // The grid is the whole of a region with no runs.
        if (region.first_run != kNone && parts_at(region, job.runs, component, column, row) == 0)
          continue;
        store(sample_at(component, column, row), component.bytes,
              representable(component, value_at(y)));
      }
    };
    if (is_smooth) {
      replace_band(BlurredColumn(grid, means, x));
    } else {
      replace_band([&, cell = cell_of(grid.across, x)](int y) {
        return static_cast<float>(means[cell_of(grid.down, y) * grid.across.cells + cell]);
      });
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
