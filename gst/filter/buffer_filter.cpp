#include "gst/filter/buffer_filter.h"

#include <algorithm>
#include <chrono>
#include <numeric>

#include "gst/common/cuda_context.h"
#include "gst/common/errors.h"
#include "gst/common/packed.h"
#include "gst/filter/contest.h"
#include "gst/filter/device_filter.h"
#include "gst/filter/receipt.h"
#include "gst/nms/private.h"

namespace nmsgst {
namespace {

Forms named_forms(unsigned outputs) {
  Forms forms{};
  forms.of(Form::roi) = (outputs & kRoiOutput) != 0;
  forms.of(Form::analytics) = (outputs & kAnalyticsOutput) != 0;
  forms.of(Form::deepstream) = (outputs & kDeepStreamOutput) != 0;
  return forms;
}

Forms forms_for_packed(const Scene& scene, unsigned outputs) {
  Forms forms = named_forms(outputs);
  if (forms.of(Form::deepstream) && !scene.is_deepstream()) {
    throw nms::Error("outputs has deepstream, but the frame is not in a batch from nvstreammux");
  }
  if ((outputs & kAutomaticOutputs) != 0) {
    const Forms usual = scene.usual_forms();
    for (const Form form : kForms) forms.of(form) = forms.of(form) || usual.of(form);
  }
  return forms;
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

bool has_selected_records(const Scene& scene, const Selection& selection) {
  return std::any_of(scene.records.begin(), scene.records.end(), [&](const Records& records) {
    return std::any_of(records.begin(), records.end(),
                       [&](const Record& record) { return selection.has(record.object); });
  });
}

/// Whether a frame's only meta can go to the library as it is, with no look at its rows.
bool is_self_contained(const GstNmsMeta& meta, const Scene& scene, const FilterJob& job) {
  const GstNmsDetections& input = current_of(meta);
  const nms::Options& options = job.settings.options;
  const bool has_twins =
      meta.twins && std::any_of(meta.twins->links.begin(), meta.twins->links.end(),
                                [](const auto& links) { return !links.empty(); });
  // The library knows classes alone, and these labels may part one.
  const bool has_own_labels =
      input.row_bytes(GST_NMS_FIELD_LABEL_IDS) != 0 && input.labels && input.labels->size() > 1;
  return !has_twins && !has_own_labels && job.selection.labels.empty() &&
         (frame_size_of(input) == scene.frame.size || !depends_on_scale(options)) &&
         (options.min_neighbors == 0 || input.row_bytes(GST_NMS_FIELD_CLUSTER_SIZES) == 0);
}

std::vector<GstNmsMeta*> selected_metas(const Scene& scene, const Selection& selection) {
  std::vector<GstNmsMeta*> metas;
  std::copy_if(scene.metas.begin(), scene.metas.end(), std::back_inserter(metas),
               [&](const GstNmsMeta* meta) { return selection.has_producer(meta->producer); });
  return metas;
}

/// The survivors that came in a foreign form and are asked for in another.
std::vector<std::size_t> to_convert(const Entries& entries, const std::vector<std::size_t>& order,
                                    const FilterJob& job) {
  const Forms forms = named_forms(job.outputs);
  std::vector<std::size_t> places;
  std::copy_if(order.begin(), order.end(), std::back_inserter(places), [&](std::size_t place) {
    const Entry& entry = entries[place];
    const auto is_lacking = [&](Form form) {
      return forms.of(form) && entry.records.of(form) == kNone;
    };
    return entry.meta == kNone && job.selection.has(entry.object) &&
           ((job.outputs & kPackedOutput) != 0 ||
            std::any_of(kForms.begin(), kForms.end(), is_lacking));
  });
  return places;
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

const nms::Survivors& BufferFilter::suppress(const nms::Candidates& candidates,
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

void BufferFilter::filter_on_host(GstNmsMeta& meta, const nms::Settings& settings) {
  const GstNmsDetections& input = on_host(current_of(meta));
  const nms::Survivors& kept = suppress(view_of(input), settings.options, settings);
  counts_ += {input.count, kept.count, kept.invalid};

  const Detections output = gather(meta, input, kept.indices, kept.count);
  std::copy_n(kept.boxes, kept.count, writable<nms::Box>(*output, GST_NMS_FIELD_BOXES));
  std::copy_n(kept.scores, kept.count, writable<float>(*output, GST_NMS_FIELD_SCORES));
  const bool had_clusters = output->row_bytes(GST_NMS_FIELD_CLUSTER_SIZES) != 0;
  auto* sizes = writable<std::uint32_t>(*output, GST_NMS_FIELD_CLUSTER_SIZES);
  for (std::size_t i = 0; i < kept.count; ++i) {
    sizes[i] = grown_cluster(had_clusters ? sizes[i] : 0, kept.cluster_sizes[i]);
  }
  gst_nms_meta_set_survivors(&meta, output.get());
}

void BufferFilter::filter_on_devices(std::vector<GstNmsMeta*> metas,
                                     const nms::Settings& settings) {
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
    (*device)->enqueue({batch, metas.end()}, settings);
    metas.erase(batch, metas.end());
    backend_ = nms::Backend::cuda;
  }
}

void BufferFilter::filter_entries(Scene& scene, const FilterJob& job, bool is_done_already) {
  Entries entries = entries_of(scene);
  std::vector<std::size_t> order(entries.size());
  if (is_done_already) {
    std::iota(order.begin(), order.end(), 0);
    const auto count = static_cast<std::uint64_t>(
        std::count_if(entries.begin(), entries.end(),
                      [&](const Entry& entry) { return job.selection.has(entry.object); }));
    counts_ += {count, count, 0};
  } else {
    const auto run = [&](const nms::Candidates& candidates,
                         const nms::Options& options) -> const nms::Survivors& {
      return suppress(candidates, options, job.settings);
    };
    order = hold_contest(entries, job.selection, job.settings.options, run, counts_);
  }
  // Labels and producers point into the metas, so this comes before they change.
  const std::vector<std::size_t> converted = to_convert(entries, order, job);
  std::vector<bool> rewrites;
  for (const GstNmsMeta* meta : scene.metas) {
    rewrites.push_back(!is_done_already && job.selection.has_producer(meta->producer));
  }
  commit(scene, entries, order, std::move(rewrites));
  if (converted.empty()) return;
  const Owned<gchar> name(gst_element_get_name(element_));
  publish(scene, *pack_entries(scene, entries, converted, name.get()),
          forms_for_packed(scene, job.outputs & ~unsigned{kAutomaticOutputs}));
}

void BufferFilter::filter(GstBuffer* buffer, FrameSize size, const FilterJob& job) {
  const auto start = std::chrono::steady_clock::now();
  check_available(job);
  counts_ = {};
  const nms::Options& options = job.settings.options;
  std::vector<Scene> scenes = read_scenes(buffer, size);
  const bool is_done_already =
      needs_receipt(options) && has_receipt(buffer, scenes, options, job.selection);

  std::vector<GstNmsMeta*> on_device;
  bool has_objects = false;
  for (Scene& scene : scenes) {
    const std::vector<GstNmsMeta*> metas = selected_metas(scene, job.selection);
    const bool has_records = has_selected_records(scene, job.selection);
    if (metas.empty() && !has_records) continue;
    has_objects = true;
    if (has_records || metas.size() > 1 || !is_self_contained(*metas[0], scene, job)) {
      filter_entries(scene, job, is_done_already);
      continue;
    }
    const GstNmsDetections& input = current_of(*metas[0]);
    const bool is_on_device = input.cuda_context != nullptr;
    if (is_done_already) {
      if (!is_on_device) counts_ += {input.count, input.count, 0};
    } else if (is_on_device && job.settings.backend != nms::Backend::cpu) {
      on_device.push_back(metas[0]);
    } else {
      filter_on_host(*metas[0], job.settings);
    }
  }
  filter_on_devices(std::move(on_device), job.settings);

  for (const Scene& scene : scenes) {
    for (GstNmsMeta* meta : selected_metas(scene, job.selection)) {
      publish(scene, *meta, forms_for_packed(scene, job.outputs));
    }
  }
  if (has_objects && needs_receipt(options)) {
    leave_receipt(buffer, read_scenes(buffer, size), options, job.selection);
  }

  const std::lock_guard lock(mutex_);
  stats_.frames += scenes.size();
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
      const DeviceTotals totals = device->totals();
      stats.counts += {totals.candidates, totals.survivors, totals.invalid};
    } catch (const nms::cuda::DeviceError& error) {
      // The stream reports a failed device. Asking for figures must not do so a second time.
      GST_WARNING_OBJECT(element_, "%s", error.what());
    }
  }
  return stats;
}

}  // namespace nmsgst
