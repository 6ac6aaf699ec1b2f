#include "formats/coco.h"

#include <algorithm>
#include <map>
#include <optional>
#include <ostream>
#include <utility>

#include "formats/json.h"
#include "formats/text.h"

namespace formats {
namespace {

constexpr TextLimits kLimits = {1024 * kMebibyte, 1024 * kMebibyte};
using Kind = JsonValue::Kind;

class CocoVisitor : public JsonVisitor {
 public:
  explicit CocoVisitor(std::vector<CocoImage>& images) : images_(images) {}

  void value(const JsonPlace& place, const JsonValue& value) override {
    const std::size_t depth = place.path.size();
    if (depth == 0) {
      value.expect(Kind::list, "COCO results");
    } else if (depth == 1) {
      value.expect(Kind::object, "a result");
      result_ = {};
      result_.entry.whole.begin = place.after_value - 1;
    } else if (depth == 2) {
      read_member(place, value);
    } else if (depth == 3 && place.path[1] == "bbox") {
      result_.bbox.push_back(value.as_float("each value of bbox"));
    } else if (depth == 3 && place.path[1] == "embedding") {
      result_.embedding.push_back(value.as_float("each value of embedding"));
    }
  }

  void end(const JsonPlace& place) override {
    if (place.path.size() == 2 && place.path[1] == "bbox") {
      result_.entry.bbox.end = place.after_value;
    } else if (place.path.size() == 1) {
      result_.entry.whole.end = place.after_value;
      add_result();
    }
  }

 private:
  struct Result {
    std::string image_id;
    std::optional<std::int32_t> category;
    std::optional<float> score, density;
    std::vector<float> bbox, embedding;
    CocoEntry entry;
  };

  void read_member(const JsonPlace& place, const JsonValue& value) {
    const std::string_view key = place.path[1];
    const TextSpan span{place.after_key, place.after_value};
    if (key == "image_id") {
      read_image_id(value);
    } else if (key == "category_id") {
      result_.category = value.as_int32(key);
    } else if (key == "score") {
      result_.score = value.as_float(key);
      result_.entry.score = span;
    } else if (key == "density") {
      result_.density = value.as_float(key);
    } else if (key == "cluster_size") {
      static_cast<void>(value.as_int32(key));
      result_.entry.cluster_size = span;
    } else if (key == "bbox") {
      value.expect(Kind::list, key);
      result_.bbox.clear();
      result_.entry.bbox = span;
    } else if (key == "embedding") {
      value.expect(Kind::list, key);
      result_.embedding.clear();
    }
  }

  void read_image_id(const JsonValue& value) {
    result_.image_id.clear();
    if (value.kind == Kind::string) {
      append_json_string(result_.image_id, value.string);
    } else if (value.kind == Kind::negative_whole) {
      result_.image_id = std::to_string(static_cast<std::int64_t>(value.whole));
    } else {
      result_.image_id = std::to_string(value.as_unsigned("image_id, unless text,", UINT64_MAX));
    }
  }

  void add_result() {
    if (result_.image_id.empty()) throw nms::Error("this result has no image_id");
    if (!result_.category) throw nms::Error("this result has no category_id");
    if (!result_.score) throw nms::Error("this result has no score");
    if (result_.bbox.size() != 4) throw nms::Error("this result has no bbox of four numbers");

    const auto [place, is_new] = places_.emplace(result_.image_id, images_.size());
    if (is_new) images_.push_back({result_.image_id, {}, {}});
    CocoImage& image = images_[place->second];
    nms::CandidateList& list = image.candidates;
    if (is_new) list.embedding_size = result_.embedding.size();
    if (!is_new && result_.density.has_value() == list.densities.empty()) {
      throw nms::Error("some results of this image have a density, and some do not");
    }
    if (result_.embedding.size() != list.embedding_size) {
      throw nms::Error("an embedding of " + std::to_string(result_.embedding.size()) +
                       " numbers, where the image's first has " +
                       std::to_string(list.embedding_size));
    }
    const std::vector<float>& bbox = result_.bbox;
    list.boxes.push_back({bbox[0], bbox[1], bbox[0] + bbox[2], bbox[1] + bbox[3]});
    list.scores.push_back(*result_.score);
    list.classes.push_back(*result_.category);
    if (result_.density) list.densities.push_back(*result_.density);
    list.embeddings.insert(list.embeddings.end(), result_.embedding.begin(),
                           result_.embedding.end());
    image.entries.push_back(result_.entry);
  }

