#include "detectors/opencv/model_file.h"

#include <array>
#include <filesystem>
#include <opencv2/core.hpp>

#include "formats/text.h"

namespace nms::detectors {
namespace {

std::string first_bytes(const std::string& path) {
  try {
    std::error_code unknown;
    if (std::filesystem::exists(path, unknown) &&
        !std::filesystem::is_regular_file(path, unknown)) {
      throw Error("it is not a file");
    }
    std::array<char, 64> bytes{};
    std::ifstream file = formats::open_for_reading(path);
    file.read(bytes.data(), bytes.size());
    return {bytes.data(), static_cast<std::size_t>(file.gcount())};
  } catch (const Error& error) {
    throw MissingModel("model " + path + ": " + error.what());
  }
}

/// What a download that went wrong leaves behind.
void refuse_bad_download(const std::string& start) {
  if (start.empty()) throw Error("the file is empty");
  if (formats::starts_with(start, "version https://git-lfs")) {
    throw Error("it is a Git LFS pointer: download the file itself");
  }
  if (formats::lower_case(start).find("<!doctype html") != std::string::npos) {
    throw Error("it is a web page: download the raw file");
  }
}

}  // namespace

void load_model(const std::string& path, const std::string& kind,
                const std::function<void()>& load) {
  const std::string start = first_bytes(path);
  const std::string context = "model " + path + " is not " + kind + ": ";
  try {
    refuse_bad_download(start);
    load();
  } catch (const cv::Exception& error) {
    throw Error(context + "it may be damaged. OpenCV says " + formats::excerpt(error.err));
  } catch (const std::exception& error) {
    throw Error(context + error.what());
  }
}

}  // namespace nms::detectors
