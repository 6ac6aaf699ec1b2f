// A stand-in for ONNX Runtime with its CUDA provider. It hands every call to the real library, and
// runs a CUDA session's network on the CPU, as work on the stand-in driver's stream and memory.
//
// It keeps the real provider's rules: the primary context alone, no stream unless it was given
// last, and outputs that the next run overwrites. It never waits for the stream.
//
// NMSFILTER_EMULATOR_ONNXRUNTIME names the real library, where it is not in a usual place.
// NMSFILTER_EMULATOR_LIBRARIES=99 makes it ask the dynamic loader for what the real providers do,
// with that version: libcublas.so.99 when CUDA's is added, libcudnn.so.99 at a run, and
// libnvinfer.so.99 when TensorRT's is added.
//
// TensorRT's provider must come first and share the stream. Its engine is a copy of the model's
// file in the cache. Like the real one, it takes any engine of that name, whatever its weights.
#include "detectors/cnn/onnxruntime.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <functional>
#include <map>
#include <mutex>
#include <numeric>
#include <set>
#include <vector>

#include "cuda/handles.h"
#include "tests/emulator/control.h"

struct OrtCUDAProviderOptionsV2 {
  CUstream_st* stream = nullptr;
};

struct OrtTensorRTProviderOptionsV2 {
  CUstream_st* stream = nullptr;
  std::map<std::string, std::string> values;
};

namespace {

namespace cuda = nms::cuda;
namespace ort = nms::detectors::ort;

constexpr int kFunctions = 266;  // In version 16 of the table.

const ort::Runtime& real() {
  static const ort::Runtime* const runtime = [] {
    const char* path = std::getenv("NMSFILTER_EMULATOR_ONNXRUNTIME");
    return path != nullptr && *path != 0 ? &ort::load(path) : ort::find_installed();
  }();
  if (runtime == nullptr) throw nms::Error("the stand-in needs the real ONNX Runtime");
  return *runtime;
}

void require(bool holds, const char* rule) {
  if (!holds) throw nms::Error(std::string("stand-in CUDA provider: ") + rule);
}

void require_library(const std::string& stem) {
  const char* version = std::getenv("NMSFILTER_EMULATOR_LIBRARIES");
  if (version == nullptr) return;
  if (dlopen((stem + ".so." + version).c_str(), RTLD_NOW) == nullptr) require(false, dlerror());
}

/// A tensor's description, and someone else's values.
struct View {
  std::vector<std::int64_t> shape;
  int type = 0;
  void* data = nullptr;

  explicit View(const OrtValue* value) {
    OrtTensorTypeAndShapeInfo* info = nullptr;
    std::size_t rank = 0;
    real().check(real().GetTensorTypeAndShape(value, &info));
    real().check(real().GetDimensionsCount(info, &rank));
    shape.resize(rank);
    real().check(real().GetDimensions(info, shape.data(), rank));
    real().check(real().GetTensorElementType(info, &type));
    real().ReleaseTensorTypeAndShapeInfo(info);
    real().check(real().GetTensorMutableData(const_cast<OrtValue*>(value), &data));
  }

  [[nodiscard]] std::size_t bytes() const {
    const std::size_t size = type == 2 || type == 3 ? 1 : type == 10 ? 2 : type == 7 ? 8 : 4;
    return std::accumulate(shape.begin(), shape.end(), size, std::multiplies<>());
  }

  [[nodiscard]] OrtValue* new_value() const {
    OrtMemoryInfo* host = nullptr;
    OrtValue* value = nullptr;
    real().check(real().CreateMemoryInfo("Cpu", 0, 0, 0, &host));
    real().check(real().CreateTensorWithDataAsOrtValue(host, data, bytes(), shape.data(),
                                                       shape.size(), type, &value));
    real().ReleaseMemoryInfo(host);
    return value;
  }
};

struct Session {
  CUstream_st* stream = nullptr;
  std::map<std::vector<std::int64_t>, std::vector<View>> outputs_by_input;
  std::vector<cuda::DeviceMemory> arena;
};

}  // namespace

