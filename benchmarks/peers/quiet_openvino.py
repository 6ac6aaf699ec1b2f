"""OpenVINO without its telemetry, which reports every import unless it cannot be loaded."""

import sys

sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]

import openvino  # noqa: E402

__all__ = ["openvino"]
