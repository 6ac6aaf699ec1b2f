#include "formats/json_file.h"

#include <algorithm>
#include <ostream>
#include <utility>

namespace formats {
namespace {

struct Edit {
  TextSpan span;
  std::string text;
};

/// Valid JSON needs white space only inside strings.
void append_compact(std::string& compact, std::string_view json) {
  bool in_string = false;
  for (std::size_t i = 0; i < json.size(); ++i) {
    const char c = json[i];
    if (in_string || (c != ' ' && c != '\t' && c != '\n')) compact += c;
    if (c == '\\') compact += json[++i];
    if (c == '"') in_string = !in_string;
  }
}

/// Reads a result again if suppression changed it, which spares keeping the places of all members.
class ResultWriter : private JsonVisitor {
 public:
  ResultWriter(const JsonFile& file, bool with_sizes)
      : file_(file), with_sizes_(with_sizes), result_(file.options) {}

  const std::string& text_of(const Survivor& survivor) {
    const TextSpan whole = file_.results[survivor.row];
    const std::string_view json =
        std::string_view(file_.text).substr(whole.begin, whole.end - whole.begin);
    edits_.clear();
    if (with_sizes_ || file_.has_moved(survivor) || file_.has_decayed(survivor)) {
      visit_python_json(json, *this);
      find_edits(survivor);
    }
    out_.clear();
    std::size_t done = 0;
    for (const Edit& edit : edits_) {
      append_compact(out_, json.substr(done, edit.span.begin - done));
      out_ += edit.text;
      done = edit.span.end;
    }
    append_compact(out_, json.substr(done));
    return out_;
  }

 private:
  void value(const JsonPlace& place, const JsonValue& value) override {
    if (place.path.empty()) return result_.start(place);
    result_.value(place, value);
  }
  void end(const JsonPlace& place) override { result_.end(place); }

  /// The text to which to append the new value. A member that is not there is added.
  std::string& replace(const JsonMember* member, const std::string& name = "") {
    const std::uint32_t brace = result_.whole().end - 1;
    edits_.push_back(member != nullptr ? Edit{member->span, ":"}
                                       : Edit{{brace, brace}, ",\"" + name + "\":"});
    return edits_.back().text;
  }

  void find_edits(const Survivor& survivor) {
    if (file_.has_moved(survivor)) {
      const BoxForm form = result_.form().value_or(BoxForm::corner_and_size);
      const std::array<float, 4> numbers = numbers_of(survivor.box, form);
      if (form == BoxForm::corner_and_size) {
        append_json_floats(replace(result_.find(JsonRole::bbox), "bbox"), numbers.data(), 4);
      } else {
        for (int i = 0; i < 4; ++i) {
          append_json_float(replace(result_.find(static_cast<JsonRole>(i))), numbers[i]);
        }
      }
    }
    if (file_.has_decayed(survivor)) append_json_float(replace(result_.score()), survivor.score);
    if (with_sizes_) {
      replace(result_.find(JsonRole::cluster_size), "cluster_size") +=
          std::to_string(survivor.cluster_size);
    }
    std::stable_sort(edits_.begin(), edits_.end(),
                     [](const Edit& a, const Edit& b) { return a.span.begin < b.span.begin; });
  }

  const JsonFile& file_;
  bool with_sizes_;
  JsonResult result_;
  std::vector<Edit> edits_;
  std::string out_;
};

}  // namespace

void JsonFile::write(std::ostream& output, const FileSurvivors& survivors,
                     const WriteOptions& how) const {
  ResultWriter writer(*this, how.cluster_sizes);
  const auto write_list = [&](auto first, auto last) {
    const char* separator = "\n";
    output << '[';
    for (; first != last; ++first)
      output << std::exchange(separator, ",\n") << writer.text_of(*first);
    output << "\n]";
  };
  if (list_ends.empty()) {
    write_list(survivors.begin(), survivors.end());
    output << '\n';
    return;
  }
  // Each goes back into its own list, and an empty list stays, since its place names an image.
  const auto list_of = [&](const Survivor& survivor) -> std::size_t {
    return std::upper_bound(list_ends.begin(), list_ends.end(), survivor.row) - list_ends.begin();
  };
  std::vector<Survivor> sorted(survivors.begin(), survivors.end());
  std::stable_sort(sorted.begin(), sorted.end(),
                   [&](const Survivor& a, const Survivor& b) { return list_of(a) < list_of(b); });
  auto next = sorted.begin();
  for (std::size_t list = 0; list < list_ends.size(); ++list) {
    const auto first = next;
    while (next != sorted.end() && next->row < list_ends[list]) ++next;
    output << (list == 0 ? '[' : ',');
    write_list(first, next);
  }
  output << "]\n";
}

}  // namespace formats
