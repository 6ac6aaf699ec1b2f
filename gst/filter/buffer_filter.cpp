#include "gst/filter/buffer_filter.h"

#include <algorithm>
#include <chrono>

#include "gst/adapters/objects.h"
#include "gst/adapters/rows.h"
#include "gst/common/errors.h"
#include "gst/common/packed.h"
#include "gst/filter/device_filter.h"
#include "gst/filter/repeat.h"
#include "nms/rules.h"

namespace nmsgst {
namespace {

Kinds kinds_for(const Frame& frame, unsigned outputs) {
  if ((outputs & kDeepStreamOutput) != 0 && frame.deepstream == nullptr) {
    throw nms::Error("outputs has deepstream, but the frame is not in a batch from nvstreammux");
  }
  const auto named = [&](Outputs output, Kind kind) {
    return (outputs & output) != 0 ? 1U << kind : 0;
  };
  return named(kRoiOutput, kRoi) | named(kAnalyticsOutput, kAnalytics) |
         named(kDeepStreamOutput, kDeepStream) |
         ((outputs & kAutomaticOutputs) != 0 ? usual_kinds(frame) : 0);
}

/// IoU is the same at any scale. Lengths in pixels, and a stretched distance, are not.
bool depends_on_scale(const nms::Options& options) {
  const auto has_size_limit = [](const auto& limits) {
    return limits.min_width > 0 || limits.min_height > 0 || limits.max_width > 0 ||
           limits.max_height > 0;
  };
  return options.method == nms::Method::paper || options.overlap == nms::Overlap::diou ||
         has_size_limit(options) ||
         std::any_of(options.class_rules, options.class_rules + options.class_rule_count,
                     has_size_limit);
}

std::vector<GstNmsMeta*> selected_metas(const Frame& frame, const Selection& selection) {
  std::vector<GstNmsMeta*> metas;
  std::copy_if(frame.metas.begin(), frame.metas.end(), std::back_inserter(metas),
               [&](const GstNmsMeta* meta) { return selection.has_producer(meta->producer); });
  return metas;
}

bool has_selected_foreign_objects(const Frame& whole, const Selection& selection) {
  if (!has_foreign_objects(whole)) return false;
  if (selection.producers.empty()) return true;
  Frame frame = whole;
  frame.metas.clear();
  read(frame);
  return std::any_of(frame.objects.begin(), frame.objects.end(),
                     [&](const Object& object) { return selection.has(object); });
}

/// The frame's one meta, if that can go to the library as it is, with no look at its rows.
GstNmsMeta* lone_meta(const Frame& frame, const FilterJob& job) {
  GstNmsMeta* lone = nullptr;
  for (GstNmsMeta* meta : frame.metas) {
    if (job.selection.has_producer(meta->producer) && std::exchange(lone, meta) != nullptr)
      return nullptr;
  }
  if (lone == nullptr || lone->published != 0 || !job.selection.labels.empty()) return nullptr;
  const GstNmsDetections& input = current_of(*lone);
  const nms::Options& options = job.settings.options;
  // The library knows classes alone, and these labels may part one.
  const bool has_own_labels =
      input.row_bytes(GST_NMS_FIELD_LABEL_IDS) != 0 && input.labels && input.labels->size() > 1;
  const bool is_lone =
      !has_own_labels && (frame_size_of(input) == frame.size || !depends_on_scale(options)) &&
      (options.min_neighbors == 0 || !input.row_bytes(GST_NMS_FIELD_CLUSTER_SIZES)) &&
      !has_selected_foreign_objects(frame, job.selection);
  return is_lone ? lone : nullptr;
}

void write_cluster_sizes(const GstNmsDetections& input, const nms::Survivors& kept,
                         guint32* sizes) {
  const auto* before = input.array<guint32>(GST_NMS_FIELD_CLUSTER_SIZES);
  for (std::size_t i = 0; i < kept.count; ++i) {
    sizes[i] =
        grown_cluster(before != nullptr ? before[kept.indices[i]] : 0, kept.cluster_sizes[i]);
  }
}

}  // namespace

void check_available(const FilterJob& job) {
  if (job.settings.backend == nms::Backend::cuda) {
    if (const char* reason = nms::cuda::unavailable_reason()) {
      throw ElementError(GST_RESOURCE_ERROR_NOT_FOUND, std::string("backend=cuda: ") + reason);
    }
  }
  if ((job.outputs & kAnalyticsOutput) != 0 && analytics_adapter() == nullptr) {
    throw nms::Error("outputs has analytics, which needs a build with GStreamer 1.24 or later");
  }
  if ((job.outputs & kDeepStreamOutput) != 0 && deepstream_adapter() == nullptr) {
    throw nms::Error("outputs has deepstream, which needs a build with the DeepStream SDK");
  }
}

BufferFilter::BufferFilter(GstElement* element) : element_(element) {}
BufferFilter::~BufferFilter() = default;

const nms::Survivors& BufferFilter::run_engine(const nms::Candidates& candidates,
                                               const nms::Options& options,
                                               const nms::Settings& settings) {
  if (settings.backend != nms::Backend::cuda) {
    backend_ = nms::Backend::cpu;
    return workspace_.suppress(candidates, options);
  }
  backend_ = nms::Backend::cuda;
  if (!upload_engine_) {
    upload_context_ = shared_cuda_context(element_);
    upload_engine_.emplace(upload_context_.get());
  }
  choose_kernels(*upload_engine_, settings);
  return upload_engine_->suppress(candidates, options);
}

void BufferFilter::filter_on_host(GstNmsMeta& meta, const FilterJob& job) {
  GstNmsDetections& input = on_host(current_of(meta));
  nms::Options options = job.settings.options;
  // They come free with some methods, and a device is not asked twice.
  options.cluster_sizes = false;
  options.cluster_sizes =
      nms::needs_clusters(options) || job.settings.backend == nms::Backend::cuda;
  const nms::Survivors& kept = run_engine(view_of(input), options, job.settings);
  counts_ += {input.count, kept.count, kept.invalid};

  const Detections output =
      gather_survivors(meta, kept.indices, kept.count, 1U << GST_NMS_FIELD_CLUSTER_SIZES);
  output->count_clusters = nullptr;
  if (nms::moves_boxes(options.method)) {
    std::copy_n(kept.boxes, kept.count, writable<nms::Box>(*output, GST_NMS_FIELD_BOXES));
  }
  std::copy_n(kept.scores, kept.count, writable<float>(*output, GST_NMS_FIELD_SCORES));
  if (options.cluster_sizes) {
    write_cluster_sizes(input, kept, writable<guint32>(*output, GST_NMS_FIELD_CLUSTER_SIZES));
  } else {
    output->count_clusters = [all = shared(input), own = job.shared_from_this()](guint32* sizes) {
      nms::Options again = own->settings.options;
      again.work_limit = 0;  // The frame has passed it, and a reader has no way to refuse one.
      write_cluster_sizes(*all, nms::Workspace().suppress(view_of(*all), again), sizes);
    };
  }
  gst_nms_meta_set_survivors(&meta, output.get());
}

bool BufferFilter::stays_on_device(const GstNmsDetections& input, nms::Backend backend) {
  auto* context = static_cast<CUctx_st*>(input.cuda_context);
  if (context == nullptr || backend == nms::Backend::cpu) return false;
  return backend == nms::Backend::cuda ||
         usable_contexts_.has(element_, nms::cuda::borrow_context(context));
}

void BufferFilter::filter_on_devices(std::vector<GstNmsMeta*> metas, const nms::Settings& settings,
                                     bool downloads) {
  while (!metas.empty()) {
    auto* context = static_cast<CUctx_st*>(current_of(*metas.back()).cuda_context);
    const auto batch = std::stable_partition(metas.begin(), metas.end(), [&](GstNmsMeta* meta) {
      return current_of(*meta).cuda_context != context;
    });
    auto device = std::find_if(devices_.begin(), devices_.end(),
                               [&](const auto& known) { return known->context() == context; });
    if (device == devices_.end()) {
      auto made = std::make_unique<DeviceFilter>(context);
      const std::lock_guard lock(mutex_);
      device = devices_.insert(devices_.end(), std::move(made));
    }
    (*device)->enqueue({batch, metas.end()}, settings, downloads);
    metas.erase(batch, metas.end());
    backend_ = nms::Backend::cuda;
  }
}

bool BufferFilter::filter_objects(Frame& frame, const FilterJob& job, bool is_repeat) {
  const std::vector<GstNmsMeta*> metas = selected_metas(frame, job.selection);
  if (metas.empty() && !has_selected_foreign_objects(frame, job.selection)) return false;
  read(frame);
  Objects kept;
  const auto is_selected = [&](const Object* object) { return job.selection.has(*object); };
  if (is_repeat) {
    kept = all_of(frame.objects);
    const std::uint64_t count = std::count_if(kept.begin(), kept.end(), is_selected);
    counts_ += {count, count, 0};
  } else {
    const auto engine = [&](const auto& candidates, const auto& options) -> const nms::Survivors& {
      return run_engine(candidates, options, job.settings);
    };
    read_cluster_sizes(frame);
    kept = suppress(frame.objects, job.selection, job.settings.options, engine, counts_);
    update(frame, kept, metas);
  }
  for (GstNmsMeta* meta : metas) publish(frame, *meta, kept, kinds_for(frame, job.outputs));

  // Foreign survivors that are asked for as other metadata get there through a packed meta.
  add_geometry(frame.buffer);
  const unsigned named = job.outputs & ~unsigned{kAutomaticOutputs};
  Objects converted;
  std::copy_if(kept.begin(), kept.end(), std::back_inserter(converted), [&](const Object* object) {
    if (object->meta != nullptr || !is_selected(object)) return false;
    const auto lacks = [&](Kind kind) {
      return (kinds_for(frame, named) & 1U << kind) != 0 && object->handles[kind] == nullptr;
    };
    return (named & kPackedOutput) != 0 || std::any_of(kKinds.begin(), kKinds.end(), lacks);
  });
  if (converted.empty()) return true;
  GstNmsMeta& meta = add_rows(frame, converted, Owned<gchar>(gst_element_get_name(element_)).get());
  publish(frame, meta, converted, kinds_for(frame, named));
  return true;
}

void BufferFilter::filter(GstBuffer* buffer, FrameSize size, const FilterJob& job) {
  const auto start = std::chrono::steady_clock::now();
  counts_ = {};
  std::vector<Frame> frames = frames_of(buffer, size);
  const bool repeats = is_repeat(buffer, size, job.settings.options, job.selection);

  std::vector<std::pair<Frame*, GstNmsMeta*>> packed;
  std::vector<GstNmsMeta*> on_device;
  bool has_objects = false;
  bool downloads = job.posts_messages;
  for (Frame& frame : frames) {
    GstNmsMeta* meta = lone_meta(frame, job);
    if (meta == nullptr) {
      has_objects = filter_objects(frame, job, repeats) || has_objects;
      continue;
    }
    packed.emplace_back(&frame, meta);
    const GstNmsDetections& input = current_of(*meta);
    if (repeats) {
      if (input.cuda_context == nullptr) counts_ += {input.count, input.count, 0};
    } else if (stays_on_device(input, job.settings.backend)) {
      on_device.push_back(meta);
      downloads = downloads || kinds_for(frame, job.outputs) != 0;
    } else {
      filter_on_host(*meta, job);
    }
  }
  filter_on_devices(std::move(on_device), job.settings, downloads);
  for (const auto& [frame, meta] : packed) {
    const Kinds kinds = kinds_for(*frame, job.outputs);
    if (kinds == 0) continue;
    survivors_.clear();
    read_rows(*meta, current_of(*meta), frame->size, survivors_);
    publish(*frame, *meta, all_of(survivors_), kinds);
  }
  if (has_objects || !packed.empty())
    note_filtered(buffer, size, job.settings.options, job.selection);

  const std::lock_guard lock(mutex_);
  stats_.frames += frames.size();
  stats_.counts += counts_;
  stats_.backend = backend_;
  stats_.latencies.add(std::chrono::steady_clock::now() - start);
}

void BufferFilter::finish() {
  for (const auto& device : devices_) nms::cuda::check_summary(device->totals().fault);
}

FilterStats BufferFilter::stats() const {
  const std::lock_guard lock(mutex_);
  FilterStats stats = stats_;
  for (const auto& device : devices_) {
    try {
      const nms::cuda::DeviceTotals totals = device->totals();
      stats.counts += {totals.candidates, totals.survivors, totals.invalid};
    } catch (const nms::cuda::DeviceError& error) {
      // The stream reports a failed device. Asking for figures must not do so a second time.
      GST_WARNING_OBJECT(element_, "%s", error.what());
    }
  }
  return stats;
}

}  // namespace nmsgst
