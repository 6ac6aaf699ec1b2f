"""Reads the YAML list of cameras. No message repeats a value, which may hold a password."""

import codecs
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from nms_video.messages import Failure

LONGEST_NAME = 255


@dataclass
class Camera:
    name: str
    uri: str = field(repr=False)


class Mistake(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line + 1}: {cause}")


def mistake(node: Any, cause: str) -> Mistake:
    return Mistake(node.start_mark.line, cause)


def decoded(content: bytes) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise Mistake(content.count(b"\n", 0, error.start), "save the file as UTF-8") from error


def composed(text: str) -> Any:
    """Nodes know their lines, and leave a name such as 007 or no as it is written."""
    if pasted := re.search("^[^#\n]*\xa0", text, re.MULTILINE):
        line = text.count("\n", 0, pasted.end())
        raise Mistake(line, "it has a no-break space (U+00A0): type a plain one")
    try:
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position)
        raise Mistake(line, f"YAML allows no character U+{error.character:04X}") from error
    except yaml.MarkedYAMLError as error:
        cause = re.sub(r" '[^'<]{3,}'", "", ", ".join(filter(None, [error.context, error.problem])))
        cure = ": use spaces, not tabs" * ("'\\t'" in cause)
        mark = error.context_mark if "scanning" in cause else None
        raise Mistake((mark or error.problem_mark).line, cause + cure) from error
    except RecursionError as error:
        raise Mistake(0, "it is nested too deeply") from error


def fields_of(node: Any, what: str, keys: tuple[str, ...]) -> list[Any]:
    wanted = " and ".join(f"'{key}:'" for key in keys)
    if not isinstance(node, yaml.MappingNode):
        raise mistake(node, f"{what} must have {wanted}")
    found = {}
    for key, value in node.value:
        if key.value not in keys:
            is_word = re.fullmatch(r"[\w -]{1,20}", str(key.value))
            raise mistake(
                key, f"{what} has only {wanted}" + f", not '{key.value}:'" * bool(is_word)
            )
        if key.value in found:
            raise mistake(key, f"'{key.value}:' is there twice")
        found[key.value] = value
    for key in keys:
        if key not in found:
            raise mistake(node, f"{what} has no '{key}:'")
    return [found[key] for key in keys]


def name_in(node: Any) -> str:
    name = unicodedata.normalize("NFC", node.value) if isinstance(node, yaml.ScalarNode) else ""
    if not re.fullmatch(r"[^./][^/]*", name) or not name.isprintable():
        raise mistake(node, "a name is a folder's: one line, with no '/' in it and no '.' first")
    if len(name.encode()) > LONGEST_NAME:
        raise mistake(node, f"a name has at most {LONGEST_NAME} bytes")
    return name


def uri_in(uri: Any) -> str:
    if not isinstance(uri, yaml.ScalarNode) or not re.match(r"[a-zA-Z][\w+.-]*://.", uri.value):
        raise mistake(uri, "a uri is such as rtsp://HOST/PATH or v4l2:///dev/video0")
    if " " in uri.value or not uri.value.isprintable():
        raise mistake(uri, "a uri has no spaces or line breaks: write a space as %20")
    if uri.value.lower().startswith("file:"):
        raise mistake(uri, "a file is no camera: give nms-fleet its folder")
    return str(uri.value)


def cameras_in(text: str) -> list[Camera]:
    if (document := composed(text)) is None:
        raise Mistake(0, "the file must have 'cameras:'")
    (entries,) = fields_of(document, "the file", ("cameras",))
    if not isinstance(entries, yaml.SequenceNode) or not entries.value:
        raise mistake(entries, "'cameras:' must be a list, each entry of which starts with '- '")
    cameras: dict[str, Camera] = {}
    for entry in entries.value:
        name, uri = fields_of(entry, "a camera", ("name", "uri"))
        camera = Camera(name_in(name), uri_in(uri))
        # Some shared disks do not tell the case of a folder's name.
        if cameras.setdefault(camera.name.casefold(), camera) is not camera:
            raise mistake(entry, f"an earlier camera is called {camera.name} too")
    return list(cameras.values())


def read_cameras(path: Path) -> list[Camera]:
    try:
        return cameras_in(decoded(path.read_bytes()))
    except Mistake as error:
        raise Failure(f"{path}, {error}") from error
