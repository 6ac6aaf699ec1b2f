// What the elements need from one kind of foreign metadata. An adapter only translates: which
// objects go, their children too, is decided for it. It keeps no state.
#pragma once

#include <gst/gst.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "gst/adapters/object.h"
#include "gst/common/frame_size.h"

namespace nmsgst {

enum class Form : std::uint8_t { roi, analytics, deepstream };
inline constexpr std::size_t kFormCount = 3;

inline constexpr std::size_t kNone = SIZE_MAX;
inline constexpr std::uint64_t kNoId = UINT64_MAX;

/// One frame of a buffer.
struct Frame {
  unsigned batch_index = 0;
  unsigned source_id = 0;
  FrameSize size;  ///< What its objects' pixels refer to.
  bool was_examined = false;
  void* handle = nullptr;  ///< For the adapter that knows batches.
};

/// What is to become of an object. The new values are in the Object beside it.
struct Change {
  bool is_removed = false;
  bool is_moved = false;
  bool is_rescored = false;
  bool is_tracked = false;

  [[nodiscard]] bool is_changed() const {
    return is_removed || is_moved || is_rescored || is_tracked;
  }
};

/// An object as one adapter holds it.
struct Record : Change {
  Object object;
  bool has_class = true;  ///< Without one, its label alone tells its class.
  void* handle = nullptr;
  /// Tells an object that add() attached when it is read again, from this buffer or a copy. It
  /// need not be unique. Given to add() or update(), it is the id that another form has for the
  /// same object, which an adapter that is free to choose takes over.
  std::uint64_t id = kNoId;
  std::size_t parent = kNone;  ///< A place among the same records.
};
using Records = std::vector<Record>;

class Adapter {
 public:
  Adapter() = default;
  Adapter(const Adapter&) = delete;
  Adapter& operator=(const Adapter&) = delete;
  virtual ~Adapter() = default;

  /// The frames of the buffer's batch. None if this kind of metadata does not make it a batch.
  /// A frame whose size is left unknown has the size in the caps.
  [[nodiscard]] virtual std::vector<Frame> batch(GstBuffer* /*buffer*/) const { return {}; }

  /// Appends the frame's objects to `records`, which is empty.
  virtual void read(GstBuffer* buffer, const Frame& frame, Records& records) const = 0;

  /// Carries out the flags on all that read() gave, in linear time. Sets the id of a record anew
  /// if that changes it.
  virtual void update(GstBuffer* buffer, const Frame& frame, Records& records) const = 0;

  /// Attaches new objects, and sets each record's id. Also called with none, for a frame on which
  /// a detector found nothing.
  virtual void add(GstBuffer* buffer, const Frame& frame, Records& records) const = 0;
};

/// Each is null in a build without that neighbour.
const Adapter* roi_adapter();
const Adapter* analytics_adapter();
const Adapter* deepstream_adapter();

}  // namespace nmsgst
