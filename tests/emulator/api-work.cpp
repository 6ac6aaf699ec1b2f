// The driver API's streams, events, graphs and kernel launches.
#include <algorithm>
#include <cstring>

#include "tests/emulator/device.h"
#include "tests/emulator/grid.h"
#include "tests/emulator/ptx/image.h"
#include "tests/emulator/ptx/launch.h"

using emulator::device;
using emulator::Dimensions;
using emulator::Kernel;
using emulator::Mark;
using emulator::Queue;
using emulator::require;
namespace ptx = emulator::ptx;

struct CUevent_st : emulator::Object {
  Mark mark;
  bool was_captured = false;
};

struct CUfunc_st : emulator::Object {
  const Kernel* kernel = nullptr;
};

struct CUmod_st : emulator::Object {
  const ptx::Program* program = nullptr;  ///< Null when its kernels run from source.
  std::vector<CUfunction> functions;
};

struct CUgraph_st : emulator::Object {
  std::vector<emulator::Work> work;
};

struct CUgraphExec_st : CUgraph_st {};

namespace {

constexpr std::size_t kMaxParameterBytes = 4096;

const Mark& mark_of(CUevent event) {
  require(!device().live(event).was_captured, CUDA_ERROR_CAPTURED_EVENT,
          "the event was last recorded in a graph");
  return event->mark;
}

/// Work that is asked about is never ready the first time, and always the second.
void query(const Mark& mark) {
  const bool was_reached = mark.is_reached();
  mark.reach();
  require(was_reached, CUDA_ERROR_NOT_READY, nullptr);
}

void check_shape(const Kernel& kernel, Dimensions grid, Dimensions block, unsigned shared_bytes) {
  require(grid.volume() != 0 && grid.x < 1U << 31U && grid.y <= 65535 && grid.z <= 65535,
          CUDA_ERROR_INVALID_VALUE, "the grid is empty or too large");
  require(block.volume() != 0 && block.volume() <= emulator::kMaxBlockThreads && block.z <= 64,
          CUDA_ERROR_INVALID_VALUE, "the block is empty or too large");
  require(block.volume() <= kernel.max_threads, CUDA_ERROR_INVALID_VALUE,
          "the block is larger than the kernel's launch bounds");
  require(shared_bytes == 0, CUDA_ERROR_INVALID_VALUE, "dynamic shared memory is not emulated");
}

using Parameter = std::vector<const void*>;  // Its bytes, as words that may be addresses.

std::vector<Parameter> copy_parameters(const Kernel& kernel, void** values) {
  std::vector<Parameter> parameters;
  std::size_t total = 0;
  for (const std::size_t bytes : kernel.parameter_sizes) {
    Parameter& words = parameters.emplace_back((bytes + sizeof(void*) - 1) / sizeof(void*));
    std::memcpy(static_cast<void*>(words.data()), *values++, bytes);
    total += bytes;
    for (const void* word : words) {
      // A kernel here could read it, but not on a GPU. An address may be one past its array.
      require(!emulator::is_host_address(word) || device().memory.find(word) != nullptr ||
                  device().memory.find(static_cast<const std::byte*>(word) - 1) != nullptr,
              CUDA_ERROR_ILLEGAL_ADDRESS, "a parameter holds an address in pageable host memory");
    }
  }
  require(total <= kMaxParameterBytes, CUDA_ERROR_INVALID_VALUE, "over 4 KiB of parameters");
  return parameters;
}

const ptx::Program& program_in(const void* image) try {
  std::string text = ptx::text_of(image);
  const std::string& right = device().right_opcode;
  const std::string& wrong = device().wrong_opcode;
  for (std::size_t at = 0; !right.empty() && (at = text.find(right, at)) != std::string::npos;
       at += wrong.size()) {
    text.replace(at, right.size(), wrong);
  }

  // Every engine loads the same few modules, and graphs and safeguards may outlive theirs.
  static auto& programs = *new std::map<std::string, std::unique_ptr<ptx::Program>>;
  std::unique_ptr<ptx::Program>& known = programs[text];
  if (!known) {
    auto program = std::make_unique<ptx::Program>();
    ptx::parse(text, *program);
    known = std::move(program);
  }
  return *known;
} catch (const ptx::Unsupported& error) {
  throw emulator::Refusal{CUDA_ERROR_INVALID_PTX, error.what()};
}

const Kernel* kernel_in(const CUmod_st& module, const char* name) {
  if (module.program == nullptr) return emulator::find_kernel(name);
  const auto found = module.program->entries.find(name);
  return found != module.program->entries.end() ? &found->second : nullptr;
}

void run(const Kernel& kernel, Dimensions grid, Dimensions block, void* const* parameters) {
  if (kernel.run != nullptr) return emulator::run_grid(kernel, grid, block, parameters);
  const ptx::Executed executed = ptx::run_grid(static_cast<const ptx::Entry&>(kernel), grid, block,
                                               parameters, device().memory);
  device().counted.thread_instructions += executed.by_threads;
  device().counted.warp_instructions += executed.by_warps;
  device().counted.longest_warp_instructions += executed.by_longest_warp;
  device().counted.sectors += executed.sectors;
}

}  // namespace

