// The boxes of a file, in the file's order, each with the image that it belongs to.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "formats/text.h"
#include "nms/lists.h"

namespace formats {

struct Detection {
  nms::Box box{};
  std::optional<nms::RotatedBox> rotated;  ///< `box` is then the upright one around it.
  float score = 0;
  std::int32_t class_id = 0;
  std::optional<float> density;
  std::vector<float> embedding;
};

/// Images are numbered in order of first use, and their rows need not be together. An image costs
/// no array of its own, since a file may have as many images as boxes.
class ImageSet {
 public:
  struct Row {
    nms::Box box;
    float score;
    std::int32_t class_id;
    std::uint32_t next_of_image;
  };

  /// Gives the image's number. Throws nms::Error if the box is unlike the image's others.
  std::uint32_t add(std::string_view image_name, const Detection& detection);

  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] const Row& operator[](std::size_t row) const { return rows_[row]; }
  [[nodiscard]] std::size_t image_count() const { return images_.size(); }
  [[nodiscard]] std::string_view image_name(std::size_t image) const { return images_[image].name; }

  /// Replaces `list` with one image's boxes, and `rows` with their places in the file.
  void gather(std::size_t image, nms::CandidateList& list, std::vector<std::uint32_t>& rows) const;

  bool has_classes = true;

 private:
  struct Image {
    std::string_view name;
    std::uint32_t first, last, count, embedding_size;
    bool has_density, is_rotated;
  };
  struct Extras {
    nms::RotatedBox rotated;
    float density;
    std::size_t embedding_start;
  };

  void find_or_start(std::string_view name, const Detection& first);

  // A vector would need twice the memory each time that it grew.
  std::deque<Row> rows_;
  std::deque<Extras> extras_;  ///< Up to the last row that has any.
  std::deque<float> embeddings_;
  std::deque<Image> images_;
  TextStore names_;
  std::unordered_map<std::string_view, std::uint32_t> numbers_;
  std::uint32_t latest_ = 0;
};

}  // namespace formats
