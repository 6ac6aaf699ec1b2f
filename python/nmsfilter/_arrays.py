"""Turns what callers have into what the extension reads, and results into the caller's kind.

torch and CuPy are never imported: whoever has their arrays has imported them.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_CUDA_DEVICE_TYPES = (2, 13)  # DLPack's numbers for device and managed memory.
_DEFAULT_STREAM = 1  # What DLPack and the driver both call the legacy default stream.
_REQUIRED = ("boxes", "scores")


class Prepared(NamedTuple):
    arrays: tuple[Any, ...]
    stream: int
    give_back: Callable[[Any], Any]


def prepare(stream: int | None, **arrays: Any) -> Prepared:
    """The boxes decide the stream and the kind of the results."""
    boxes = arrays["boxes"]
    if stream is None:
        stream = _current_stream(boxes)
    elif not isinstance(stream, int) or isinstance(stream, bool) or stream < 0:
        raise TypeError(f"stream must be the handle of a CUDA stream, as an int, not {stream!r}")
    stream = stream or _DEFAULT_STREAM
    readable = [
        None if value is None and name not in _REQUIRED else _readable(name, value, stream)
        for name, value in arrays.items()
    ]
    return Prepared(tuple(readable), stream, _maker_like(boxes))


def _is_instance(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_on_cuda(value: Any) -> bool:
    device = getattr(value, "__dlpack_device__", None)
    return device is not None and device()[0] in _CUDA_DEVICE_TYPES


def _current_stream(boxes: Any) -> int | None:
    stream: int | None = None
    if _is_instance(boxes, "torch", "Tensor"):
        current_stream = sys.modules["torch"].cuda.current_stream
        stream = current_stream(boxes.device).cuda_stream if _is_torch_cuda(boxes) else None
    elif _is_instance(boxes, "cupy", "ndarray"):
        with boxes.device:
            stream = sys.modules["cupy"].cuda.get_current_stream().ptr
    elif _is_on_cuda(boxes):
        stream = getattr(boxes, "__cuda_array_interface__", {}).get("stream")
    return stream


def _is_torch_cuda(tensor: Any) -> bool:
    # torch calls AMD's devices CUDA too.
    return bool(tensor.is_cuda and not sys.modules["torch"].version.hip)


def _maker_like(boxes: Any) -> Callable[[Any], Any]:
    if _is_instance(boxes, "torch", "Tensor"):
        from_numpy: Callable[[Any], Any] = sys.modules["torch"].from_numpy
        return from_numpy if boxes.is_cpu else lambda array: from_numpy(array).to(boxes.device)
    if _is_instance(boxes, "cupy", "ndarray"):

        def to_cupy(array: Any) -> Any:
            with boxes.device:
                return sys.modules["cupy"].asarray(array)

        return to_cupy
    return lambda array: array


def _readable(name: str, value: Any, stream: int) -> Any:
    if _is_instance(value, "torch", "Tensor"):
        return _from_torch(name, value, stream)
    if hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
        try:
            return _capsule(value, stream if _is_on_cuda(value) else None)
        except BufferError as error:
            if not hasattr(value, "__array__"):
                raise TypeError(f"{name} cannot be read by DLPack: {error}") from error
    return _from_numpy(name, value)


def _capsule(value: Any, stream: int | None) -> Any:
    """The producer makes `stream` wait for whatever is still writing the array."""
    keywords = {} if stream is None else {"stream": stream}
    try:
        return value.__dlpack__(**keywords, max_version=(1, 0))
    except TypeError:  # From before DLPack had versions.
        return value.__dlpack__(**keywords)


def _from_torch(name: str, tensor: Any, stream: int) -> Any:
    torch = sys.modules["torch"]
    if hasattr(torch.jit, "is_tracing") and torch.jit.is_tracing():
        raise RuntimeError("nmsfilter cannot be traced: the model would keep these boxes for ever")
    if tensor.layout != torch.strided or tensor.is_meta:
        raise TypeError(f"{name} must be a dense tensor that holds its values")
    if tensor.is_quantized:
        tensor = tensor.dequantize()
    elif tensor.is_floating_point() and tensor.element_size() == 1:
        tensor = tensor.float()
    if _is_torch_cuda(tensor):
        with torch.cuda.device(tensor.device):
            return _capsule(tensor.detach().resolve_neg(), stream)
    if tensor.dtype == torch.bfloat16:
        tensor = tensor.float()
    return _from_numpy(name, tensor.numpy(force=True))


def _from_numpy(name: str, value: Any) -> Any:
    if _is_instance(value, "numpy.ma", "MaskedArray") and value.mask.any():
        raise ValueError(f"{name} must have no masked values: leave those boxes out")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and array.ndim != 0:  # As a table of mixed columns gives.
            array = np.array(array.tolist())
    except ValueError as error:
        raise ValueError(f"{name} must be an array, or lists of equal length: {error}") from error

    kind = array.dtype
    if kind.kind in "biu" or (kind.kind == "f" and kind.char in "efd"):
        is_plain = kind.byteorder in "=|"
        return array if is_plain else array.astype(kind.newbyteorder("="))
    # Long doubles, and the small floats that other packages add to NumPy.
    if kind.kind in "fV" and np.can_cast(kind, np.float64, "same_kind"):
        return array.astype(np.float64)
    given = type(value).__name__ if array.ndim == 0 else kind
    raise TypeError(f"{name} must be an array or list of integers or floats, not {given}")