EMULATOR_API cuStreamCreate(CUstream* stream, unsigned flags) {
  return device().call(__func__, [&] {
    CUctx_st& context = device().current();
    auto& queues = context.queues;
    const auto is_spent = [](const auto& queue) {
      return queue.use_count() == 1 && queue->backlog() == 0;
    };
    queues.erase(std::remove_if(queues.begin(), queues.end(), is_spent), queues.end());
    *stream = device().create<CUstream_st>(&context);
    (*stream)->queue->is_blocking = (flags & CU_STREAM_NON_BLOCKING) == 0;
    queues.push_back((*stream)->queue);
  });
}

EMULATOR_API cuStreamDestroy_v2(CUstream stream) {
  return device().call(__func__, [&] { device().destroy(stream); });
}

// GStreamer 1.22 asks for it by its first name.
#undef cuStreamDestroy
EMULATOR_API cuStreamDestroy(CUstream stream) { return cuStreamDestroy_v2(stream); }

EMULATOR_API cuStreamSynchronize(CUstream stream) {
  return device().call(__func__, [&] { device().wait(stream); });
}

EMULATOR_API cuStreamQuery(CUstream stream) {
  return device().call(__func__, [&] { query(device().queue_of(stream).end()); });
}

EMULATOR_API cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
  return device().call(__func__, [&] {
    require(flags == 0, CUDA_ERROR_INVALID_VALUE, "the flags must be 0");
    require(!device().queue_of(stream).capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED,
            "a graph cannot wait for work outside it");
    const Mark mark = mark_of(event);
    if (!device().drops_event_waits) device().enqueue(stream, [mark] { mark.reach(); });
  });
}

EMULATOR_API cuEventCreate(CUevent* event, unsigned) {
  return device().call(__func__,
                       [&] { *event = device().create<CUevent_st>(&device().current()); });
}

EMULATOR_API cuEventDestroy_v2(CUevent event) {
  return device().call(__func__, [&] { device().destroy(event); });
}

EMULATOR_API cuEventRecord(CUevent event, CUstream stream) {
  return device().call(__func__, [&] {
    require(device().live(event).context == &device().current(), CUDA_ERROR_INVALID_HANDLE,
            "the event belongs to another context");
    device().enqueue(stream, [] {});
    Queue& queue = device().queue_of(stream);
    event->mark = queue.end();
    event->was_captured = queue.capture.has_value();
  });
}

EMULATOR_API cuEventQuery(CUevent event) {
  return device().call(__func__, [&] { query(mark_of(event)); });
}

EMULATOR_API cuEventSynchronize(CUevent event) {
  return device().call(__func__, [&] { device().wait(mark_of(event)); });
}

EMULATOR_API cuStreamBeginCapture_v2(CUstream stream, CUstreamCaptureMode) {
  return device().call(__func__, [&] {
    require(stream != nullptr && !device().queue_of(stream).capture,
            CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "this stream cannot be captured");
    stream->queue->capture.emplace();
  });
}

EMULATOR_API cuStreamIsCapturing(CUstream stream, CUstreamCaptureStatus* status) {
  return device().call(__func__, [&] {
    *status = device().queue_of(stream).capture ? CU_STREAM_CAPTURE_STATUS_ACTIVE
                                                : CU_STREAM_CAPTURE_STATUS_NONE;
  });
}

