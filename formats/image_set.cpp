#include "formats/image_set.h"

#include <string>

namespace formats {

void ImageSet::find_or_start(std::string_view name, const Detection& first) {
  if (!images_.empty() && images_[latest_].name == name) return;
  if (const auto found = numbers_.find(name); found != numbers_.end()) {
    latest_ = found->second;
    return;
  }
  const auto row = static_cast<std::uint32_t>(size());
  latest_ = static_cast<std::uint32_t>(images_.size());
  images_.push_back({names_.keep(name), row, row, 0,
                     static_cast<std::uint32_t>(first.embedding.size()), first.density.has_value(),
                     first.rotated.has_value()});
  numbers_.emplace(images_.back().name, latest_);
}

std::uint32_t ImageSet::add(std::string_view image_name, const Detection& detection) {
  find_or_start(image_name, detection);
  Image& image = images_[latest_];
  if (image.count == nms::kMaxCandidates) {
    throw nms::Error("more boxes than the limit of " + std::to_string(nms::kMaxCandidates) +
                     " for an image");
  }
  if (detection.density.has_value() != image.has_density) {
    throw nms::Error("some boxes of this image have a density, and some do not");
  }
  if (detection.rotated.has_value() != image.is_rotated) {
    throw nms::Error("some boxes of this image are rotated, and some are not");
  }
  if (detection.embedding.size() != image.embedding_size) {
    throw nms::Error("an embedding of " + std::to_string(detection.embedding.size()) +
                     " numbers, where the image's first has " +
                     std::to_string(image.embedding_size));
  }

  const auto row = static_cast<std::uint32_t>(size());
  rows_.push_back({detection.box, detection.score, detection.class_id, row});
  rows_[image.last].next_of_image = row;
  image.last = row;
  ++image.count;
  if (image.has_density || image.is_rotated || image.embedding_size != 0) {
    extras_.resize(row);
    extras_.push_back({detection.rotated.value_or(nms::RotatedBox{}), detection.density.value_or(0),
                       embeddings_.size()});
    embeddings_.insert(embeddings_.end(), detection.embedding.begin(), detection.embedding.end());
  }
  return latest_;
}

void ImageSet::gather(std::size_t image, nms::CandidateList& list,
                      std::vector<std::uint32_t>& rows) const {
  const Image& own = images_[image];
  rows.resize(own.count);
  list.boxes.resize(own.count);
  list.scores.resize(own.count);
  list.classes.resize(has_classes ? own.count : 0);
  list.densities.resize(own.has_density ? own.count : 0);
  list.rotated.resize(own.is_rotated ? own.count : 0);
  list.embedding_size = own.embedding_size;
  list.embeddings.clear();
  for (std::uint32_t i = 0, place = own.first; i < own.count; ++i) {
    const Row& row = rows_[place];
    rows[i] = place;
    list.boxes[i] = row.box;
    list.scores[i] = row.score;
    if (has_classes) list.classes[i] = row.class_id;
    if (own.has_density) list.densities[i] = extras_[place].density;
    if (own.is_rotated) list.rotated[i] = extras_[place].rotated;
    if (own.embedding_size != 0) {
      const auto start = embeddings_.begin() + extras_[place].embedding_start;
      list.embeddings.insert(list.embeddings.end(), start, start + own.embedding_size);
    }
    place = row.next_of_image;
  }
}

}  // namespace formats
