"""Names the CUDA driver and its devices, or exits with the reason why there are none."""

import ctypes
import sys

CAPABILITY_MAJOR = 75
CAPABILITY_MINOR = 76
MULTIPROCESSORS = 16


def number(driver: ctypes.CDLL, function: str, *arguments: int) -> int:
    value = ctypes.c_int()
    if (error := getattr(driver, function)(ctypes.byref(value), *arguments)) != 0:
        sys.exit(f"{function} gave CUDA error {error}")
    return value.value


def main() -> None:
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError as error:
        sys.exit(f"there is no CUDA driver ({error})")
    if (status := driver.cuInit(0)) != 0:
        sys.exit(f"the CUDA driver finds no device that it can use (CUDA error {status})")
    count = number(driver, "cuDeviceGetCount")
    if count == 0:
        sys.exit("the CUDA driver finds no device")

    version = number(driver, "cuDriverGetVersion")
    print(f"driver: for CUDA {version // 1000}.{version % 1000 // 10}")
    for ordinal in range(count):
        device = number(driver, "cuDeviceGet", ordinal)
        name = ctypes.create_string_buffer(256)
        driver.cuDeviceGetName(name, len(name), device)
        major, minor, multiprocessors = (
            number(driver, "cuDeviceGetAttribute", attribute, device)
            for attribute in (CAPABILITY_MAJOR, CAPABILITY_MINOR, MULTIPROCESSORS)
        )
        print(
            f"device {ordinal}: {name.value.decode()}, compute capability {major}.{minor},"
            f" {multiprocessors} multiprocessors"
        )


if __name__ == "__main__":
    main()
