// Filters one file, or each file of a folder. Nothing is written until all of it has been filtered.
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>
#include <sstream>
#include <string_view>
#include <vector>

#include "formats/csv.h"
#include "formats/csv_cells.h"
#include "formats/json_results.h"
#include "formats/text.h"
#include "tools/commands.h"
#include "tools/suppressor.h"

namespace tools {
namespace {

namespace fs = std::filesystem;

std::string extension_of(const fs::path& path) {
  return formats::lower_case(path.extension().string());
}

/// Looks past a byte-order mark, blanks and the zero halves of UTF-16, and takes nothing.
bool starts_with_bracket(std::istream& input) {
  using std::string_view_literals::operator""sv;
  if (input.peek() == EOF) return false;
  // Only what peek() has buffered can be put back on a pipe.
  char bytes[256];
  const std::string_view start(bytes, input.readsome(bytes, sizeof bytes));
  for (std::size_t i = 0; i < start.size(); ++i) input.unget();
  const std::size_t first = start.find_first_not_of("\xEF\xBB\xBF\xFE\xFF \t\r\n\0"sv);
  return first != std::string_view::npos && start[first] == '[';
}

std::unique_ptr<formats::BoxFile> read_any(const FilterRequest& request, std::istream& input) {
  const std::string extension = extension_of(request.path);
  if (extension == ".jsonl") throw nms::Error("to filter a recording, use the nmsreplay element");
  const bool is_json = extension == ".json" || (extension != ".csv" && starts_with_bracket(input));
  return (is_json ? formats::read_json_results : formats::read_csv)(input, request.reading);
}

formats::WriteOptions how_to_write(const FilterRequest& request) {
  return {request.settings.options.cluster_sizes, request.keep_columns};
}

void save(const std::string& path, const std::string& text) {
  formats::with_context(path, [&] {
    std::ofstream file(path, std::ios::binary);
    finish_output(file << text);
  });
}

void filter_file(const FilterRequest& request, Suppressor& suppressor) {
  const bool is_piped = request.path == "-";
  std::error_code absent;
  if (fs::equivalent(is_piped ? "/dev/stdin" : request.path, request.output, absent)) {
    throw nms::Error("--output is the input, whose other boxes would be lost");
  }
  std::ostringstream held;
  const auto filter = [&](std::istream& input) {
    std::unique_ptr<formats::BoxFile> file = read_any(request, input);
    file->write(request.output.empty() ? std::cout : held, suppressor.suppress(*file),
                how_to_write(request));
    return file;
  };
  const auto file = is_piped
                        ? formats::with_context("standard input", [&] { return filter(std::cin); })
                        : formats::read_file(request.path, filter);
  finish_output(std::cout);
  if (!request.output.empty()) save(request.output, held.str());

  const std::size_t images = file->boxes.image_count();
  if (!file->reading.empty()) {
    report((images > 1 ? std::to_string(images) + " images; " : "") + file->reading);
  }
  for (const std::string& warning : file->warnings) report("warning: " + warning);
}

/// Says each thing once, however many files it is true of.
class FolderRemarks {
 public:
  void add(const std::string& remark, const std::string& file) {
    ++files_.try_emplace(remark, file, 0).first->second.second;
  }

  void print() const {
    for (const auto& [remark, files] : files_) {
      const auto& [first, count] = files;
      report(remark + " (" + formats::excerpt(first) +
             (count > 1 ? " and " + std::to_string(count - 1) + " more)" : ")"));
    }
  }

 private:
  std::map<std::string, std::pair<std::string, std::size_t>> files_;
};

std::vector<std::string> label_files(const std::string& folder, FolderRemarks& remarks) {
  std::vector<std::string> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    // Labelling tools keep the names of the classes beside the boxes, and macOS its ._ files.
    if (extension_of(name) != ".txt" || name == "classes.txt" || formats::starts_with(name, "._") ||
        entry.is_directory()) {
      remarks.add("passed over what is not a .txt file of boxes", name);
    } else {
      names.push_back(name);
    }
  }
  if (names.empty()) {
    throw nms::Error(
        folder + ": this folder has no .txt files of boxes" +
        (fs::is_directory(fs::path(folder) / "labels") ? "; name its folder labels" : ""));
  }
  std::sort(names.begin(), names.end());
  return names;
}

void print_after_name(const std::string& name, std::string_view rows) {
  std::string start;
  formats::append_cell(start, name, ' ');
  for (const std::string_view row : formats::split(rows, "\n"))
    std::cout << start << ' ' << row << '\n';
}

void filter_folder(const FilterRequest& request, Suppressor& suppressor) {
  const fs::path output = request.output;
  if (fs::exists(output) && !(fs::is_directory(output) && fs::is_empty(output))) {
    throw nms::Error(request.output + ": for a folder, --output must be a new or empty folder");
  }
  formats::ReadOptions reading = request.reading;
  if (reading.format == formats::RowFormat::automatic) reading.format = formats::RowFormat::yolo;
  formats::WriteOptions writing = how_to_write(request);
  writing.keep_columns = true;

  FolderRemarks remarks;
  const std::vector<std::string> names = label_files(request.path, remarks);
  std::vector<std::string> texts;
  for (const std::string& name : names) {
    formats::read_file((fs::path(request.path) / name).string(), [&](std::istream& input) {
      const std::unique_ptr<formats::BoxFile> file = formats::read_csv(input, reading);
      std::ostringstream text;
      file->write(text, suppressor.suppress(*file), writing);
      texts.push_back(text.str());
      if (!file->reading.empty()) remarks.add(file->reading, name);
      for (const std::string& warning : file->warnings) remarks.add("warning: " + warning, name);
    });
  }

  if (!output.empty()) fs::create_directories(output);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (output.empty()) {
      print_after_name(names[i], texts[i]);
    } else {
      save((output / names[i]).string(), texts[i]);
    }
  }
  finish_output(std::cout);
  remarks.print();
  if (output.empty()) report("each row follows its file's name; --output FOLDER writes the files");
}

}  // namespace

int filter_boxes(const FilterRequest& request) {
  formats::ClassRules rules = formats::parse_class_rules(request.class_rules);
  if (!request.nvinfer_config.empty()) {
    rules = formats::overridden(formats::read_nvinfer_config_file(request.nvinfer_config), rules);
  }
  for (const std::string& warning : rules.warnings) report("warning: " + warning);

  Suppressor suppressor(request, rules);
  std::error_code reported_on_opening;
  const bool is_folder = request.path != "-" && fs::is_directory(request.path, reported_on_opening);
  (is_folder ? filter_folder : filter_file)(request, suppressor);
  suppressor.print_remarks();
  return 0;
}

}  // namespace tools
