// What nms-boxes does, apart from reading its command line. Each gives the exit status, or throws.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>

#include "formats/box_file.h"
#include "formats/compare.h"
#include "nms/settings.h"

namespace tools {

/// As in diff and grep.
inline constexpr int kExitDifferent = 1;
inline constexpr int kExitError = 2;

struct FilterRequest {
  std::string path;  ///< "-" is standard input.
  nms::Settings settings;
  std::string class_rules;
  std::string nvinfer_config;
  formats::ReadOptions reading;
  bool keep_columns = false;
  std::string output;  ///< Empty is standard output.
  std::uint32_t repeat = 0;
};

int filter_boxes(const FilterRequest& request);

struct CompareRequest {
  std::string a, b;
  formats::Tolerances tolerances;
};

int compare_recordings(const CompareRequest& request);

/// Flushes, and throws if anything could not be written.
void finish_output(std::ostream& output);

/// On standard error, after the program's name.
void report(const std::string& message);

}  // namespace tools
