#include "tracking/box_index.h"

#include <algorithm>
#include <utility>

namespace tracking {
namespace {

constexpr std::size_t kLeafSize = 16;

bool meet(const nms::Box& a, const nms::Box& b) {
  return a.x1 <= b.x2 && b.x1 <= a.x2 && a.y1 <= b.y2 && b.y1 <= a.y2;
}

}  // namespace

BoxIndex::BoxIndex(std::vector<Entry> entries)
    : entries_(std::move(entries)), bounds_(4 * (entries_.size() / kLeafSize + 1)) {
  if (!entries_.empty()) build(1, 0, entries_.size());
}

std::vector<std::size_t>& BoxIndex::find(const nms::Box& box, std::size_t most) {
  most_ = most;
  found_.clear();
  search(1, 0, entries_.size(), box);
  return found_;
}

void BoxIndex::build(std::size_t node, std::size_t begin, std::size_t end) {
  nms::Box bounds = entries_[begin].box;
  nms::Box corners{bounds.x1, bounds.y1, bounds.x1, bounds.y1};
  for (std::size_t i = begin; i < end; ++i) {
    const nms::Box& box = entries_[i].box;
    corners = {std::min(corners.x1, box.x1), std::min(corners.y1, box.y1),
               std::max(corners.x2, box.x1), std::max(corners.y2, box.y1)};
    bounds = {corners.x1, corners.y1, std::max(bounds.x2, box.x2), std::max(bounds.y2, box.y2)};
  }
  bounds_[node] = bounds;
  if (end - begin <= kLeafSize) return;

  const auto edge =
      corners.x2 - corners.x1 > corners.y2 - corners.y1 ? &nms::Box::x1 : &nms::Box::y1;
  const std::size_t middle = (begin + end) / 2;
  Entry* all = entries_.data();
  std::nth_element(all + begin, all + middle, all + end,
                   [edge](const Entry& a, const Entry& b) { return a.box.*edge < b.box.*edge; });
  build(2 * node, begin, middle);
  build(2 * node + 1, middle, end);
}

void BoxIndex::search(std::size_t node, std::size_t begin, std::size_t end, const nms::Box& box) {
  if (found_.size() >= most_ || !meet(bounds_[node], box)) return;
  if (end - begin > kLeafSize) {
    search(2 * node, begin, (begin + end) / 2, box);
    search(2 * node + 1, (begin + end) / 2, end, box);
    return;
  }
  for (std::size_t i = begin; i < end; ++i) {
    if (meet(entries_[i].box, box)) found_.push_back(entries_[i].key);
  }
}

}  // namespace tracking
