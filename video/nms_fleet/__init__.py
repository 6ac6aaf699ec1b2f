"""The parts of nms-fleet. None of them is a public API."""
