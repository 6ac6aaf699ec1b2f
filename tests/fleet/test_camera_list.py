from pathlib import Path

import pytest
from nms_fleet.camera_list import Camera, read_cameras
from nms_video.messages import Failure

DOOR = "cameras:\n  - name: door\n    uri: rtsp://me:secret@host/a\n"


def read(content):
    Path("site.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_cameras(Path("site.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_as_they_are_written(encoding):
    names = ["007", "no", "Tür 1.2", "द्वार"]
    text = "cameras:\r\n" + "".join(f"- {{name: {n}, uri: 'rtsp://h/#'}} # x\r\n" for n in names)
    assert read(text.encode(encoding)) == [Camera(name, "rtsp://h/#") for name in names]


MISTAKES = [
    ("", "line 1: the file must have 'cameras:'"),
    ("- rtsp://me:secret@host/a", "line 1: the file must have 'cameras:'"),
    ("cameras: []", "line 1: 'cameras:' must be a list"),
    ("cameras:\n  - rtsp://me:secret@host/a", "line 2: a camera must have 'name:' and 'uri:'"),
    (DOOR + "  - name: yard", "line 4: a camera has no 'uri:'"),
    (DOOR + "    url: x", "line 4: a camera has only 'name:' and 'uri:', not 'url:'"),
    (DOOR + "    rtsp://me:secret@host: x", "line 4: a camera has only"),
    (DOOR + "    uri: rtsp://b", "line 4: 'uri:' is there twice"),
    (DOOR + DOOR, "line 4: 'cameras:' is there twice"),
    (DOOR + "  - {name: Door, uri: 'rtsp://b'}", "line 4: an earlier camera is called Door"),
    (DOOR + "\t- name: yard", "line 4: .* use spaces, not tabs"),
    (DOOR + "---\n" + DOOR, "line 4: expected a single document"),
    (DOOR + "\0", r"line 4: YAML allows no character U\+0000"),
    (DOOR.replace("door", "../up"), "line 2: a name is"),
    (DOOR.replace("door", "d" * 300), "line 2: a name has at most"),
    (DOOR.replace("name: ", "name:\xa0"), "line 2: it has a no-break space"),
    (DOOR.replace("door", "Tür").encode("latin-1"), "line 2: save the file as UTF-8"),
    (DOOR.replace("rtsp://", ""), "line 3: a uri is such as"),
    (DOOR.replace("rtsp://", '"rtsp://') + "\n\n", "line 3: while scanning a quoted scalar"),
    (DOOR.replace("rtsp://me:", "*").replace("@host/a", ""), "line 3: found undefined alias"),
    (DOOR.replace("secret", "a secret"), "line 3: a uri has no spaces"),
    (DOOR.replace("rtsp", "file"), "line 3: a file is no camera"),
    ("[" * 5000, "line 1: it is nested too deeply"),
]


@pytest.mark.parametrize(("content", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_named_with_its_line_and_no_password(content, message):
    with pytest.raises(Failure, match=f"^site.yaml, {message}") as refusal:
        read(content)
    assert "secret" not in str(refusal.value)
