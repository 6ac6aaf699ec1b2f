"""Arrays in CUDA memory that offer DLPack and nothing else, made with the driver's own API."""

import ctypes
from ctypes import byref, c_int32, c_size_t, c_uint8, c_uint16, c_uint64, c_void_p

import numpy as np

new_capsule = ctypes.pythonapi.PyCapsule_New
new_capsule.restype = ctypes.py_object
CAPSULE_NAME = b"dltensor"


class ManagedTensor(ctypes.Structure):
    _fields_ = (
        ("data", c_uint64),
        ("device_type", c_int32),
        ("device_id", c_int32),
        ("ndim", c_int32),
        ("code", c_uint8),
        ("bits", c_uint8),
        ("lanes", c_uint16),
        ("shape", c_void_p),
        ("strides", c_void_p),
        ("byte_offset", c_uint64),
        ("manager", c_void_p),
        ("deleter", c_void_p),
    )


class Driver:
    def __init__(self, is_primary=True):
        self.library = ctypes.CDLL("libcuda.so.1")
        self.context = c_void_p()
        self.call("cuInit", 0)
        if is_primary:
            self.call("cuDevicePrimaryCtxRetain", byref(self.context), 0)
        else:
            self.call("cuCtxCreate_v2", byref(self.context), 0, 0)
            self.call("cuCtxPopCurrent_v2", byref(c_void_p()))

    def call(self, name, *arguments):
        assert getattr(self.library, name)(*arguments) == 0, name

    def in_context(self, name, *arguments):
        """The context is current for this call alone, so the package has to find it."""
        self.call("cuCtxPushCurrent_v2", self.context)
        self.call(name, *arguments)
        self.call("cuCtxPopCurrent_v2", byref(c_void_p()))

    def new_stream(self):
        stream = c_void_p()
        self.in_context("cuStreamCreate", byref(stream), 1)  # It waits for no other.
        return stream.value


class DeviceArray:
    """`view` of a copy of `array`. With a stream, the copy is only queued there."""

    def __init__(self, driver, array, view=lambda array: array, stream=None, code=None):
        array = np.ascontiguousarray(array)
        address = c_uint64()
        driver.in_context("cuMemAlloc_v2", byref(address), c_size_t(array.nbytes + 1))
        source = (c_void_p(array.ctypes.data), c_size_t(array.nbytes))
        driver.in_context("cuMemcpyHtoDAsync_v2", address, *source, c_void_p(stream))
        if stream is None:
            driver.in_context("cuCtxSynchronize")
        part = view(array)
        self.streams_asked_for = []
        self.axes = np.array([part.shape, np.divide(part.strides, part.itemsize)], np.int64)
        self.tensor = ManagedTensor(
            data=address,
            device_type=2,
            ndim=part.ndim,
            code=code or "iuf...b".index(part.dtype.kind),
            bits=8 * part.itemsize,
            lanes=1,
            shape=self.axes[0].ctypes.data,
            strides=None if part.flags.c_contiguous else self.axes[1].ctypes.data,
            byte_offset=part.ctypes.data - array.ctypes.data,
        )

    def __dlpack_device__(self):
        return self.tensor.device_type, self.tensor.device_id

    def __dlpack__(self, stream=None):
        self.streams_asked_for.append(stream)
        return new_capsule(byref(self.tensor), CAPSULE_NAME, None)
