#include <opencv2/dnn.hpp>

#include "detectors/cnn/network.h"
#include "formats/text.h"

namespace nms::detectors {
namespace {

[[noreturn]] void fail(const char* action, const cv::Exception& error) {
  throw Error(std::string("OpenCV ") + CV_VERSION + " could not " + action + " it (" +
              formats::excerpt(error.err) + "), and ONNX Runtime runs more models");
}

class OpenCvNetwork : public Network {
 public:
  OpenCvNetwork(const OnnxFile& file, bool on_cuda) try
      : net_(cv::dnn::readNetFromONNX(file.path)) {
    for (const Port& output : file.outputs) names_.push_back(output.name);
    if (!on_cuda) return;
    net_.setPreferableBackend(cv::dnn::DNN_BACKEND_CUDA);
    net_.setPreferableTarget(cv::dnn::DNN_TARGET_CUDA);
  } catch (const cv::Exception& error) {
    fail("load", error);
  }

  std::vector<Tensor> run(const Tensor& picture) override try {
    const std::vector<int> shape(picture.shape.begin(), picture.shape.end());
    net_.setInput(cv::Mat(shape, CV_32F, const_cast<void*>(picture.data)));
    net_.forward(outputs_, names_);
    std::vector<Tensor> tensors;
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      const cv::Mat& output = outputs_[i];
      CV_Assert(output.type() == CV_32F && output.isContinuous());
      tensors.push_back({names_[i], DataType::fp32,
                         Shape(output.size.p, output.size.p + output.dims), output.data});
    }
    return tensors;
  } catch (const cv::Exception& error) {
    fail("run", error);
  }

 private:
  cv::dnn::Net net_;
  std::vector<std::string> names_;
  std::vector<cv::Mat> outputs_;
};

}  // namespace

std::unique_ptr<Network> open_on_opencv(const OnnxFile& file, const NetworkOptions& options) {
  if (file.inputs.size() != 1 || file.inputs[0].type != DataType::fp32) {
    throw Error("OpenCV takes one float32 input alone, so this model needs ONNX Runtime");
  }
  return std::make_unique<OpenCvNetwork>(file, options.on_cuda);
}

bool opencv_has_cuda() { return !cv::dnn::getAvailableTargets(cv::dnn::DNN_BACKEND_CUDA).empty(); }

}  // namespace nms::detectors
