#include "nms/cpu/rank.h"

#include <algorithm>

namespace nms::cpu {
namespace {

constexpr std::size_t kShortRun = 16;
constexpr int kMostBucketBits = 12;

int bit_width(std::uint64_t value) { return 64 - __builtin_clzll(value); }

/// Leaves every rank fewer than kShortRun places from where it belongs.
void sort_roughly(Rank* ranks, std::size_t count, Rank* spare) {
  Rank least = kNoRank;
  Rank most = 0;
  for (std::size_t i = 0; i < count; ++i) {
    least = std::min(least, ranks[i]);
    most = std::max(most, ranks[i]);
    spare[i] = ranks[i];
  }
  const int bucket_bits = std::min(bit_width(count) + 1, kMostBucketBits);
  const int shift = std::max(bit_width(most - least) - bucket_bits, 0);
  const auto bucket_of = [=](Rank rank) {
    return static_cast<std::size_t>((rank - least) >> shift);
  };
  const std::size_t buckets = bucket_of(most) + 1;

  std::uint32_t ends[std::size_t{1} << kMostBucketBits];
  std::fill_n(ends, buckets, 0);
  for (std::size_t i = 0; i < count; ++i) ++ends[bucket_of(spare[i])];
  std::uint32_t total = 0;
  std::uint32_t fullest = 0;
  for (std::size_t bucket = 0; bucket < buckets; ++bucket) {
    const std::uint32_t size = ends[bucket];
    ends[bucket] = total;
    total += size;
    fullest = std::max(fullest, size);
  }
  for (std::size_t i = 0; i < count; ++i) ranks[ends[bucket_of(spare[i])]++] = spare[i];

  if (fullest <= kShortRun) return;
  for (std::size_t bucket = 0, first = 0; bucket < buckets; first = ends[bucket++]) {
    if (ends[bucket] - first > kShortRun) sort_roughly(ranks + first, ends[bucket] - first, spare);
  }
}

}  // namespace

// A comparison sort spends more on mispredicted branches than the rest of a call takes.
void sort_ranks(Rank* ranks, std::size_t count, Rank* spare) {
  if (count > kShortRun) sort_roughly(ranks, count, spare);
  for (std::size_t i = 1; i < count; ++i) {
    // The first step of an insertion is the common one, and is taken without a branch.
    const Rank rank = std::min(ranks[i - 1], ranks[i]);
    ranks[i] = std::max(ranks[i - 1], ranks[i]);
    std::size_t place = i - 1;
    for (; place > 0 && ranks[place - 1] > rank; --place) ranks[place] = ranks[place - 1];
    ranks[place] = rank;
  }
}

}  // namespace nms::cpu
