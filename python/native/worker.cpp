#include "python/native/worker.h"

#include <type_traits>
#include <unordered_map>
#include <utility>

#include "nms/check.h"

namespace nms::python {
namespace {

/// Gives `loop` the commonest types as constants, which takes the switch out of it.
template <typename Loop>
void with_type(Type type, Loop loop) {
  if (type == Type::float32) return loop(std::integral_constant<Type, Type::float32>());
  if (type == Type::float64) return loop(std::integral_constant<Type, Type::float64>());
  if (type == Type::int64) return loop(std::integral_constant<Type, Type::int64>());
  loop(type);
}

const float* convert_numbers(Matrix from, std::vector<float>& numbers) {
  numbers.resize(from.size());
  with_type(from.type, [&](auto type) {
    float* to = numbers.data();
    for (std::size_t row = 0; row < from.rows; ++row) {
      for (std::size_t column = 0; column < from.columns; ++column) {
        *to++ = number_at<float>(from.at(row, column), type);
      }
    }
  });
  return numbers.data();
}

/// Gives each different 64-bit integer a small number.
void renumber(const Matrix& from, std::vector<std::int32_t>& classes) {
  std::unordered_map<std::uint64_t, std::int32_t> numbers;
  for (std::size_t row = 0; row < from.rows; ++row) {
    const auto next = static_cast<std::int32_t>(numbers.size());
    classes[row] = numbers.try_emplace(load<std::uint64_t>(from.at(row, 0)), next).first->second;
  }
}

void require_cuda() {
  if (const char* reason = cuda::unavailable_reason()) throw cuda::DeviceError(reason);
}

}  // namespace

const std::int32_t* Worker::convert_classes(const Request& request) {
  const Matrix from = *request.arrays[kClasses];
  classes_.resize(from.rows);
  bool all_fit = true;
  with_type(from.type, [&](auto type) {
    for (std::size_t row = 0; row < from.rows; ++row) {
      all_fit &= read_class(from.at(row, 0), type, classes_[row]);
    }
  });
  if (all_fit) return classes_.data();

  // Without rules, it matters only which classes are equal.
  const bool is_long = from.type == Type::int64 || from.type == Type::uint64;
  if (!is_long || request.settings.options.class_rule_count != 0) request.refuse_classes();
  renumber(from, classes_);
  return classes_.data();
}

Candidates Worker::pack(const Request& request) {
  return request.candidates([&](Role role, const Matrix& matrix, Type type) -> const void* {
    if (matrix.is_packed(type)) return matrix.data;
    if (role == kClasses) return convert_classes(request);
    return convert_numbers(matrix, numbers_[role]);
  });
}

Device& Worker::device_in(cuda::Context context) {
  for (const auto& device : devices_) {
    if (device->context() == context) return *device;
  }
  return *devices_.emplace_back(std::make_unique<Device>(std::move(context)));
}

Device& Worker::device_of(const Request& request) {
  require_cuda();
  if (!request.is_on_device) return device_in(cuda::primary_context());

  const void* boxes = request.arrays[kBoxes]->data;
  cuda::Context owner = cuda::context_of(boxes);
  cuda::Context primary = cuda::primary_context(cuda::device_of(boxes));
  if (owner == primary) return device_in(std::move(primary));
  borrowed_ = std::make_unique<Device>(std::move(owner));
  return *borrowed_;
}

const Survivors& Worker::suppress(const Request& request) {
  const Settings& settings = request.settings;
  if (request.count() == 0) return workspace_.suppress({}, settings.options);
  if (request.count() > kMaxCandidates) check_candidates({request.count()}, settings.options);

  if (!request.is_on_device) {
    return settings.backend == Backend::cuda ? device_of(request).suppress(pack(request), settings)
                                             : workspace_.suppress(pack(request), settings.options);
  }
  return settings.backend == Backend::cpu
             ? workspace_.suppress(device_of(request).download(request), settings.options)
             : device_of(request).suppress(request);
}

}  // namespace nms::python