struct OrtIoBinding {
  std::vector<std::string> input_names, output_names;
  std::vector<View> inputs, outputs;
  std::vector<std::shared_ptr<std::vector<char>>> uploaded;

  /// Gives new values, or fills those that `outputs` describe.
  std::vector<OrtValue*> run(OrtSession* session) const {
    std::vector<const char*> names;
    for (const auto* list : {&input_names, &output_names}) {
      for (const std::string& name : *list) names.push_back(name.c_str());
    }
    std::vector<OrtValue*> in;
    std::vector<OrtValue*> out;
    for (const View& view : inputs) in.push_back(view.new_value());
    for (const View& view : outputs) out.push_back(view.new_value());
    out.resize(output_names.size());
    OrtStatus* status = real().Run(session, nullptr, names.data(), in.data(), in.size(),
                                   names.data() + in.size(), out.size(), out.data());
    for (OrtValue* value : in) real().ReleaseValue(value);
    real().check(status);
    return out;
  }
};

namespace {

struct State {
  std::mutex mutex;
  std::map<const OrtSessionOptions*, CUstream_st*> streams;
  std::map<const OrtSessionOptions*, OrtTensorRTProviderOptionsV2> tensorrt;
  std::map<const OrtSession*, Session> sessions;
  std::set<const void*> on_device;  ///< Memory infos and values.
};

State& state() {
  static State& only = *new State;
  return only;
}

template <typename Body>
OrtStatus* call(const Body& body) try {
  const std::lock_guard lock(state().mutex);
  body();
  return nullptr;
} catch (const std::exception& error) {
  return reinterpret_cast<OrtStatus* (*)(int, const char*)>(real().table[0])(1, error.what());
}

void note(const void* object, bool is_on_device) {
  state().on_device.erase(object);
  if (is_on_device) state().on_device.insert(object);
}

void note_session(const OrtSessionOptions* options, const OrtSession* session) {
  const auto found = state().streams.find(options);
  if (found != state().streams.end()) state().sessions[session].stream = found->second;
}

/// Their shapes must be known before the work has run, so a run on zeros finds them.
const std::vector<View>& outputs_for(OrtSession* handle, OrtIoBinding trial) {
  Session& session = state().sessions.at(handle);
  std::vector<View>& outputs = session.outputs_by_input[trial.inputs[0].shape];
  if (!outputs.empty()) return outputs;
  std::vector<char> zeros(trial.inputs[0].bytes());
  trial.inputs[0].data = zeros.data();
  std::vector<View> views;
  for (OrtValue* value : trial.run(handle)) {
    views.emplace_back(value);
    real().ReleaseValue(value);
  }
  // Apart, since a test may make these fail.
  for (View& view : views) {
    view.data = session.arena.emplace_back(cuda::primary_context(), view.bytes()).data();
  }
  outputs = std::move(views);
  return outputs;
}

void run_with_binding(OrtSession* session, OrtIoBinding& binding) {
  require(state().sessions.count(session) != 0, "this session has no CUDA provider");
  require_library("libcudnn");
  const cuda::Context primary = cuda::primary_context();
  require(cuda::context_of(binding.inputs.at(0).data) == primary,
          "the input is not in the primary context");
  const cuda::ContextScope scope(primary);
  binding.outputs = outputs_for(session, binding);
  const int result = emulator::control()->launch_host_code(state().sessions[session].stream, [=] {
    for (OrtValue* value : binding.run(session)) real().ReleaseValue(value);
  });
  cuda::check(result, "run the network");
}

void replace_provider(ort::Runtime& api) {
  api.GetAvailableProviders = [](char*** names, int* count) -> OrtStatus* {
    static char cuda_name[] = "CUDAExecutionProvider";
    static char tensorrt_name[] = "TensorrtExecutionProvider";
    static char* both[] = {tensorrt_name, cuda_name};
    *names = both;
    *count = 2;
    return nullptr;
  };
  api.ReleaseAvailableProviders = [](char**, int) -> OrtStatus* { return nullptr; };
  api.CreateCUDAProviderOptions = [](OrtCUDAProviderOptionsV2** options) {
    return call([&] { *options = new OrtCUDAProviderOptionsV2; });
  };
  api.ReleaseCUDAProviderOptions = [](OrtCUDAProviderOptionsV2* options) { delete options; };
  api.UpdateCUDAProviderOptions = [](OrtCUDAProviderOptionsV2* options, const char* const*,
                                     const char* const*, std::size_t) {
    return call([&] { options->stream = nullptr; });
  };
  api.UpdateCUDAProviderOptionsWithValue = [](OrtCUDAProviderOptionsV2* options, const char* key,
                                              void* value) {
    return call([&] {
      require(std::strcmp(key, "user_compute_stream") == 0, "an unknown option");
      options->stream = static_cast<CUstream_st*>(value);
    });
  };
  api.SessionOptionsAppendExecutionProvider_CUDA_V2 = [](OrtSessionOptions* session,
                                                         const OrtCUDAProviderOptionsV2* options) {
    return call([&] {
      require_library("libcublas");
      const auto first = state().tensorrt.find(session);
      require(first == state().tensorrt.end() || first->second.stream == options->stream,
              "the two providers have different streams");
      require(options->stream != nullptr, "a stream of its own is not emulated");
      state().streams[session] = options->stream;
    });
  };
}

void replace_tensorrt(ort::Runtime& api) {
  using Options = OrtTensorRTProviderOptionsV2;
  api.CreateTensorRTProviderOptions = [](Options** options) {
    return call([&] { *options = new Options; });
  };
  api.ReleaseTensorRTProviderOptions = [](Options* options) { delete options; };
  api.UpdateTensorRTProviderOptions = [](Options* options, const char* const* keys,
                                         const char* const* values, std::size_t count) {
    return call([&] {
      *options = {};
      for (std::size_t i = 0; i < count; ++i) options->values[keys[i]] = values[i];
    });
  };
  api.UpdateTensorRTProviderOptionsWithValue = [](Options* options, const char* key, void* value) {
    return call([&] {
      require(std::strcmp(key, "user_compute_stream") == 0, "an unknown option");
      options->stream = static_cast<CUstream_st*>(value);
    });
  };
  api.SessionOptionsAppendExecutionProvider_TensorRT_V2 = [](OrtSessionOptions* session,
                                                             const Options* options) {
    return call([&] {
      require_library("libnvinfer");
      require(state().streams.count(session) == 0, "CUDA's provider has taken every layer");
      state().tensorrt[session] = *options;
    });
  };
}

/// The file that a session is to run: the model's, or an engine in the cache.
std::string engine_for(const OrtSessionOptions* session, const std::filesystem::path& model) {
  const auto found = state().tensorrt.find(session);
  if (found == state().tensorrt.end()) return model;
  std::map<std::string, std::string>& values = found->second.values;
  if (values["trt_engine_cache_enable"] != "1") return model;
  const std::filesystem::path engine = values["trt_engine_cache_path"] / model.stem() += ".engine";
  std::filesystem::copy_file(model, engine, std::filesystem::copy_options::skip_existing);
  return engine;
}

void replace_sessions(ort::Runtime& api) {
  api.ReleaseSessionOptions = [](OrtSessionOptions* options) {
    call([&] {
      state().streams.erase(options);
      state().tensorrt.erase(options);
    });
    real().ReleaseSessionOptions(options);
  };
  api.CreateSession = [](const OrtEnv* environment, const char* path,
                         const OrtSessionOptions* options, OrtSession** session) {
    std::string engine;
    OrtStatus* status = call([&] { engine = engine_for(options, path); });
    if (status == nullptr)
      status = real().CreateSession(environment, engine.c_str(), options, session);
    return status != nullptr ? status : call([&] { note_session(options, *session); });
  };
  api.CreateSessionFromArray = [](const OrtEnv* environment, const void* bytes, std::size_t size,
                                  const OrtSessionOptions* options, OrtSession** session) {
    OrtStatus* status = real().CreateSessionFromArray(environment, bytes, size, options, session);
    return status != nullptr ? status : call([&] { note_session(options, *session); });
  };
  api.ReleaseSession = [](OrtSession* session) {
    call([&] { state().sessions.erase(session); });
    real().ReleaseSession(session);
  };
  api.CreateMemoryInfo = [](const char* name, int allocator, int, int type, OrtMemoryInfo** info) {
    return call([&] {
      real().check(real().CreateMemoryInfo("Cpu", allocator, 0, type, info));
      note(*info, std::strcmp(name, "Cuda") == 0);
    });
  };
  api.CreateTensorWithDataAsOrtValue = [](const OrtMemoryInfo* info, void* data, std::size_t bytes,
                                          const std::int64_t* shape, std::size_t rank, int type,
                                          OrtValue** value) {
    return call([&] {
      real().check(
          real().CreateTensorWithDataAsOrtValue(info, data, bytes, shape, rank, type, value));
      note(*value, state().on_device.count(info) != 0);
    });
  };
}

void replace_bindings(ort::Runtime& api) {
  api.CreateIoBinding = [](OrtSession*, OrtIoBinding** binding) {
    return call([&] { *binding = new OrtIoBinding; });
  };
  api.ReleaseIoBinding = [](OrtIoBinding* binding) { delete binding; };
  api.BindInput = [](OrtIoBinding* binding, const char* name, const OrtValue* value) {
    return call([&] {
      binding->input_names.emplace_back(name);
      View& view = binding->inputs.emplace_back(value);
      if (state().on_device.count(value) != 0) return;
      const char* bytes = static_cast<const char*>(view.data);
      binding->uploaded.push_back(std::make_shared<std::vector<char>>(bytes, bytes + view.bytes()));
      view.data = binding->uploaded.back()->data();
    });
  };
  api.BindOutputToDevice = [](OrtIoBinding* binding, const char* name, const OrtMemoryInfo* info) {
    return call([&] {
      require(state().on_device.count(info) != 0, "an output is bound to the host");
      binding->output_names.emplace_back(name);
    });
  };
  api.RunWithBinding = [](OrtSession* session, const OrtRunOptions*, const OrtIoBinding* binding) {
    return call([&] { run_with_binding(session, *const_cast<OrtIoBinding*>(binding)); });
  };
  api.GetBoundOutputValues = [](const OrtIoBinding* binding, OrtAllocator*, OrtValue*** values,
                                std::size_t* count) {
    return call([&] {
      *count = binding->outputs.size();
      *values = new OrtValue*[*count];
      std::transform(binding->outputs.begin(), binding->outputs.end(), *values,
                     std::mem_fn(&View::new_value));
    });
  };
  api.AllocatorFree = [](OrtAllocator*, void* values) {
    return call([&] { delete[] static_cast<OrtValue**>(values); });
  };
}

void* const* get_api(std::uint32_t version) try {
  static const auto& table = *[] {
    ort::Runtime api = real();
    replace_provider(api);
    replace_tensorrt(api);
    replace_sessions(api);
    replace_bindings(api);
    auto* functions = new std::vector<void*>(api.table, api.table + kFunctions);
#define EMULATOR_PUT(place, result, name, parameters) \
  (*functions)[place] = reinterpret_cast<void*>(api.name);
    NMS_ORT_FUNCTIONS(EMULATOR_PUT)
#undef EMULATOR_PUT
    return functions;
  }();
  return version == ort::kApiVersion ? table.data() : nullptr;
} catch (const nms::Error&) {
  return nullptr;
}

}  // namespace

extern "C" __attribute__((visibility("default"))) const ort::ApiBase* OrtGetApiBase() {
  static const ort::ApiBase base{get_api, [] { return "stand-in"; }};
  return &base;
}
