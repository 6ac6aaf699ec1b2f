#include "formats/column_names.h"

#include <algorithm>
#include <initializer_list>
#include <string>
#include <vector>

#include "formats/numbers.h"
#include "formats/text.h"

namespace formats {
namespace {

using Words = std::initializer_list<std::string_view>;

/// In lower case, with no punctuation and no unit in parentheses.
std::string letters_of(std::string_view name) {
  std::string letters = lower_case(name.substr(0, name.find('(')));
  const auto is_other = [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); };
  letters.erase(std::remove_if(letters.begin(), letters.end(), is_other), letters.end());
  return letters;
}

/// Whether the name is a run of these words with a noun among them, as "srcImageID" is.
bool is_made_of(std::string_view name, Words nouns, Words others) {
  enum Reach : char { not_reached, with_no_noun, with_a_noun };
  const std::string letters = letters_of(name);
  std::vector<Reach> reach(letters.size() + 1, not_reached);
  reach[0] = with_no_noun;
  for (std::size_t place = 0; place < letters.size(); ++place) {
    if (reach[place] == not_reached) continue;
    const auto step = [&](Words words, Reach how) {
      for (const std::string_view word : words) {
        if (!starts_with(std::string_view(letters).substr(place), word)) continue;
        reach[place + word.size()] = std::max(reach[place + word.size()], how);
      }
    };
    step(nouns, with_a_noun);
    step(others, reach[place]);
  }
  return reach.back() == with_a_noun;
}

bool has_any(std::string_view name, Words parts) {
  const std::string lower = lower_case(name);
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return lower.find(part) != std::string::npos; });
}

bool is_one_of(std::string_view key, Words words) {
  return std::find(words.begin(), words.end(), key) != words.end();
}

bool is_a_pictures_file(std::string_view value) {
  const std::size_t dot = value.rfind('.');
  return dot != std::string_view::npos &&
         is_one_of(lower_case(value.substr(dot + 1)),
                   {"jpg", "jpeg", "png", "bmp", "tif", "tiff", "webp", "gif", "heic", "avif",
                    "jp2", "pgm",  "ppm", "dcm", "dng", "mp4",  "mkv",  "avi", "mov",  "webm"});
}

}  // namespace

std::string column_key(std::string_view name) {
  std::string key = lower_case(name.substr(0, name.find('(')));
  const auto is_punctuation = [](char c) {
    return std::string_view(" _-.#[]").find(c) != std::string_view::npos;
  };
  key.erase(std::remove_if(key.begin(), key.end(), is_punctuation), key.end());
  return key;
}

bool names_an_image(std::string_view name) {
  // A plural among other words, as in "num_frames", is a count.
  return is_one_of(letters_of(name), {"images", "imgs", "frames", "files", "fn"}) ||
         is_made_of(
             name,
             {"image",  "img",    "im",       "picture", "pic",     "photo", "frame",    "frm",
              "file",   "fname",  "fpath",    "path",    "url",     "uri",   "basename", "video",
              "vid",    "clip",   "sequence", "camera",  "cam",     "page",  "bild",     "datei",
              "imagen", "imagem", "immagine", "archivo", "fichier", "foto"},
             {"id",     "ids",      "uid",   "uuid",   "key",      "idx",    "ix",     "ind",
              "index",  "no",       "nr",    "n",      "num",      "number", "count",  "counter",
              "seq",    "name",     "names", "paths",  "stem",     "dir",    "folder", "ref",
              "source", "src",      "input", "orig",   "original", "full",   "rel",    "relative",
              "abs",    "absolute", "local", "global", "current",  "of"});
}

bool names_an_image(std::string_view name, std::string_view value) {
  return names_an_image(name) ||
         (is_one_of(letters_of(name), {"name", "source", "src", "input", "id"}) &&
          is_a_pictures_file(value));
}

std::optional<int> class_rank(std::string_view name) {
  const Words plain = {"class",   "classid",  "classes", "cls",    "categoryid",
                       "labelid", "category", "label",   "labels", "classname"};
  const std::string key = column_key(name);
  const auto* const found = std::find(plain.begin(), plain.end(), key);
  if (found != plain.end()) return static_cast<int>(found - plain.begin());
  if (is_made_of(name,
                 {"class", "classes", "cls", "category", "categories", "cat", "label", "labels"},
                 {"id", "ids", "idx", "index", "no", "num", "number", "name", "names", "pred",
                  "predicted", "object", "obj", "detection", "det"})) {
    return kLooseClassRank;
  }
  return is_one_of(key, {"name", "names", "objectname"}) ? std::optional(kLooseClassRank + 1)
                                                         : std::nullopt;
}

bool names_an_angle(std::string_view name) {
  return is_made_of(name, {"angle", "theta", "rotation", "rot"},
                    {"box", "bbox", "obb", "in", "deg", "degs", "degree", "degrees", "rad", "rads",
                     "radian", "radians"});
}

AngleUnit angle_unit(std::string_view name) {
  if (has_any(name, {"deg", "\xB0", "\xBA"})) return AngleUnit::degrees;  // ° in UTF-8 and Latin-1.
  return has_any(name, {"rad"}) ? AngleUnit::radians : AngleUnit::unmarked;
}

bool hints_at_an_image(std::string_view name, std::string_view value) {
  return is_a_pictures_file(value) ||
         has_any(name, {"imag",   "img",   "frame", "file",  "path", "pic",    "photo",
                        "video",  "cam",   "seq",   "scene", "shot", "sample", "source",
                        "stream", "batch", "slice", "time",  "date", "pts"});
}

bool hints_at_a_class(std::string_view name) {
  return class_rank(name) || has_any(name, {"class", "cls", "categ", "label", "type", "kind",
                                            "species", "tag", "klasse", "clase"});
}

bool could_be_a_class(std::string_view name, std::string_view value) {
  return !parse_float(value) && !has_any(name, {"note", "comment", "remark", "descr"}) &&
         std::any_of(value.begin(), value.end(),
                     [](unsigned char c) { return c >= 'A' && c != '[' && c != ']'; });
}

bool hints_at_an_angle(std::string_view name) {
  return names_an_angle(name) ||
         has_any(name, {"angle", "theta", "rotat", "yaw", "orientation", "heading", "degree"});
}

}  // namespace formats
