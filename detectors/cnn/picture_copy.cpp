#include "detectors/cnn/picture_copy.h"

#include <algorithm>
#include <map>

namespace nms::detectors {
namespace {

using imaging::Picture;

/// Calls `allocate(bytes)` once and `copy(to, from, bytes)` for each plane, and gives the copy.
template <typename Allocate, typename Copy>
Picture copied(Picture picture, const Allocate& allocate, const Copy& copy) {
  std::map<const std::uint8_t*, std::size_t> planes;
  for (int i = 0; i < picture.component_count(); ++i) {
    const imaging::Component& component = picture.components[i];
    const imaging::Rect samples = component.samples_of(picture.area());
    const std::size_t bytes = std::size_t{1} * (samples.height - 1) * component.row_stride +
                              std::size_t{1} * samples.width * component.pixel_stride;
    planes[component.plane] = std::max(planes[component.plane], bytes);
  }
  std::size_t total = 0;
  for (const auto& [plane, bytes] : planes) total += bytes;
  std::uint8_t* next = allocate(total);
  const Picture original = picture;
  for (const auto& [plane, bytes] : planes) {
    copy(next, plane, bytes);
    for (int i = 0; i < picture.component_count(); ++i) {
      if (original.components[i].plane == plane) picture.components[i].plane = next;
    }
    next += bytes;
  }
  return picture;
}

}  // namespace

Picture PictureCopy::on_host(const Picture& picture) {
  if (!picture.on_device) return picture;
  const cuda::ContextScope scope(context_of(picture));
  const auto allocate = [&](std::size_t bytes) {
    host_.resize(bytes);
    return host_.data();
  };
  Picture copy = copied(picture, allocate, [](void* to, const void* from, std::size_t bytes) {
    cuda::download(to, from, bytes, nullptr);
    cuda::synchronize(nullptr);
  });
  copy.on_device = false;
  copy.context = nullptr;
  return copy;
}

Picture PictureCopy::in_context(const Picture& picture, const cuda::Context& context,
                                CUstream_st* stream) {
  const cuda::Context owner = picture.on_device ? context_of(picture) : nullptr;
  if (owner == context) return picture;
  const auto allocate = [&](std::size_t bytes) {
    if (device_.size() < bytes) {
      cuda::synchronize(stream);
      device_ = cuda::DeviceMemory(context, bytes);
    }
    return device_.data<std::uint8_t>();
  };
  Picture copy = copied(picture, allocate, [&](void* to, const void* from, std::size_t bytes) {
    if (owner.get() == nullptr) return cuda::upload(to, from, bytes, stream);
    cuda::copy_between(to, context, from, owner, bytes, stream);
  });
  copy.on_device = true;
  copy.context = context;
  return copy;
}

}  // namespace nms::detectors
