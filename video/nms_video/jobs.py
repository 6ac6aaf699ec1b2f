"""Which inputs there are, and where the results of each go."""

import mimetypes
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from .containers import CONTAINERS, Container
from .messages import Failure, say, without_password
from .options import Options
from .tables import SUFFIXES

# Those that the system's list of types may lack, or take for something else.
MORE_MEDIA = {".3gp", ".flv", ".heic", ".m2ts", ".mts", ".mxf", ".ogv", ".wmv", *CONTAINERS}


@dataclass
class Input:
    title: str
    uri: str
    path: Path | None = None


@dataclass
class Job:
    input: Input
    output: Path | None
    detections: Path | None
    format: str
    still: Path | None

    @property
    def container(self) -> Container | None:
        return CONTAINERS[self.output.suffix.lower()] if self.output else None

    @property
    def targets(self) -> list[Path]:
        return [path for path in (self.output, self.detections, self.still) if path]


def file_input(path: Path) -> Input:
    return Input(str(path), path.absolute().as_uri(), path)


def named_input(name: str) -> Input:
    path = Path(name)
    if name == "camera" and not path.is_file():
        return Input("the camera", "v4l2:///dev/video0")
    if name.lower().startswith("file://"):
        path = Path(os.fsdecode(unquote_to_bytes(urlsplit(name).path)))
    elif re.match(r"[a-zA-Z][\w+.-]*://", name):
        return Input(without_password(name), name)
    if path.is_char_device() and path.resolve().name.startswith("video"):
        return Input(name, f"v4l2://{path.resolve()}")
    if not name or not path.exists():
        raise Failure(f"{name}: there is no such file")
    if not path.is_file() and not path.is_dir():
        raise Failure(f"{name}: a pipe or a device cannot be read twice: save it as a file")
    return file_input(path)


def is_media(path: Path) -> bool:
    kind = mimetypes.guess_type(f"name{path.suffix}")[0] or ""
    return path.suffix.lower() in MORE_MEDIA or kind.startswith(("video/", "image/"))


def media_in(folder: Path, results: list[Path]) -> list[Path]:
    """Those in its folders too, but for hidden ones and the folders of results."""

    def refuse(error: OSError) -> None:
        raise error

    found: list[Path] = []
    others: list[Path] = []
    skipped = {path.resolve() for path in results}
    for parent, folders, names in os.walk(folder, onerror=refuse):
        others += [Path(parent, name) for name in folders if Path(parent, name).is_symlink()]
        folders[:] = [
            n for n in folders if n[0] != "." and Path(parent, n).resolve() not in skipped
        ]
        for path in (Path(parent, name) for name in names if name[0] != "."):
            (found if is_media(path) and path.is_file() else others).append(path)
    if others:
        say(f"passing over {len(others)} with no video's or photo's name, such as {min(others)}")
    if not found:
        raise Failure(f"{folder}: there is no video or photo in it")
    return sorted(found)


def writable_name(name: Path) -> Path:
    """Its own, or with a suffix added if that kind of file cannot be written."""
    if name.suffix.lower() in CONTAINERS:
        return name
    kind = mimetypes.guess_type(f"name{name.suffix}")[0] or ""
    is_photo = kind.startswith("image/") and kind != "image/gif"
    return name.with_name(name.name + (".jpg" if is_photo else ".mp4"))


def job_for(source: Input, name: Path, options: Options, in_folders: bool) -> Job:
    """`name` is what its results are called inside a folder."""

    def place(given: str | None, inside: Path) -> Path | None:
        if not given:
            return None
        is_folder = in_folders or given.endswith("/") or Path(given).is_dir()
        return Path(given) / inside if is_folder else Path(given)

    output = place(options.output, writable_name(name))
    if output and output.suffix.lower() not in CONTAINERS:
        is_table = output.suffix.lower() in SUFFIXES.values()
        cure = "for detections, use --detections" if is_table else ", ".join(CONTAINERS)
        raise Failure(f"{output}: its name says no kind of file that can be written ({cure})")
    suffix = SUFFIXES[options.format or "recording"]
    detections = place(options.detections, name.with_name(name.name + suffix))
    kind = options.format or "recording"
    if detections and not options.format:
        by_suffix = {suffix: kind for kind, suffix in SUFFIXES.items()}
        if detections.suffix.lower() not in by_suffix:
            raise Failure(f"{detections}: end its name in {', '.join(by_suffix)}, or give --format")
        kind = by_suffix[detections.suffix.lower()]
    if options.still and (in_folders or options.still.suffix.lower() not in (".jpg", ".jpeg")):
        raise Failure(f"{options.still}: a still is a .jpg file, of a single input")
    return Job(source, output, detections, kind, options.still)


def refuse_overwriting(jobs: list[Job], also_read: list[Path | None]) -> None:
    def identity(path: Path) -> object:
        return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()

    read = {identity(path): path for path in [*(j.input.path for j in jobs), *also_read] if path}
    written = set()
    for target in (target for job in jobs for target in job.targets):
        if identity(target) in read:
            raise Failure(f"{read[identity(target)]} would be overwritten: choose another output")
        if identity(target) in written:
            raise Failure(f"{target} would be written twice")
        if target.exists() and not target.is_file():
            raise Failure(f"{target} is there already, and is not an ordinary file")
        written.add(identity(target))


def result_folders(options: Options, of_what: str) -> list[Path]:
    folders = [Path(given) for given in (options.output, options.detections) if given]
    for path in folders:
        is_files_name = path.suffix.lower() in (*CONTAINERS, *SUFFIXES.values())
        if not path.is_dir() and (path.exists() or is_files_name):
            raise Failure(f"{path}: the results of {of_what} go into a folder")
    return folders


def plan_jobs(options: Options) -> list[Job]:
    source = named_input(options.input)
    if source.path and source.path.is_dir():
        results = result_folders(options, "a folder")
        jobs = [
            job_for(file_input(path), path.relative_to(source.path), options, in_folders=True)
            for path in media_in(source.path, results)
        ]
    else:
        name = source.path.name if source.path else Path(urlsplit(source.uri).path).name
        jobs = [job_for(source, Path(name or "video"), options, in_folders=False)]
    refuse_overwriting(jobs, [options.model, options.labels])
    return jobs
