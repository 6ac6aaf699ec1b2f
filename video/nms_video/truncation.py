"""Whether a file is shorter than it says. Most demuxers take that for its end, without a word."""

import mmap
from pathlib import Path

from . import gif

MATROSKA, SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
TS_PACKET, TS_SYNC = 188, b"G"


def has_cut_box(data: mmap.mmap) -> bool:
    place = 0
    while place + 8 <= len(data):
        size, kind = int.from_bytes(data[place : place + 4], "big"), data[place + 4 : place + 8]
        if size == 1:
            size = int.from_bytes(data[place + 8 : place + 16], "big")
        if size < 8:
            return False  # It runs to the end of the file.
        place += size
        # Phones append data of their own, which is no box.
        if place > len(data) or (place == len(data) and kind == b"moof"):
            return kind in (b"mdat", b"moov", b"moof")
    return False


def has_cut_segment(data: mmap.mmap) -> bool:
    place = data.find(SEGMENT, 0, 1024) + len(SEGMENT)
    if not len(SEGMENT) <= place < len(data):
        return True
    length = 9 - data[place].bit_length()
    unknown = (1 << 7 * length) - 1
    size = int.from_bytes(data[place : place + length], "big") & unknown
    return size != unknown and place + length + size > len(data)


def has_cut_chunk(data: mmap.mmap) -> bool:
    place = 0
    while data[place : place + 4] == b"RIFF":
        place += 8 + int.from_bytes(data[place + 4 : place + 8], "little")
    return place > len(data)


def has_cut_scan(data: mmap.mmap) -> bool:
    place = 2
    # Passes over the headers, where a thumbnail has an end marker of its own.
    while data[place : place + 1] == b"\xff" and data[place + 1 : place + 2] != b"\xda":
        is_padding = data[place + 1 : place + 2] == b"\xff"
        place += 1 if is_padding else 2 + int.from_bytes(data[place + 2 : place + 4], "big")
    return data.find(b"\xff\xd9", min(place, len(data))) < 0


def has_cut_frame(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            for _ in gif.frames_in(file):
                pass
        except EOFError:
            return True
    return False


def is_cut_short(path: Path) -> bool:
    if gif.is_gif(path):
        return has_cut_frame(path)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[4:8] in FIRST_BOXES:
            return has_cut_box(data)
        if data[:4] == MATROSKA:
            return has_cut_segment(data)
        if data[:4] == b"RIFF":
            return has_cut_chunk(data)
        if data[:2] == b"\xff\xd8":
            return has_cut_scan(data)
        return data[: 4 * TS_PACKET : TS_PACKET] == 4 * TS_SYNC and len(data) % TS_PACKET != 0
