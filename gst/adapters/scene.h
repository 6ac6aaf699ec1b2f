// All the metadata of one frame. An object can be on a frame in several forms at once: a row of a
// packed meta, an ROI, an analytics entry. These are its twins, and they change and go together.
#pragma once

#include <gst/gst.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "gst/adapters/adapter.h"
#include "gst/nms/nms.h"

namespace nmsgst {

/// Something for each Form.
template <typename Value>
struct PerForm : std::array<Value, kFormCount> {
  Value& of(Form form) { return (*this)[static_cast<std::size_t>(form)]; }
  [[nodiscard]] const Value& of(Form form) const { return (*this)[static_cast<std::size_t>(form)]; }
};
using Forms = PerForm<bool>;

/// Analytics comes first, because it dictates its ids and ROI twins follow them.
inline constexpr std::array<Form, kFormCount> kForms{Form::analytics, Form::roi, Form::deepstream};

const Adapter* adapter_for(Form form);

/// Kept in a packed meta, to know the twins of its survivors again.
struct Twins {
  struct Link {
    std::uint64_t id;
    std::uint32_t row;
  };
  FrameSize size;                    ///< Of the frame when they were attached.
  PerForm<std::vector<Link>> links;  ///< In the order that the adapter reads them.
};

struct Scene {
  GstBuffer* buffer = nullptr;
  Frame frame;
  std::vector<GstNmsMeta*> metas;
  PerForm<Records> records;

  [[nodiscard]] bool is_deepstream() const { return frame.handle != nullptr; }
  /// ROI and analytics metadata cannot say which frame of a batch they are about.
  [[nodiscard]] bool can_hold(Form form) const {
    return adapter_for(form) != nullptr &&
           (form == Form::deepstream ? is_deepstream() : frame.batch_index == 0);
  }
  /// Where packed survivors go, so that stock elements see them.
  [[nodiscard]] Forms usual_forms() const;
};

/// One object and the places of its twins.
struct Entry : Change {
  Object object;
  bool has_class = true;
  std::uint32_t row = 0;
  std::size_t meta = kNone;  ///< A place in Scene::metas.
  PerForm<std::size_t> records{{kNone, kNone, kNone}};
  std::size_t parent = kNone;  ///< A place among the entries. Following it never goes in a circle.
};
using Entries = std::vector<Entry>;

/// The survivors, or the candidates where there has been no filter.
GstNmsDetections& current_of(const GstNmsMeta& meta);

/// Reads rows of host detections.
class RowReader {
 public:
  RowReader(const GstNmsDetections& host, const GstNmsMeta& meta, FrameSize size);
  void read(std::uint32_t row, Object& object) const;

 private:
  const GstNmsDetections& host_;
  const char* producer_;
  FrameSize size_;
};

/// One for each frame of the buffer. Reads no packed array.
std::vector<Scene> read_scenes(GstBuffer* buffer, FrameSize size);

/// Each object once: packed rows in their order, then the rest. Downloads what is on a device.
Entries entries_of(const Scene& scene);

/// Writes the entries' changes into every form, after which the scene's records are good for their
/// ids alone. `order` lists the entries that are not removed, as packed survivors shall have them.
/// A packed meta gets new survivors if `rewrites` has its place set or one of its rows changed.
void commit(Scene& scene, const Entries& entries, const std::vector<std::size_t>& order,
            std::vector<bool> rewrites);

/// Attaches entries that are in no packed meta as the survivors of a new one.
GstNmsMeta* pack_entries(Scene& scene, const Entries& entries,
                         const std::vector<std::size_t>& order, const std::string& producer);

/// Attaches the meta's survivors in each of these forms that they do not have yet.
void publish(const Scene& scene, GstNmsMeta& meta, const Forms& forms);

}  // namespace nmsgst