  std::vector<CocoImage>& images_;
  std::map<std::string, std::size_t> places_;
  Result result_;
};

struct Edit {
  TextSpan span;
  std::string text;
};

/// What suppression changed in the survivor of that rank, in the order of the text.
std::vector<Edit> edits_for(const CocoImage& image, const nms::SurvivorList& survivors,
                            std::size_t rank) {
  const std::size_t index = survivors.indices[rank];
  const CocoEntry& entry = image.entries[index];
  const nms::Box& box = survivors.boxes[rank];
  const nms::Box& was = image.candidates.boxes[index];
  std::vector<Edit> edits;
  if (box.x1 != was.x1 || box.y1 != was.y1 || box.x2 != was.x2 || box.y2 != was.y2) {
    const float bbox[] = {box.x1, box.y1, box.x2 - box.x1, box.y2 - box.y1};
    edits.push_back({entry.bbox, ":"});
    append_json_floats(edits.back().text, bbox, 4);
  }
  if (survivors.scores[rank] != image.candidates.scores[index]) {
    edits.push_back({entry.score, ":"});
    append_json_float(edits.back().text, survivors.scores[rank]);
  }
  if (!survivors.cluster_sizes.empty()) {
    const std::string value = ":" + std::to_string(survivors.cluster_sizes[rank]);
    const TextSpan before_brace{entry.whole.end - 1, entry.whole.end - 1};
    edits.push_back(entry.cluster_size.end != 0 ? Edit{entry.cluster_size, value}
                                                : Edit{before_brace, ",\"cluster_size\"" + value});
  }
  std::sort(edits.begin(), edits.end(),
            [](const Edit& a, const Edit& b) { return a.span.begin < b.span.begin; });
  return edits;
}

/// Valid JSON needs white space only inside strings.
void write_compact(std::ostream& output, std::string_view json) {
  std::string compact;
  bool in_string = false;
  for (std::size_t i = 0; i < json.size(); ++i) {
    const char c = json[i];
    if (in_string || (c != ' ' && c != '\t' && c != '\n')) compact += c;
    if (c == '\\') compact += json[++i];
    if (c == '"') in_string = !in_string;
  }
  output << compact;
}

}  // namespace

CocoResults read_coco(std::istream& input) {
  CocoResults results;
  LineReader lines(input, kLimits);
  while (const std::optional<std::string_view> line = lines.next()) {
    results.text.append(starts_with(*line, "```") ? "" : *line).append("\n");
  }
  if (results.text.empty()) throw nms::Error("the file is empty");
  CocoVisitor visitor(results.images);
  visit_json(results.text, 1, visitor);
  return results;
}

void write_coco(std::ostream& output, const CocoResults& results,
                const std::vector<nms::SurvivorList>& survivors) {
  const std::string_view text = results.text;
  const char* separator = "\n";
  output << '[';
  for (std::size_t i = 0; i < results.images.size(); ++i) {
    const CocoImage& image = results.images[i];
    for (std::size_t rank = 0; rank < survivors[i].size(); ++rank) {
      output << std::exchange(separator, ",\n");
      TextSpan rest = image.entries[survivors[i].indices[rank]].whole;
      for (const Edit& edit : edits_for(image, survivors[i], rank)) {
        write_compact(output, text.substr(rest.begin, edit.span.begin - rest.begin));
        output << edit.text;
        rest.begin = edit.span.end;
      }
      write_compact(output, text.substr(rest.begin, rest.end - rest.begin));
    }
  }
  output << "\n]\n";
}

}  // namespace formats
