#include "detectors/cnn/engine_choice.h"

#include "cuda/driver.h"
#include "detectors/cnn/builtin/graph.h"
#include "detectors/cnn/onnxruntime.h"
#include "detectors/cnn/places.h"

namespace nms::detectors {
namespace {

/// Why the built-in engine cannot run the model, or "".
std::string builtin_obstacle(const OnnxFile& file) try {
  builtin::read_graph(file);
  return "";
} catch (const Error& error) {
  return error.what();
}

/// Whether or not our kernels can run on it.
bool has_gpu() try {
  int count = 0;
  return cuda::driver().device_count(&count) == cuda::kSuccess && count > 0;
} catch (const cuda::DeviceError&) {
  return false;
}

std::string how_to_get_cuda_provider(const ort::Runtime* runtime) {
  return std::string(ort::kHowToGetCuda) +
         (runtime != nullptr ? " in place of " + runtime->path + ", which has no CUDA provider"
                             : "");
}

class Chooser {
 public:
  Chooser(const ModelRequest& request, Model& model)
      : engine_(request.engine),
        backend_(request.backend),
        model_(model),
        no_kernels_(backend_ == Backend::cpu ? "it cannot run with backend=cpu"
                                             : cuda::unavailable_reason()),
        may_use_builtin_(allows(Engine::builtin) && builtin_obstacle(model.file).empty()) {}

  void choose() {
    if (engine_ == Engine::builtin && !may_use_builtin_) {
      throw Error("engine=builtin cannot run " + model_.file.path + ": " +
                  builtin_obstacle(model_.file) + ". Set engine=auto");
    }
    if (engine_ == Engine::tensorrt) return choose_tensorrt();
    model_.on_cuda = true;
    if (no_kernels_ == nullptr && may_use_builtin_) {
      model_.engine = Engine::builtin;
      return;
    }
    if (allows(Engine::onnxruntime)) find_runtime();
    if (no_kernels_ == nullptr && runtime_ != nullptr && runtime_->has_cuda) {
      model_.engine = Engine::onnxruntime;
    } else if (backend_ != Backend::cpu && allows(Engine::opencv) && opencv_has_cuda()) {
      model_.engine = Engine::opencv;
    } else {
      choose_cpu();
    }
  }

 private:
  [[nodiscard]] bool allows(Engine engine) const {
    return engine_ == Engine::automatic || engine_ == engine;
  }

  void find_runtime() {
    runtime_ = ort::find();
    if (runtime_ == nullptr && engine_ == Engine::onnxruntime) {
      throw Error(std::string("engine=onnxruntime: ONNX Runtime was not found: ") +
                  ort::kHowToGetIt);
    }
  }

  void choose_tensorrt() {
    if (no_kernels_ != nullptr) throw Error(std::string("engine=tensorrt: ") + no_kernels_);
    find_runtime();
    if (runtime_ == nullptr || !runtime_->has_tensorrt) {
      throw Error(std::string("engine=tensorrt needs an ONNX Runtime with TensorRT's provider: ") +
                  ort::kHowToGetCuda);
    }
    model_.engine = Engine::tensorrt;
    model_.on_cuda = true;
  }

  void choose_cpu() {
    if (backend_ == Backend::cuda) {
      throw Error("backend=cuda needs a GPU and an engine for it: " + way_to_the_gpu());
    }
    model_.on_cuda = false;
    model_.engine = may_use_builtin_      ? Engine::builtin
                    : runtime_ != nullptr ? Engine::onnxruntime
                                          : Engine::opencv;
    if (backend_ == Backend::automatic && has_gpu()) {
      model_.warnings.push_back("the GPU is idle while the network runs on the CPU: " +
                                way_to_the_gpu() + "; backend=cpu stops this warning");
    } else if (engine_ == Engine::automatic && model_.engine == Engine::opencv) {
      model_.warnings.push_back(
          std::string("the network runs on OpenCV. For about twice the speed, ") +
          ort::kHowToGetIt + "; engine=opencv stops this warning");
    }
  }

  [[nodiscard]] std::string way_to_the_gpu() const {
    if (no_kernels_ != nullptr) return no_kernels_;
    if (builtin_obstacle(model_.file).empty())
      return "set engine=auto, which needs only the driver for this model";
    if (engine_ != Engine::opencv) return how_to_get_cuda_provider(runtime_);
    return "this OpenCV has no CUDA target, so set engine=auto and " +
           how_to_get_cuda_provider(nullptr);
  }

  const Engine engine_;
  const Backend backend_;
  Model& model_;
  const char* const no_kernels_;  ///< Why our kernels are not to run, or null.
  const bool may_use_builtin_;
  const ort::Runtime* runtime_ = nullptr;
};

}  // namespace

void choose_engine(const ModelRequest& request, Model& model) try {
  Chooser(request, model).choose();
} catch (const Error& error) {
  throw Unavailable(error.what());
}

std::string cure_for(Engine engine, const std::string& failure) {
  const auto mentions = [&](const char* word) { return failure.find(word) != std::string::npos; };
  if (mentions("libnvinfer") || mentions("libnvonnxparser")) {
    return ". For TensorRT 10, run `pip install 'tensorrt<11'`";
  }
  if (mentions("libcu") || mentions("cuDNN")) {
    return std::string(". For NVIDIA's libraries, ") + ort::kHowToGetCuda;
  }
  if (engine != Engine::tensorrt || !mentions("deserialize")) return "";
  return ". To build its engines again, delete " + cache_folder() + "/tensorrt";
}

}  // namespace nms::detectors
