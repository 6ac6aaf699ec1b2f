#include "formats/json_results.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "formats/column_names.h"
#include "formats/json_file.h"
#include "formats/json_result.h"
#include "formats/numbers.h"

namespace formats {
namespace {

constexpr TextLimits kLimits = {1024 * kMebibyte, 1024 * kMebibyte};
using Kind = JsonValue::Kind;
using Role = JsonRole;

bool is_scalar(const JsonValue& value) { return value.kind < Kind::list; }

/// Python writes null for None, and pandas either for a missing value.
bool is_missing(const JsonValue& value) {
  return value.kind == Kind::null || (value.kind == Kind::real && std::isnan(value.real));
}

/// 7 and 7.0 are one value, and "7" another.
void append_scalar(std::string& text, const JsonValue& value) {
  if (value.kind == Kind::string) {
    append_json_string(text, value.string);
  } else if (value.kind == Kind::negative_whole) {
    text += std::to_string(static_cast<std::int64_t>(value.whole));
  } else if (value.kind == Kind::real) {
    const double number = parse_double(value.string).value_or(NAN);
    const bool is_whole = number == std::floor(number) && std::fabs(number) < 0x1p53;
    text += is_whole ? std::to_string(static_cast<std::int64_t>(number)) : value.string;
  } else {
    text += std::to_string(value.whole);
  }
}

/// Of x, y, visibility triples. COCO writes 0, 0, 0 for a point that is not there.
nms::Box box_around(const std::vector<float>& keypoints) {
  std::optional<nms::Box> box;
  for (std::size_t i = 0; i < keypoints.size(); i += 3) {
    const float x = keypoints[i], y = keypoints[i + 1];
    if (std::isnan(x + y) || (x == 0 && y == 0 && keypoints[i + 2] == 0)) continue;
    const nms::Box so_far = box.value_or(nms::Box{x, y, x, y});
    box = {std::min(so_far.x1, x), std::min(so_far.y1, y), std::max(so_far.x2, x),
           std::max(so_far.y2, y)};
  }
  return box.value_or(nms::Box{});
}

class ResultsReader : public JsonVisitor {
 public:
  ResultsReader(const ReadOptions& options, JsonFile& file)
      : options_(options), file_(file), result_(options) {}

  void value(const JsonPlace& place, const JsonValue& value) override {
    if (in_result_) {
      result_.value(place, value);
    } else if (place.path.empty()) {
      value.expect(Kind::list, "COCO results");
    } else if (place.path.size() == 1 && value.kind == Kind::list) {
      if (file_.list_ends.empty() && !file_.results.empty()) refuse_mixed_lists();
      file_.list_ends.push_back(file_.results.size());
    } else {
      value.expect(Kind::object, "a result");
      if (place.path.size() == 1 && !file_.list_ends.empty()) refuse_mixed_lists();
      result_.start(place);
      in_result_ = true;
    }
  }

  void end(const JsonPlace& place) override {
    if (!in_result_ || !result_.end(place)) return;
    in_result_ = false;
    add_result();
  }

  void finish() {
    std::vector<std::string> named = options_.image_columns;
    if (!options_.class_column.empty()) named.push_back(options_.class_column);
    for (const std::string& name : named) {
      const auto is_used = [&](const JsonKey& key) {
        return key.use != nullptr && column_key(key.name) == column_key(name);
      };
      if (file_.results.empty() ||
          std::any_of(result_.keys().begin(), result_.keys().end(), is_used))
        continue;
      throw nms::Error("a flag names " + excerpt(name) +
                       ", and no result has a value for that key");
    }
    if (unnamed_ != 0 && unnamed_ != file_.results.size()) {
      file_.warnings.push_back("results that name no image were taken for one image: " +
                               std::to_string(unnamed_));
    }
    describe_keys();
  }

 private:
  [[noreturn]] static void refuse_mixed_lists() {
    throw nms::Error("the list has both results and lists of them");
  }

  static JsonMember& take(JsonMember& member, const char* use) {
    member.is_taken = true;
    member.key->use = use;
    return member;
  }

  static float number(JsonMember& member, const char* use) {
    return take(member, use).value.kind == Kind::null ? NAN
                                                      : member.value.as_float(member.key->name);
  }

  void add_result() {
    const bool has_class = read_class();
    JsonMember* const score = result_.score();
    if (score != nullptr) detection_.score = number(*score, "as the score");
    const bool has_image = read_image();
    const std::optional<BoxForm> form = result_.form();
    if (!form || form == BoxForm::corner_and_size) {
      if (!has_image) throw nms::Error("this result has no image_id, nor Ultralytics' box");
      if (!has_class) throw nms::Error("this result has no category_id");
    }
    if (score == nullptr) throw nms::Error("this result has no score");
    read_box(form);
    read_extras();

    const std::uint32_t image = file_.boxes.add(image_, detection_);
    file_.results.push_back(result_.whole());
    if (!file_.list_ends.empty()) ++file_.list_ends.back();
    for (JsonMember& member : result_) {
      if (!member.is_taken && member.key->role != Role::ignored)
        pass_over(member, image, has_class);
    }
  }

  bool read_class() {
    JsonMember* best = nullptr;
    for (JsonMember& member : result_) {
      if (member.key->role != Role::class_id || is_missing(member.value)) continue;
      if (best == nullptr || member.key->class_rank <= best->key->class_rank) best = &member;
    }
    const bool is_word = best != nullptr && best->value.kind == Kind::string;
    if (!file_.results.empty() && is_word != (file_.class_words.size() != 0)) {
      throw nms::Error("some classes are text, and some are not");
    }
    detection_.class_id = 0;
    if (best == nullptr) return false;
    take(*best, "as the class");
    detection_.class_id =
        is_word ? file_.class_words.number_of(best->text) : best->value.as_int32(best->key->name);
    return true;
  }

