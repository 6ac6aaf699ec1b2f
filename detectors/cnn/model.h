// A detector's ONNX file, with all that it takes to run it worked out.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "detectors/cnn/network.h"
#include "detectors/cnn/pixels.h"
#include "detectors/families.h"
#include "formats/labels.h"

namespace nms::detectors {

enum class Engine : std::int32_t { automatic, onnxruntime, opencv, builtin, tensorrt };

/// What is left open is recognised from the file.
struct ModelRequest {
  std::string path;
  Engine engine = Engine::automatic;
  Backend backend = Backend::automatic;
  bool needs_faces = false;
  Family family = Family::automatic;
  Size input;
  std::optional<ColourOrder> order;
  std::optional<std::array<float, 3>> mean, deviation;
  std::optional<Fit> fit;
  bool normalized = false;
  std::uint32_t landmark_count = 0;
  formats::Labels labels;
};

/// The engine or the back end that was asked for is not to be had.
class Unavailable : public Error {
 public:
  using Error::Error;
};

struct Model {
  OnnxFile file;
  Engine engine = Engine::opencv;
  bool on_cuda = false;
  Size declared;       ///< The input's size in the file. A side that is left open is 0.
  InputLayout layout;  ///< With the size that it runs at, unless told otherwise.
  bool is_resizable = false;
  Preparation preparation{};
  Plan plan;  ///< Of a trial run, whose tensors are gone.
  formats::Labels labels;
  std::vector<std::string> warnings;

  /// Whether its input and outputs stay in device memory.
  [[nodiscard]] bool stays_on_device() const { return on_cuda && engine != Engine::opencv; }
  [[nodiscard]] bool is_declared(Size input) const;
  [[nodiscard]] std::unique_ptr<Network> open(const NetworkOptions& options) const;
  /// What was chosen, in one line, by the names of the properties.
  [[nodiscard]] std::string description() const;
};

/// Runs the model on a grey picture to see its outputs. Throws Unavailable, MissingModel, or an
/// Error with the file, the shapes and the cure.
Model open_model(const ModelRequest& request);

const char* name_of(Engine engine);

}  // namespace nms::detectors
