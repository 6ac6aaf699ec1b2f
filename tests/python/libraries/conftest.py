"""Keeps Ultralytics off the network: no telemetry, update check or install."""

import os
import tempfile

SETTINGS_FOLDER = tempfile.TemporaryDirectory()
os.environ.update(YOLO_OFFLINE="1", YOLO_AUTOINSTALL="0", YOLO_CONFIG_DIR=SETTINGS_FOLDER.name)
