#include "tests/emulator/ptx/image.h"

#include <lz4.h>
#include <zstd.h>

#include <cstdint>
#include <cstring>

#include "tests/emulator/ptx/program.h"

namespace emulator::ptx {
namespace {

struct FileHeader {
  std::uint32_t magic;
  std::uint16_t version, header_bytes;
  std::uint64_t body_bytes;
};

/// NVIDIA does not document this layout. The tests read nvcc's output in each form that it offers.
struct PartHeader {
  std::uint16_t kind, version;
  std::uint32_t header_bytes;
  std::uint64_t body_bytes;
  std::uint32_t compressed_bytes;
  std::uint32_t unused[5];
  std::uint64_t flags, reserved, plain_bytes;
};
static_assert(sizeof(PartHeader) == 64);

constexpr char kMagic[] = "\x50\xED\x55\xBA";
constexpr std::uint16_t kPtxKind = 1;
constexpr std::uint64_t kLz4Flag = 0x2000, kZstdFlag = 0x8000;

template <typename Header>
Header read(const char* from) {
  Header header;
  std::memcpy(&header, from, sizeof header);
  return header;
}

std::string unpacked(const PartHeader& part, const char* body) {
  if ((part.flags & (kLz4Flag | kZstdFlag)) == 0) return {body, part.body_bytes};
  std::string text(part.plain_bytes, '\0');
  const std::size_t bytes =
      (part.flags & kZstdFlag) != 0
          ? ZSTD_decompress(text.data(), text.size(), body, part.compressed_bytes)
          : LZ4_decompress_safe(body, text.data(), static_cast<int>(part.compressed_bytes),
                                static_cast<int>(text.size()));
  if (bytes != text.size()) throw Unsupported("the fat binary's PTX cannot be decompressed");
  return text;
}

}  // namespace

bool is_fat_binary(const void* image) {
  return std::strncmp(static_cast<const char*>(image), kMagic, 4) == 0;
}

std::string text_of(const void* image) {
  const char* next = static_cast<const char*>(image);
  if (!is_fat_binary(image)) return next;
  const auto file = read<FileHeader>(next);
  next += file.header_bytes;
  for (const char* end = next + file.body_bytes; next < end;) {
    const auto part = read<PartHeader>(next);
    if (part.kind == kPtxKind) {
      const std::string padded = unpacked(part, next + part.header_bytes);
      return padded.substr(0, padded.find('\0'));
    }
    next += part.header_bytes + part.body_bytes;
  }
  throw Unsupported("the fat binary holds no PTX");
}

}  // namespace emulator::ptx
