// Pictures of noise in every kind of layout, on the host and on the device.
#pragma once

#include <array>
#include <cstdint>
#include <opencv2/core.hpp>
#include <vector>

#include "cuda/handles.h"
#include "imaging/picture.h"

namespace test {

struct Layout {
  struct Place {
    int plane = 0, pixel_stride = 1, offset = 0, x_shift = 0, y_shift = 0;
  };
  using Kind = nms::imaging::ColourSpace::Kind;

  const char* name;
  Kind kind;
  std::array<Place, 3> places;
  int depth = 8, unused_bits = 0;
};

inline constexpr Layout kNv12{"NV12", Layout::Kind::yuv, {{{}, {1, 2, 0, 1, 1}, {1, 2, 1, 1, 1}}}};
inline constexpr Layout kGray{"GRAY8", Layout::Kind::gray, {}};
inline constexpr std::array<Layout, 13> kLayouts{{
    kNv12,
    kGray,
    {"YV12", Layout::Kind::yuv, {{{}, {2, 1, 0, 1, 1}, {1, 1, 0, 1, 1}}}},
    {"NV16", Layout::Kind::yuv, {{{}, {1, 2, 0, 1}, {1, 2, 1, 1}}}},
    {"Y444", Layout::Kind::yuv, {{{}, {1}, {2}}}},
    {"UYVY", Layout::Kind::yuv, {{{0, 2, 1}, {0, 4, 0, 1}, {0, 4, 2, 1}}}},
    {"RGB", Layout::Kind::rgb, {{{0, 3, 0}, {0, 3, 1}, {0, 3, 2}}}},
    {"ABGR", Layout::Kind::rgb, {{{0, 4, 3}, {0, 4, 2}, {0, 4, 1}}}},
    {"P010", Layout::Kind::yuv, {{{0, 2}, {1, 4, 0, 1, 1}, {1, 4, 2, 1, 1}}}, 10, 6},
    {"P016", Layout::Kind::yuv, {{{0, 2}, {1, 4, 0, 1, 1}, {1, 4, 2, 1, 1}}}, 16},
    {"I422_12", Layout::Kind::yuv, {{{0, 2}, {1, 2, 0, 1}, {2, 2, 0, 1}}}, 12},
    {"GBR_10", Layout::Kind::rgb, {{{2, 2}, {0, 2}, {1, 2}}}, 10},
    {"GRAY16", Layout::Kind::gray, {{{0, 2}}}, 16},
}};

/// Each plane is an allocation of its own, whose last row has no padding.
class Canvas {
 public:
  using Picture = nms::imaging::Picture;
  using Planes = std::array<std::vector<std::uint8_t>, 3>;

  Canvas(const Layout& layout, nms::imaging::Size size, int padding = 0, unsigned seed = 1)
      : layout_(layout), shape_{size.width, size.height, {layout.kind}, {}} {
    const int bytes = layout.depth > 8 ? 2 : 1;
    const int bits = layout.depth + layout.unused_bits;
    const int pair = 1 << layout.places[1].x_shift;
    const int width = (size.width + pair - 1) / pair * pair;
    cv::RNG random(seed);
    for (int i = 0; i < shape_.component_count(); ++i) {
      const Layout::Place place = layout.places[i];
      const int stride = (width >> place.x_shift) * place.pixel_stride + padding;
      shape_.components[i] = {nullptr,      stride,        place.pixel_stride,
                              place.offset, place.x_shift, place.y_shift,
                              bytes,        bits - 8,      layout.unused_bits};
      std::vector<std::uint8_t>& plane = planes_[place.plane];
      plane.resize(shape_.components[i].samples_of(shape_.area()).height * stride - padding);
      cv::Mat noise(1, static_cast<int>(plane.size()) / bytes, bytes == 1 ? CV_8U : CV_16U,
                    plane.data());
      random.fill(noise, cv::RNG::UNIFORM, 0, 1 << layout.depth);
      noise *= 1 << layout.unused_bits;
    }
  }

  [[nodiscard]] const Planes& planes() const { return planes_; }

  Picture on_host() {
    return picture_at([&](int plane) { return planes_[plane].data(); });
  }

  /// A copy of the pixels, which stays until the canvas is gone.
  Picture upload(const nms::cuda::Context& context) {
    context_ = context;
    const nms::cuda::ContextScope scope(context);
    for (std::size_t i = 0; i < planes_.size(); ++i) {
      device_[i] = nms::cuda::DeviceMemory(context, planes_[i].size());
      nms::cuda::upload(device_[i].data(), planes_[i].data(), planes_[i].size(), nullptr);
    }
    nms::cuda::synchronize(nullptr);
    Picture picture = picture_at([&](int plane) { return device_[plane].data<std::uint8_t>(); });
    picture.on_device = true;
    picture.context = context;
    return picture;
  }

  /// What that copy holds now. It waits for no stream but the default one.
  [[nodiscard]] Planes download() const {
    const nms::cuda::ContextScope scope(context_);
    Planes planes = planes_;
    for (std::size_t i = 0; i < planes.size(); ++i) {
      nms::cuda::download(planes[i].data(), device_[i].data(), planes[i].size(), nullptr);
    }
    nms::cuda::synchronize(nullptr);
    return planes;
  }

 private:
  template <typename PlaneAt>
  [[nodiscard]] Picture picture_at(const PlaneAt& plane_at) const {
    Picture picture = shape_;
    for (int i = 0; i < picture.component_count(); ++i) {
      picture.components[i].plane = plane_at(layout_.places[i].plane);
    }
    return picture;
  }

  Layout layout_;
  Picture shape_;
  Planes planes_;
  nms::cuda::Context context_;
  std::array<nms::cuda::DeviceMemory, 3> device_;
};

}  // namespace test
