#include <array>
#include <filesystem>
#include <optional>

#include "detectors/cnn/network.h"
#include "detectors/cnn/nvidia_wheels.h"
#include "detectors/cnn/onnxruntime.h"
#include "detectors/cnn/tensorrt_cache.h"
#include "nms/nms.h"

namespace nms::detectors {
namespace {

template <typename Object>
using Owned = std::unique_ptr<Object, void (*)(Object*)>;

class OnnxRuntimeNetwork : public Network {
 public:
  /// With a folder for its engines, TensorRT runs what it can.
  OnnxRuntimeNetwork(const ort::Runtime& api, const OnnxFile& file, const NetworkOptions& options,
                     std::string engines = "")
      : api_(api),
        file_(file),
        on_cuda_(options.on_cuda),
        engines_(std::move(engines)),
        session_(open_session(options)),
        host_(memory("Cpu", 0)),
        place_(on_cuda_ ? memory("Cuda", options.device) : memory("Cpu", 0)),
        run_options_(make(api.ReleaseRunOptions, api.CreateRunOptions)) {
    for (const Port& input : file_.inputs) input_names_.push_back(input.name.c_str());
    for (const Port& output : file_.outputs) {
      if (!output.type) continue;
      ports_.push_back(&output);
      output_names_.push_back(output.name.c_str());
    }
    // What reads the outputs is queued on the same stream.
    api_.check(api_.AddRunConfigEntry(run_options_.get(), "disable_synchronize_execution_providers",
                                      on_cuda_ ? "1" : "0"));
  }

  std::vector<Tensor> run(const Tensor& picture) override {
    outputs_.clear();
    // TensorRT builds an engine for open sides when it first meets their lengths.
    std::optional<FolderLock> lock;
    if (!engines_.empty() && picture.shape != last_shape_) lock.emplace(engines_);
    last_shape_ = picture.shape;
    const Owned<OrtValue> pixels = wrap(picture, *place_);
    size_ = {picture.shape.at(3), picture.shape.at(2)};
    const Owned<OrtValue> size = wrap({"", DataType::int64, {1, 2}, size_.data()}, *host_);
    const std::array<const OrtValue*, 2> inputs{pixels.get(), size.get()};
    if (on_cuda_) {
      run_on_device(inputs.data());
    } else {
      run_on_host(inputs.data());
    }
    std::vector<Tensor> tensors;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      tensors.push_back(view(*ports_.at(i), *outputs_[i]));
    }
    return tensors;
  }

 private:
  template <typename Object, typename Create, typename... Arguments>
  Owned<Object> make(void (*release)(Object*), Create create, Arguments... arguments) const {
    Object* object = nullptr;
    api_.check(create(arguments..., &object));
    return {object, release};
  }

  Owned<OrtMemoryInfo> memory(const char* kind, int device) const {
    return make(api_.ReleaseMemoryInfo, api_.CreateMemoryInfo, kind, ort::kDeviceAllocator, device,
                ort::kDefaultMemory);
  }

  void add_tensorrt_provider(OrtSessionOptions* session, const NetworkOptions& options) const {
    const auto tensorrt =
        make(api_.ReleaseTensorRTProviderOptions, api_.CreateTensorRTProviderOptions);
    const std::string device = std::to_string(options.device);
    const std::array keys{"device_id", "trt_engine_cache_enable", "trt_engine_cache_path"};
    const std::array values{device.c_str(), "1", engines_.c_str()};
    api_.check(api_.UpdateTensorRTProviderOptions(tensorrt.get(), keys.data(), values.data(),
                                                  keys.size()));
    api_.check(api_.UpdateTensorRTProviderOptionsWithValue(tensorrt.get(), "user_compute_stream",
                                                           options.stream));
    api_.check(api_.SessionOptionsAppendExecutionProvider_TensorRT_V2(session, tensorrt.get()));
  }

  void add_providers(OrtSessionOptions* session, const NetworkOptions& options) const {
    const auto cuda = make(api_.ReleaseCUDAProviderOptions, api_.CreateCUDAProviderOptions);
    const std::string device = std::to_string(options.device);
    // Its default, trying every algorithm, holds up the first frame of each size for seconds.
    const std::array keys{"device_id", "cudnn_conv_algo_search"};
    const std::array values{device.c_str(), "HEURISTIC"};
    api_.check(api_.UpdateCUDAProviderOptions(cuda.get(), keys.data(), values.data(), keys.size()));
    // This comes second, since the call above forgets that there is a stream.
    api_.check(
        api_.UpdateCUDAProviderOptionsWithValue(cuda.get(), "user_compute_stream", options.stream));
    // The provider that is appended first has the first choice of layers. By now CUDA's has loaded,
    // or has named the library that it lacks, which TensorRT's would not.
    if (!engines_.empty()) add_tensorrt_provider(session, options);
    api_.check(api_.SessionOptionsAppendExecutionProvider_CUDA_V2(session, cuda.get()));
  }

