// Reading the messages of an ONNX file. The numbers of the fields are those of onnx.proto.
#pragma once

#include <cstdint>
#include <protozero/pbf_reader.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace nms::detectors::onnx {

using protozero::pbf_reader;
using Wire = protozero::pbf_wire_type;

enum ModelField { kGraph = 7, kMetadata = 14 };
enum GraphField { kNode = 1, kInitializer = 5, kInput = 11, kOutput = 12, kValueInfo = 13 };
enum NodeField { kNodeInput = 1, kNodeOutput = 2, kOperator = 4, kAttribute = 5, kDomain = 7 };
enum AttributeField { kAttributeName = 1, kInteger = 3, kText = 4, kIntegerList = 8 };
enum TensorField {
  kSides = 1,
  kDataType = 2,
  kFloats = 4,
  kIntegers = 5,
  kLongIntegers = 7,
  kTensorName = 8,
  kRawData = 9,
  kExternalData = 13
};
enum EntryField { kKey = 1, kValue = 2 };
enum ValueField { kValueName = 1, kValueType = 2 };
enum TypeField { kTensorType = 1, kElementType = 1, kShape = 2, kAxis = 1, kLength = 1 };

/// The whole file. Throws Error.
std::string bytes_of(const std::string& path);

// These throw protozero::exception for a damaged message.

/// Each string or message that has this number.
std::vector<std::string_view> all(std::string_view message, int field);
/// The last of them, or "".
std::string_view one(std::string_view message, int field);
std::int64_t number(std::string_view message, int field, std::int64_t otherwise);
/// A list of integers, packed or not.
std::vector<std::int64_t> numbers(std::string_view message, int field);

}  // namespace nms::detectors::onnx