  /// Tells whether the result has a key for its image, if only a null one.
  bool read_image() {
    parts_.clear();
    for (JsonMember& member : result_) {
      if (member.key->role != Role::image) continue;
      if (is_scalar(member.value)) {
        parts_.push_back(&take(member, "as the image"));
      } else if (member.key->name == "image_id") {
        throw nms::Error("image_id must be a number, text or null");
      }
    }
    std::sort(parts_.begin(), parts_.end(), [](const JsonMember* a, const JsonMember* b) {
      return std::tie(a->key->name, a->span.begin) < std::tie(b->key->name, b->span.begin);
    });
    image_.clear();
    for (const JsonMember* const part : parts_) {
      if (is_missing(part->value)) continue;
      if (!image_.empty()) image_ += ", ";
      if (part->key->name != "image_id") image_.append(part->key->name) += ' ';
      append_scalar(image_, part->value);
    }
    const bool is_in_a_list = !file_.list_ends.empty();
    if (image_.empty() && is_in_a_list)
      image_ = "in list " + std::to_string(file_.list_ends.size());
    if (image_.empty()) ++unnamed_;
    return is_in_a_list || !parts_.empty();
  }

  void read_box(std::optional<BoxForm> form) {
    BoxNumbers numbers{};
    JsonMember* const keypoints = result_.find(Role::keypoints);
    if (form == BoxForm::corner_and_size && result_.find(Role::bbox)->numbers.size() == 4) {
      const JsonMember& bbox =
          take(*result_.find(Role::bbox), "as the top left corner and the size");
      std::copy(bbox.numbers.begin(), bbox.numbers.end(), numbers.begin());
    } else if (form && form != BoxForm::corner_and_size) {
      for (int i = 0; i < (form == BoxForm::corners ? 4 : 8); ++i) {
        JsonMember* const corner = result_.find(static_cast<Role>(i));
        if (corner == nullptr) throw nms::Error("this result's box lacks a corner");
        numbers[i] = number(*corner, "as the corners");
      }
      if (JsonMember* const box = result_.find(Role::box)) take(*box, "as the corners");
    } else if (!form && keypoints != nullptr && !keypoints->numbers.empty() &&
               keypoints->numbers.size() % 3 == 0) {
      const nms::Box box = box_around(take(*keypoints, "for the box around them").numbers);
      numbers = {box.x1, box.y1, box.x2, box.y2};
    } else {
      throw nms::Error("this result has no bbox of four numbers, nor keypoints in threes");
    }
    set_box(detection_, form.value_or(BoxForm::corners), numbers);
  }

  void read_extras() {
    detection_.density.reset();
    if (JsonMember* const density = result_.find(Role::density)) {
      if (density->value.kind != Kind::null)
        detection_.density = number(*density, "as the density");
    }
    detection_.embedding.clear();
    if (JsonMember* const embedding = result_.find(Role::embedding)) {
      if (embedding->value.kind != Kind::null) embedding->value.expect(Kind::list, "embedding");
      detection_.embedding = take(*embedding, "as the embedding").numbers;
    }
  }

  void pass_over(const JsonMember& member, std::uint32_t image, bool has_class) {
    std::optional<PassedOver>& watcher = member.key->passed_over;
    if (!watcher) watcher.emplace(member.key->name, member.text, has_class);
    if (!watcher->is_watched() || !is_scalar(member.value)) return;
    std::string text;
    append_scalar(text, member.value);
    watcher->see(text, image, detection_.class_id);
  }

  void describe_keys() {
    std::vector<std::pair<std::string_view, std::vector<std::string>>> uses;
    std::vector<std::string> others;
    bool is_plain_coco = true;
    for (const JsonKey& key : result_.keys()) {
      is_plain_coco = is_plain_coco && (key.name == "image_id" || key.name == "category_id" ||
                                        key.name == "bbox" || key.name == "score");
      if (key.passed_over) key.passed_over->add_warning(file_.warnings);
      if (key.use == nullptr) {
        others.push_back(key.name);
        continue;
      }
      auto use = std::find_if(uses.begin(), uses.end(),
                              [&](const auto& each) { return each.first == key.use; });
      if (use == uses.end()) use = uses.insert(use, {key.use, {}});
      use->second.push_back(key.name);
    }
    if (is_plain_coco) return;
    for (const auto& [use, names] : uses) add_use(file_.reading, names, use);
    add_use(file_.reading, others, "passed over");
  }

  const ReadOptions& options_;
  JsonFile& file_;
  JsonResult result_;
  bool in_result_ = false;
  Detection detection_;
  std::vector<const JsonMember*> parts_;
  std::string image_;
  std::size_t unnamed_ = 0;
};

}  // namespace

std::unique_ptr<BoxFile> read_json_results(std::istream& input, const ReadOptions& options) {
  if (options.centres || options.format != RowFormat::automatic) {
    throw nms::Error("--centres and --format are for tables, and this is JSON");
  }
  auto file = std::make_unique<JsonFile>();
  file->options = options;
  std::string& text = file->text;
  LineReader lines(input, kLimits);
  text.reserve(lines.file_size() + 1);
  for (std::size_t start = 0; lines.append_next(text); start = text.size()) {
    if (starts_with(std::string_view(text).substr(start), "```")) text.resize(start);
    text += '\n';
  }
  if (text.empty()) throw nms::Error("the file is empty");
  ResultsReader reader(options, *file);
  visit_python_json(text, reader);
  reader.finish();
  return file;
}

}  // namespace formats
