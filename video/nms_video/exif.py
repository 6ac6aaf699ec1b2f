"""A photo's orientation, of which GStreamer's decoders make no tag."""

import re
import struct

ORIENTATION_TAG = 0x112
# By EXIF's number, as values of GStreamer's image-orientation tag.
ORIENTATIONS = {
    2: "flip-rotate-0",
    3: "rotate-180",
    4: "flip-rotate-180",
    5: "flip-rotate-270",
    6: "rotate-90",
    7: "flip-rotate-90",
    8: "rotate-270",
}
# A TIFF header: at the start of a file, or after the name that JPEG, PNG or WebP gives it.
HEADER = re.compile(rb"(?:\A|Exif\0\0|eXIf|EXIF....)(II\*\0|MM\0\*)", re.DOTALL)


def orientation_in(photo: bytes) -> str | None:
    if not (header := HEADER.search(photo)):
        return None
    order, start = "<" if header[1].startswith(b"II") else ">", header.start(1)
    try:
        table = start + struct.unpack_from(order + "I", photo, start + 4)[0]
        for row in range(struct.unpack_from(order + "H", photo, table)[0]):
            tag, _, _, value = struct.unpack_from(order + "HHIH", photo, table + 2 + 12 * row)
            if tag == ORIENTATION_TAG:
                return ORIENTATIONS.get(value)
    except struct.error:
        pass  # Viewers show a photo with damaged EXIF as it is stored.
    return None
