#include "python/native/device.h"

#include <utility>

#include "cuda/transfer.h"

namespace nms::python {

Device::Device(cuda::Context context)
    : context_(std::move(context)),
      engine_(context_.get()),
      converter_(context_, cuda::convert_image()),
      misfits_(context_, sizeof(unsigned)),
      misfits_on_host_(context_, sizeof(unsigned)) {}

void Device::choose_kernels(const Settings& settings) {
  engine_.use_printed_kernels(
      settings.cuda_kernels == CudaKernels::printed ? settings.cuda_partitions : 0);
}

const void* Device::pack(Role role, const Matrix& matrix, Type type, CUstream_st* stream) {
  if (matrix.is_packed(type) || matrix.size() == 0) return matrix.data;
  cuda::DeviceMemory& packed = converted_[role];
  packed.reserve(context_, matrix.size() * sizeof(float));
  const cuda::Shape grid{static_cast<unsigned>((matrix.size() - 1) / kConvertThreads + 1)};
  if (type == Type::float32) {
    cuda::launch(converter_.kernel("convert_numbers"), grid, {kConvertThreads}, stream, matrix,
                 packed.data<float>());
  } else {
    cuda::fill(misfits_.data(), 0, sizeof(unsigned), stream);
    cuda::launch(converter_.kernel("convert_classes"), grid, {kConvertThreads}, stream, matrix,
                 packed.data<std::int32_t>(), misfits_.data<unsigned>());
    cuda::download(misfits_on_host_.data(), misfits_.data(), sizeof(unsigned), stream);
  }
  return packed.data();
}

/// `work` ends by waiting for the stream.
template <typename Work>
void Device::on_stream(const Request& request, Work work) {
  const cuda::ContextScope scope(context_);
  *misfits_on_host_.data<unsigned>() = 0;
  try {
    work();
  } catch (...) {
    // What was queued still reads the caller's arrays, and writes ours.
    cuda::driver().stream_synchronize(request.stream);
    throw;
  }
  if (*misfits_on_host_.data<unsigned>() != 0) request.refuse_classes();
}

const Survivors& Device::suppress(const Request& request) {
  const Survivors* kept = nullptr;
  on_stream(request, [&] {
    cuda::Frame frame;
    frame.candidates = request.candidates([&](Role role, const Matrix& matrix, Type type) {
      return pack(role, matrix, type, request.stream);
    });
    survivors_.reserve(context_, cuda::survivor_bytes(request.count()));
    frame.survivors = cuda::survivors_in(survivors_.data(), request.count());
    choose_kernels(request.settings);
    engine_.enqueue(&frame, 1, request.settings.options, request.stream);
    kept = &engine_.download(frame.survivors, request.settings.options, request.stream);
  });
  return *kept;
}

const Survivors& Device::suppress(const Candidates& on_host, const Settings& settings) {
  choose_kernels(settings);
  return engine_.suppress(on_host, settings.options);
}

Candidates Device::download(const Request& request) {
  Candidates on_host;
  on_stream(request, [&] {
    on_host = request.candidates([&](Role role, const Matrix& matrix, Type type) {
      downloaded_[role].resize(matrix.size() * sizeof(float));
      cuda::download(downloaded_[role].data(), pack(role, matrix, type, request.stream),
                     downloaded_[role].size(), request.stream);
      return downloaded_[role].data();
    });
    cuda::synchronize(request.stream);
  });
  return on_host;
}

}  // namespace nms::python
