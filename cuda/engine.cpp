#include "cuda/engine.h"

namespace nms::cuda {

const char* unavailable_reason() { return "this build has no CUDA kernels"; }

struct Engine::State {};

Engine::Engine(CUctx_st*) { throw DeviceError(unavailable_reason()); }
Engine::~Engine() = default;
Engine::Engine(Engine&&) noexcept = default;
Engine& Engine::operator=(Engine&&) noexcept = default;
CUctx_st* Engine::context() const { return nullptr; }
void Engine::use_printed_kernels(std::uint32_t) {}
void Engine::enqueue(const Frame*, std::size_t, const Options&, CUstream_st*) {}
const Survivors& Engine::download(const DeviceSurvivors&, const Options&, CUstream_st*) {
  throw DeviceError(unavailable_reason());
}
const Survivors& Engine::suppress(const Candidates&, const Options&) {
  throw DeviceError(unavailable_reason());
}
std::size_t Engine::scratch_bytes() const { return 0; }

}  // namespace nms::cuda
