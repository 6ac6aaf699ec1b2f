// A model's class names, in the forms that docs/nmsdecode.md lists.
#pragma once

#include <cstddef>
#include <istream>
#include <optional>
#include <string>
#include <vector>

namespace formats {

/// By class. Where a file numbers its names and skips a number, that name is empty.
using Labels = std::vector<std::string>;

/// Throws nms::Error for no label, and for text that is not Unicode.
Labels read_labels(std::istream& input);
Labels read_labels_file(const std::string& path);

std::size_t count_named(const Labels& labels);

/// One for each of a model's classes, or nothing if they are not that model's. Names that are
/// numbered from 1 move down where the model has no class to spare for 0.
std::optional<Labels> labels_of_classes(Labels labels, std::size_t class_count);

}  // namespace formats
