// The two loops in which HostInput spends its time, for the widest vectors that the processor has.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "detectors/cnn/pixels.h"
#include "imaging/picture.h"

namespace nms::detectors {

using Rows = std::array<const std::uint8_t*, 3>;

/// A line of 8-bit samples with one for each pixel: the line itself, or a copy in `spare`.
const std::uint8_t* dense_row(const imaging::Component& component, int line, std::size_t width,
                              std::uint8_t* spare);

/// To fp32, or to uint8 under a rule that leaves the levels as they are.
void convert_row(const ChannelRule& rule, const Rows& rows, std::size_t width, DataType type,
                 void* values);

}  // namespace nms::detectors
