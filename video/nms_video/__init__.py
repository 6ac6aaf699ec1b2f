"""The parts of nms-video. None of them is a public API."""
