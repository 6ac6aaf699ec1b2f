// A buffer's objects, from every kind of metadata, each once.
#pragma once

#include <gst/gst.h>

#include <cstdint>
#include <string>
#include <vector>

#include "gst/adapters/object.h"
#include "gst/common/frame_size.h"

namespace nmsgst {

struct FrameObjects {
  unsigned batch_index = 0;
  unsigned source_id = 0;  ///< The stream that a frame of a batch came from.
  FrameSize size;
  /// A detector ran on the frame, though it may have found nothing. False for a skipped frame.
  bool was_examined = false;
  std::vector<Object> objects;
};

enum class Stage {
  current,     ///< Survivors where a filter has run, candidates where none has.
  candidates,  ///< The raw candidates of the packed metas, and nothing else.
};

/// One entry for each frame of a batch, else exactly one. `size` is that of the caps. Downloads
/// what is in CUDA memory, and throws if it cannot.
std::vector<FrameObjects> read_objects(GstBuffer* buffer, FrameSize size,
                                       Stage stage = Stage::current);

/// What a tracker made of one frame.
struct FrameTracks {
  std::vector<std::uint64_t> ids;  ///< For each object that read_objects gave: an id or kNoTrack.
  std::vector<Object> carried;     ///< Objects that no detector reported on this frame.
};

/// Gives the objects their ids in each form that they have, and attaches the carried ones as
/// survivors of `producer`. `tracks` has an entry for each frame that read_objects gave.
void write_tracks(GstBuffer* buffer, FrameSize size, const std::vector<FrameTracks>& tracks,
                  const std::string& producer);

}  // namespace nmsgst