EMULATOR_API cuThreadExchangeStreamCaptureMode(CUstreamCaptureMode* mode) {
  std::swap(*mode, emulator::Device::capture_mode);
  return CUDA_SUCCESS;
}

EMULATOR_API cuStreamEndCapture(CUstream stream, CUgraph* graph) {
  return device().call(__func__, [&] {
    auto& capture = device().queue_of(stream).capture;
    if (!capture) throw emulator::Refusal{CUDA_ERROR_INVALID_VALUE, "nothing is being captured"};
    *graph = device().create<CUgraph_st>(&device().current());
    (*graph)->work = std::move(*capture);
    capture.reset();
  });
}

EMULATOR_API cuGraphInstantiateWithFlags(CUgraphExec* executable, CUgraph graph,
                                         unsigned long long) {
  return device().call(__func__, [&] {
    *executable = device().create<CUgraphExec_st>(device().live(graph).context);
    (*executable)->work = graph->work;
  });
}

EMULATOR_API cuGraphLaunch(CUgraphExec executable, CUstream stream) {
  return device().call(__func__, [&] {
    for (const auto& work : device().live(executable).work) device().enqueue(stream, work);
  });
}

EMULATOR_API cuGraphDestroy(CUgraph graph) {
  return device().call(__func__, [&] { device().destroy(graph); });
}

EMULATOR_API cuGraphExecDestroy(CUgraphExec executable) {
  return device().call(__func__, [&] { device().destroy(executable); });
}

EMULATOR_API cuModuleLoadData(CUmodule* module, const void* image) {
  return device().call(__func__, [&] {
    CUctx_st& context = device().current();
    const bool is_ptx = device().code == emulator::Code::ptx;
    require(image != nullptr && (is_ptx || ptx::is_fat_binary(image)), CUDA_ERROR_INVALID_IMAGE,
            "the image is not a fat binary");
    const ptx::Program* program = is_ptx ? &program_in(image) : nullptr;
    *module = device().create<CUmod_st>(&context);
    (*module)->program = program;
  });
}

EMULATOR_API cuModuleUnload(CUmodule module) {
  return device().call(__func__, [&] {
    require(device().live(module).context == &device().current(), CUDA_ERROR_INVALID_HANDLE,
            "the module belongs to another context");
    device().wait_for_all(device().current());
    for (CUfunction function : module->functions) device().destroy(function);
    device().destroy(module);
  });
}

EMULATOR_API cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  return device().call(__func__, [&] {
    const Kernel* kernel = kernel_in(device().live(module), name);
    require(kernel != nullptr, CUDA_ERROR_NOT_FOUND, "there is no kernel of that name");
    *function = device().create<CUfunc_st>(module->context);
    (*function)->kernel = kernel;
    module->functions.push_back(*function);
  });
}

EMULATOR_API cuLaunchKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z,
                            unsigned block_x, unsigned block_y, unsigned block_z,
                            unsigned shared_bytes, CUstream stream, void** values, void** extra) {
  return device().call(__func__, [&] {
    CUcontext context = &device().current();
    require(device().live(function).context == context, CUDA_ERROR_INVALID_HANDLE,
            "the kernel belongs to another context");
    require(values != nullptr && extra == nullptr, CUDA_ERROR_INVALID_VALUE,
            "parameters must come one by one");
    const Kernel* kernel = function->kernel;
    const Dimensions grid{grid_x, grid_y, grid_z};
    const Dimensions block{block_x, block_y, block_z};
    check_shape(*kernel, grid, block, shared_bytes);

    device().enqueue(stream, [=, parameters = copy_parameters(*kernel, values)]() mutable {
      std::vector<void*> pointers;
      pointers.reserve(parameters.size());
      for (Parameter& parameter : parameters) {
        pointers.push_back(static_cast<void*>(parameter.data()));
      }
      device().memory.close();
      device().memory.open_all(context);
      run(*kernel, grid, block, pointers.data());
    });
    ++device().counted.launches;
    device().counted.threads += grid.volume() * block.volume();
  });
}
