// A buffer's objects, from every kind of metadata, each once. One that is in several kinds, such as
// a packed survivor and its ROI, changes and goes in all of them together.
#pragma once

#include <string>
#include <vector>

#include "gst/adapters/object.h"

namespace nmsgst {

/// One for each frame of a batch, else exactly one, with no objects yet. `size` is that of the
/// caps.
std::vector<Frame> frames_of(GstBuffer* buffer, FrameSize size);

/// Null where the build or the frame cannot have that kind.
const Adapter* adapter_for(const Frame& frame, Kind kind);
/// Where packed survivors go, so that stock elements see them.
Kinds usual_kinds(const Frame& frame);

bool has_foreign_objects(const Frame& frame);

/// Fills in the frame's objects: packed rows in their order, then the rest. Downloads what is on a
/// device, and throws if it cannot.
void read(Frame& frame);

/// Carries out the objects' flags. `kept` has all that are not removed, in the order that packed
/// survivors shall have. Each of `metas` gets new survivors, and so does any whose rows changed.
void update(Frame& frame, const Objects& kept, std::vector<GstNmsMeta*> metas = {});

/// Attaches a meta's survivors, which are among `objects`, in each of `kinds` that they lack.
void publish(const Frame& frame, GstNmsMeta& meta, const Objects& objects, Kinds kinds);

Objects all_of(std::vector<Object>& objects);

enum class Stage {
  current,     ///< Survivors where a filter has run, candidates where none has.
  candidates,  ///< The raw candidates of the packed metas, and nothing else.
};

/// frames_of(), with their objects.
std::vector<Frame> read_objects(GstBuffer* buffer, FrameSize size, Stage stage = Stage::current);

/// What a tracker made of one frame.
struct FrameTracks {
  std::vector<std::uint64_t> ids;  ///< For each object that read_objects gave: an id or kNoTrack.
  std::vector<Object> carried;     ///< Objects that no detector reported on this frame.
  bool is_bridged = false;         ///< They are all that a detector has lately seen.

  struct Reclassed {
    std::size_t place;  ///< In `ids`.
    std::int32_t class_id;
    const char* label;
  };
  std::vector<Reclassed> reclassed = {};  ///< Objects that are to have their track's class.
};

/// Gives the objects their ids, and attaches the carried ones as survivors of `producer`. `tracks`
/// has an entry for each frame that read_objects gave.
void write_tracks(GstBuffer* buffer, FrameSize size, const std::vector<FrameTracks>& tracks,
                  const std::string& producer);

}  // namespace nmsgst