  [[nodiscard]] Owned<OrtSession> open_session(const NetworkOptions& options) const {
    const auto owned = make(api_.ReleaseSessionOptions, api_.CreateSessionOptions);
    OrtSessionOptions* session = owned.get();
    api_.check(api_.SetSessionLogSeverityLevel(session, ort::kLogOnlyFatal));
    api_.check(api_.SetIntraOpNumThreads(session, options.threads));
    // A pattern takes a second arena's worth of memory, for no gain in speed.
    api_.check(api_.DisableMemPattern(session));
    // Between frames, the cores are the video decoder's.
    api_.check(api_.AddSessionConfigEntry(session, "session.force_spinning_stop", "1"));
    if (on_cuda_) add_providers(session, options);
    const FolderLock lock(engines_);
    if (!options.has_other_size) {
      return make(api_.ReleaseSession, api_.CreateSession, api_.environment, file_.path.c_str(),
                  session);
    }
    const std::string folder = std::filesystem::absolute(file_.path).parent_path();
    api_.check(api_.AddSessionConfigEntry(
        session, "session.model_external_initializers_file_folder_path", folder.c_str()));
    const std::string bytes = without_shapes(file_);
    return make(api_.ReleaseSession, api_.CreateSessionFromArray, api_.environment, bytes.data(),
                bytes.size(), session);
  }

  [[nodiscard]] Owned<OrtValue> wrap(const Tensor& tensor, const OrtMemoryInfo& place) const {
    return make(api_.ReleaseValue, api_.CreateTensorWithDataAsOrtValue, &place,
                const_cast<void*>(tensor.data), bytes_of(tensor), tensor.shape.data(),
                tensor.shape.size(), onnx_type_of(tensor.type));
  }

  void run_on_host(const OrtValue* const* inputs) {
    std::vector<OrtValue*> values(output_names_.size());
    api_.check(api_.Run(session_.get(), run_options_.get(), input_names_.data(), inputs,
                        input_names_.size(), output_names_.data(), values.size(), values.data()));
    for (OrtValue* value : values) outputs_.emplace_back(value, api_.ReleaseValue);
  }

  /// The outputs come from the session's arena. The next run may take their memory again, but it
  /// does so on the stream on which they are read.
  void run_on_device(const OrtValue* const* inputs) {
    const auto binding = make(api_.ReleaseIoBinding, api_.CreateIoBinding, session_.get());
    for (const char* name : input_names_)
      api_.check(api_.BindInput(binding.get(), name, *inputs++));
    for (const char* name : output_names_) {
      api_.check(api_.BindOutputToDevice(binding.get(), name, place_.get()));
    }
    api_.check(api_.RunWithBinding(session_.get(), run_options_.get(), binding.get()));
    OrtAllocator* allocator = nullptr;
    api_.check(api_.GetAllocatorWithDefaultOptions(&allocator));
    OrtValue** values = nullptr;
    std::size_t count = 0;
    api_.check(api_.GetBoundOutputValues(binding.get(), allocator, &values, &count));
    for (std::size_t i = 0; i < count; ++i) outputs_.emplace_back(values[i], api_.ReleaseValue);
    api_.check(api_.AllocatorFree(allocator, static_cast<void*>(values)));
  }

  Tensor view(const Port& port, OrtValue& value) const {
    const auto info = make(api_.ReleaseTensorTypeAndShapeInfo, api_.GetTensorTypeAndShape, &value);
    std::size_t rank = 0;
    api_.check(api_.GetDimensionsCount(info.get(), &rank));
    Shape shape(rank);
    api_.check(api_.GetDimensions(info.get(), shape.data(), rank));
    int type = 0;
    api_.check(api_.GetTensorElementType(info.get(), &type));
    void* data = nullptr;
    api_.check(api_.GetTensorMutableData(&value, &data));
    return {port.name, data_type_of(type).value(), shape, data, port.quantization};
  }

  const ort::Runtime& api_;
  const OnnxFile file_;
  const bool on_cuda_;
  const std::string engines_;
  Owned<OrtSession> session_;
  Owned<OrtMemoryInfo> host_, place_;
  Owned<OrtRunOptions> run_options_;
  std::vector<const Port*> ports_;
  std::vector<const char*> input_names_, output_names_;
  Shape last_shape_;
  std::array<std::int64_t, 2> size_{};
  std::vector<Owned<OrtValue>> outputs_;
};

const ort::Runtime& runtime_for(const NetworkOptions& options) {
  const ort::Runtime* runtime = ort::find();
  if (runtime == nullptr) throw Error(std::string("ONNX Runtime is gone: ") + ort::kHowToGetIt);
  if (options.on_cuda) load_cuda_wheels(runtime->path);
  return *runtime;
}

}  // namespace

std::unique_ptr<Network> open_on_onnxruntime(const OnnxFile& file, const NetworkOptions& options) {
  return std::make_unique<OnnxRuntimeNetwork>(runtime_for(options), file, options);
}

std::unique_ptr<Network> open_on_tensorrt(const OnnxFile& file, const NetworkOptions& options) {
  const ort::Runtime& runtime = runtime_for(options);
  load_tensorrt_wheels(runtime.path);
  return std::make_unique<OnnxRuntimeNetwork>(runtime, file, options,
                                              engine_folder(file, options, runtime.version));
}

}  // namespace nms::detectors
