"""`./run demo`: chooses a video and a detector from what is to be had, and calls nms-video."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from pan import write_pan

ROOT = Path(__file__).resolve().parent.parent
MODEL = "models/face_detection_yunet_2023mar.onnx"
CLIP = "media/marathon.mkv"
PHOTO = Path(
    "/usr/share/visp-images-data/ViSP-images/Solvay/Solvay_conference_1927_Version2_1280x881.png"
)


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


def data_file(name: str, what: str, stand_in: str) -> str | None:
    if path := call_script("data_file", name):
        return path
    print(
        f"demo: {what} is not to be had, so this run uses {stand_in}.\n"
        f"demo: to get it, run `./run data {name}` with a network, or save it as "
        f"$NMSFILTER_DATA/{name} (scripts/data.txt has its address).",
        file=sys.stderr,
    )
    return None


def own_video(has_cnn: bool, folder: Path) -> str:
    # The runners' faces are too small for the cascade.
    if has_cnn and (clip := data_file(CLIP, "the marathon clip", "a photo from Debian")):
        return clip
    call_script("need_packages", "photo")
    if not PHOTO.is_file():
        sys.exit(f"demo: {PHOTO} is missing: install visp-images-data, or name a video")
    folder.mkdir(parents=True, exist_ok=True)
    write_pan(PHOTO, folder / "Solvay-1927.mkv")
    return str(folder / "Solvay-1927.mkv")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run demo")
    parser.add_argument("video", nargs="?", metavar="VIDEO|URI|camera")
    parser.add_argument("--mode", choices=["boxes", "blur", "pixelate", "fill"], default="boxes")
    parser.add_argument("--frames", metavar="N")
    parser.add_argument("--cascade", action="store_true")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    given = parser.parse_args()

    has_cnn = not given.cascade and bool(data_file(MODEL, "YuNet", "OpenCV's Haar cascade"))
    video = given.video or own_video(has_cnn, given.output)
    flags = [f"--output={given.output / 'faces.mp4'}", f"--still={given.output / 'faces.jpg'}"]
    flags += [f"--mode={given.mode}"] + ([] if has_cnn else ["--cascade"])
    flags += [] if given.frames is None else [f"--frames={given.frames}"]
    title = "" if given.video else f"{video}, "
    detector = "YuNet" if has_cnn else "OpenCV's Haar cascade"
    print(f"demo: {title}through nms-video with {detector}", file=sys.stderr, flush=True)
    os.execvp("nms-video", ["nms-video", *flags, "--", video])


if __name__ == "__main__":
    try:
        main()
    except OSError as failure:
        sys.exit(f"demo: {failure}")
