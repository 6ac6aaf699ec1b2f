"""Chooses the demo's video and detector from what was asked for and what is to be had."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MODEL = "models/face_detection_yunet_2023mar.onnx"
CLIP = "media/marathon.mkv"
PHOTO = Path(
    "/usr/share/visp-images-data/ViSP-images/Solvay/Solvay_conference_1927_Version2_1280x881.png"
)


class DemoError(Exception):
    """The message names the cause."""


@dataclass
class Scene:
    title: str
    uri: str | None  # None is the camera.
    model: str | None  # None is the cascade.
    is_live: bool = False
    is_pan: bool = False


def call_script(*words: str) -> str | None:
    """What a function of scripts/lib prints, or None if it fails. It says why itself."""
    common = ROOT / "scripts/lib/common.sh"
    done = subprocess.run(
        ["bash", "-c", 'source "$1"; "${@:2}"', "run", str(common), *words],
        stdout=subprocess.PIPE,
        text=True,
        check=False,
    )
    return done.stdout.rstrip("\n") if done.returncode == 0 else None


def note_missing(what: str, stand_in: str, name: str) -> None:
    print(
        f"demo: {what} is not to be had, so this run uses {stand_in}.\n"
        f"demo: to get it, run `./run data {name}` with a network, or save it as "
        f"$NMSFILTER_DATA/{name} (scripts/data.txt has its address).",
        file=sys.stderr,
    )


def users_scene(video: str, model: str | None) -> Scene:
    if video == "camera":
        return Scene("the camera", None, model, is_live=True)
    if scheme := re.match(r"([a-zA-Z][\w+.-]*)://", video):
        is_live = scheme[1].lower().startswith(("rtsp", "rtmp", "srt", "udp", "v4l2"))
        return Scene(video, video, model, is_live)
    if not Path(video).is_file():
        raise DemoError(f"{video}: there is no such file")
    return Scene(video, Path(video).resolve().as_uri(), model)


def choose_scene(video: str | None, wants_cascade: bool) -> Scene:
    model = None if wants_cascade else call_script("data_file", MODEL)
    if model is None and not wants_cascade:
        note_missing("the CNN (YuNet)", "OpenCV's Haar cascade", MODEL)
    if video is not None:
        return users_scene(video, model)

    # The runners' faces are too small for the cascade.
    if model is not None:
        if clip := call_script("data_file", CLIP):
            return Scene("the marathon clip", Path(clip).as_uri(), model)
        note_missing("the marathon clip", "a photo from Debian", CLIP)
    call_script("need_packages", "photo")
    if not PHOTO.is_file():
        raise DemoError(f"{PHOTO} is missing: install visp-images-data, or name a video")
    return Scene("a pan over the 1927 Solvay photo", PHOTO.as_uri(), model, is_pan=True)
