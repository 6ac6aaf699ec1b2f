// The part of ONNX Runtime's C API that we call, loaded at run time. It is declared here because
// its wheel on PyPI has no headers. Where they are installed, tests/vision checks this against
// them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

struct OrtAllocator;
struct OrtCUDAProviderOptionsV2;
struct OrtEnv;
struct OrtIoBinding;
struct OrtMemoryInfo;
struct OrtRunOptions;
struct OrtSession;
struct OrtSessionOptions;
struct OrtStatus;
struct OrtTensorRTProviderOptionsV2;
struct OrtTensorTypeAndShapeInfo;
struct OrtValue;

namespace nms::detectors::ort {

/// That of release 1.16. The table only ever grows, so every later release serves it.
inline constexpr std::uint32_t kApiVersion = 16;

// X(place in OrtApi, result, name, parameters). Its enums are ints here.
#define NMS_ORT_FUNCTIONS(X)                                                                       \
  X(2, const char*, GetErrorMessage, (const OrtStatus*))                                           \
  X(3, OrtStatus*, CreateEnv, (int, const char*, OrtEnv**))                                        \
  X(6, OrtStatus*, DisableTelemetryEvents, (const OrtEnv*))                                        \
  X(7, OrtStatus*, CreateSession,                                                                  \
    (const OrtEnv*, const char*, const OrtSessionOptions*, OrtSession**))                          \
  X(8, OrtStatus*, CreateSessionFromArray,                                                         \
    (const OrtEnv*, const void*, std::size_t, const OrtSessionOptions*, OrtSession**))             \
  X(9, OrtStatus*, Run,                                                                            \
    (OrtSession*, const OrtRunOptions*, const char* const*, const OrtValue* const*, std::size_t,   \
     const char* const*, std::size_t, OrtValue**))                                                 \
  X(10, OrtStatus*, CreateSessionOptions, (OrtSessionOptions**))                                   \
  X(17, OrtStatus*, DisableMemPattern, (OrtSessionOptions*))                                       \
  X(22, OrtStatus*, SetSessionLogSeverityLevel, (OrtSessionOptions*, int))                         \
  X(24, OrtStatus*, SetIntraOpNumThreads, (OrtSessionOptions*, int))                               \
  X(39, OrtStatus*, CreateRunOptions, (OrtRunOptions**))                                           \
  X(49, OrtStatus*, CreateTensorWithDataAsOrtValue,                                                \
    (const OrtMemoryInfo*, void*, std::size_t, const std::int64_t*, std::size_t, int, OrtValue**)) \
  X(51, OrtStatus*, GetTensorMutableData, (OrtValue*, void**))                                     \
  X(60, OrtStatus*, GetTensorElementType, (const OrtTensorTypeAndShapeInfo*, int*))                \
  X(61, OrtStatus*, GetDimensionsCount, (const OrtTensorTypeAndShapeInfo*, std::size_t*))          \
  X(62, OrtStatus*, GetDimensions, (const OrtTensorTypeAndShapeInfo*, std::int64_t*, std::size_t)) \
  X(65, OrtStatus*, GetTensorTypeAndShape, (const OrtValue*, OrtTensorTypeAndShapeInfo**))         \
  X(68, OrtStatus*, CreateMemoryInfo, (const char*, int, int, int, OrtMemoryInfo**))               \
  X(76, OrtStatus*, AllocatorFree, (OrtAllocator*, void*))                                         \
  X(78, OrtStatus*, GetAllocatorWithDefaultOptions, (OrtAllocator**))                              \
  X(93, void, ReleaseStatus, (OrtStatus*))                                                         \
  X(94, void, ReleaseMemoryInfo, (OrtMemoryInfo*))                                                 \
  X(95, void, ReleaseSession, (OrtSession*))                                                       \
  X(96, void, ReleaseValue, (OrtValue*))                                                           \
  X(97, void, ReleaseRunOptions, (OrtRunOptions*))                                                 \
  X(99, void, ReleaseTensorTypeAndShapeInfo, (OrtTensorTypeAndShapeInfo*))                         \
  X(100, void, ReleaseSessionOptions, (OrtSessionOptions*))                                        \
  X(125, OrtStatus*, GetAvailableProviders, (char***, int*))                                       \
  X(126, OrtStatus*, ReleaseAvailableProviders, (char**, int))                                     \
  X(130, OrtStatus*, AddSessionConfigEntry, (OrtSessionOptions*, const char*, const char*))        \
  X(133, OrtStatus*, RunWithBinding, (OrtSession*, const OrtRunOptions*, const OrtIoBinding*))     \
  X(134, OrtStatus*, CreateIoBinding, (OrtSession*, OrtIoBinding**))                               \
  X(135, void, ReleaseIoBinding, (OrtIoBinding*))                                                  \
  X(136, OrtStatus*, BindInput, (OrtIoBinding*, const char*, const OrtValue*))                     \
  X(138, OrtStatus*, BindOutputToDevice, (OrtIoBinding*, const char*, const OrtMemoryInfo*))       \
  X(140, OrtStatus*, GetBoundOutputValues,                                                         \
    (const OrtIoBinding*, OrtAllocator*, OrtValue***, std::size_t*))                               \
  X(165, OrtStatus*, AddRunConfigEntry, (OrtRunOptions*, const char*, const char*))                \
  X(170, OrtStatus*, SessionOptionsAppendExecutionProvider_TensorRT_V2,                            \
    (OrtSessionOptions*, const OrtTensorRTProviderOptionsV2*))                                     \
  X(171, OrtStatus*, CreateTensorRTProviderOptions, (OrtTensorRTProviderOptionsV2**))              \
  X(172, OrtStatus*, UpdateTensorRTProviderOptions,                                                \
    (OrtTensorRTProviderOptionsV2*, const char* const*, const char* const*, std::size_t))          \
  X(174, void, ReleaseTensorRTProviderOptions, (OrtTensorRTProviderOptionsV2*))                    \
  X(204, OrtStatus*, SessionOptionsAppendExecutionProvider_CUDA_V2,                                \
    (OrtSessionOptions*, const OrtCUDAProviderOptionsV2*))                                         \
  X(205, OrtStatus*, CreateCUDAProviderOptions, (OrtCUDAProviderOptionsV2**))                      \
  X(206, OrtStatus*, UpdateCUDAProviderOptions,                                                    \
    (OrtCUDAProviderOptionsV2*, const char* const*, const char* const*, std::size_t))              \
  X(208, void, ReleaseCUDAProviderOptions, (OrtCUDAProviderOptionsV2*))                            \
  X(261, OrtStatus*, UpdateTensorRTProviderOptionsWithValue,                                       \
    (OrtTensorRTProviderOptionsV2*, const char*, void*))                                           \
  X(263, OrtStatus*, UpdateCUDAProviderOptionsWithValue,                                           \
    (OrtCUDAProviderOptionsV2*, const char*, void*))

// Values of its enums.
inline constexpr int kLogOnlyFatal = 4;
inline constexpr int kDeviceAllocator = 0;
inline constexpr int kDefaultMemory = 0;

struct ApiBase {
  void* const* (*get_api)(std::uint32_t version);
  const char* (*get_version)();
};

struct Runtime {
// NOLINTNEXTLINE(bugprone-macro-parentheses): the arguments are a name and a parameter list.
#define NMS_ORT_MEMBER(place, result, name, parameters) result(*name) parameters = nullptr;
  NMS_ORT_FUNCTIONS(NMS_ORT_MEMBER)
#undef NMS_ORT_MEMBER

  void* const* table = nullptr;
  OrtEnv* environment = nullptr;
  std::string path, version;
  /// It was built with these providers, though they may yet fail to load.
  bool has_cuda = false, has_tensorrt = false;

  /// Throws Error with its message, unless `status` is null.
  void check(OrtStatus* status) const;
};

/// The library that $NMSFILTER_ONNXRUNTIME names, which is an Error if it does not load. Without
/// that variable, find_installed().
const Runtime* find();

/// The first that loads from the places that docs/install.md lists, or null.
const Runtime* find_installed();

/// Throws Error. A library is loaded once, with its telemetry off, and stays.
const Runtime& load(const std::string& path);

inline constexpr const char* kHowToGetIt =
    "run `pip install onnxruntime`, or set NMSFILTER_ONNXRUNTIME to the path of libonnxruntime.so";
inline constexpr const char* kHowToGetCuda = "run `pip install 'onnxruntime-gpu[cuda,cudnn]'`";

}  // namespace nms::detectors::ort
