#include "detectors/cnn/onnx_fields.h"

#include <filesystem>

#include "formats/text.h"

namespace nms::detectors::onnx {

std::string bytes_of(const std::string& path) {
  constexpr std::size_t kLargestFile = std::size_t{1} << 31;  // Protobuf's own limit.
  std::ifstream file = formats::open_for_reading(path);
  const std::size_t size = std::filesystem::file_size(path);
  if (size >= kLargestFile) throw Error("it is larger than an ONNX file can be");
  std::string bytes(size, '\0');
  file.read(bytes.data(), static_cast<std::streamsize>(size));
  if (!file) throw Error("it cannot be read: " + formats::system_reason());
  return bytes;
}

std::vector<std::string_view> all(std::string_view message, int field) {
  std::vector<std::string_view> found;
  for (pbf_reader reader(message.data(), message.size());
       reader.next(field, Wire::length_delimited);) {
    const protozero::data_view view = reader.get_view();
    found.emplace_back(view.data(), view.size());
  }
  return found;
}

std::string_view one(std::string_view message, int field) {
  const std::vector<std::string_view> found = all(message, field);
  return found.empty() ? "" : found.back();
}

std::int64_t number(std::string_view message, int field, std::int64_t otherwise) {
  pbf_reader reader(message.data(), message.size());
  return reader.next(field, Wire::varint) ? reader.get_int64() : otherwise;
}

std::vector<std::int64_t> numbers(std::string_view message, int field) {
  std::vector<std::int64_t> found;
  for (pbf_reader reader(message.data(), message.size()); reader.next(field);) {
    if (reader.wire_type() == Wire::varint) {
      found.push_back(reader.get_int64());
    } else if (reader.wire_type() == Wire::length_delimited) {
      for (const std::int64_t value : reader.get_packed_int64()) found.push_back(value);
    } else {
      reader.skip();
    }
  }
  return found;
}

}  // namespace nms::detectors::onnx
