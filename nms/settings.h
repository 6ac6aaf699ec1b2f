// Every setting declared once. The element's properties, the flags of nms-boxes and the table in
// the docs all come from here.
#pragma once

#include <cstdint>
#include <vector>

#include "nms/nms.h"

namespace nms {

enum class Backend : std::int32_t { automatic, cpu, cuda };
enum class CudaKernels : std::int32_t { tuned, printed };

/// The options, and where they are run.
struct Settings {
  Options options;
  Backend backend = Backend::automatic;
  CudaKernels cuda_kernels = CudaKernels::tuned;
  std::uint32_t cuda_partitions = 32;
};

struct Choice {
  const char* name;
  const char* blurb;
};

struct Setting {
  enum class Kind { flag, whole, real, choice };

  const char* name;
  const char* blurb;
  Kind kind;
  double least;
  double most;
  std::vector<Choice> choices;  ///< In the order of the enum's values.
  /// A double holds every kind exactly. The default is what get() gives for Settings{}.
  double (*get)(const Settings&);
  void (*set)(Settings&, double);
};

const std::vector<Setting>& all_settings();

const char* name_of(Method method);
const char* name_of(Overlap overlap);

}  // namespace nms
