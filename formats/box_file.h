// A user's file of boxes, of any format: read whole, and written again with its survivors alone.
#pragma once

#include <cstdint>
#include <deque>
#include <iosfwd>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "formats/image_set.h"

namespace formats {

/// What rows with no header are.
enum class RowFormat { automatic, mot, yolo, yolo_pose };

/// What a user says of a file, where the file cannot. Messages name the flags of nms-boxes.
struct ReadOptions {
  RowFormat format = RowFormat::automatic;
  bool centres = false;
  bool degrees = false;
  std::vector<std::string> image_columns;  ///< Beside those that are known by name.
  std::string class_column;
  std::vector<std::string> ignored_columns;
};

struct WriteOptions {
  bool cluster_sizes = false;
  bool keep_columns = false;  ///< Also where a table would be written under our own header.
};

struct Survivor {
  std::uint32_t row;  ///< In the ImageSet.
  nms::Box box;
  float score;
  std::uint32_t cluster_size;
};
using FileSurvivors = std::deque<Survivor>;

/// Numbers for classes that are words, in order of first use.
class ClassWords {
 public:
  std::int32_t number_of(std::string_view word) {
    if (const auto found = numbers_.find(word); found != numbers_.end()) return found->second;
    const auto number = static_cast<std::int32_t>(words_.size());
    numbers_.emplace(words_.emplace_back(store_.keep(word)), number);
    return number;
  }
  [[nodiscard]] std::string_view operator[](std::int32_t number) const { return words_[number]; }
  [[nodiscard]] std::size_t size() const { return words_.size(); }

 private:
  TextStore store_;
  std::vector<std::string_view> words_;
  std::unordered_map<std::string_view, std::int32_t> numbers_;
};

class BoxFile {
 public:
  BoxFile() = default;
  BoxFile(const BoxFile&) = delete;
  BoxFile& operator=(const BoxFile&) = delete;
  virtual ~BoxFile() = default;

  /// Throws nms::Error, before it has written anything, if the format cannot hold them.
  virtual void write(std::ostream& output, const FileSurvivors& survivors,
                     const WriteOptions& options) const = 0;

  [[nodiscard]] bool has_moved(const Survivor& survivor) const {
    const nms::Box& was = boxes[survivor.row].box;
    const nms::Box& is = survivor.box;
    return is.x1 != was.x1 || is.y1 != was.y1 || is.x2 != was.x2 || is.y2 != was.y2;
  }
  [[nodiscard]] bool has_decayed(const Survivor& survivor) const {
    return survivor.score != boxes[survivor.row].score;
  }

  ImageSet boxes;
  ClassWords class_words;  ///< None where classes are numbers.
  /// Which columns were taken for what. Empty where their names leave nothing to say.
  std::string reading;
  std::vector<std::string> warnings;
};

}  // namespace formats
