"""Cameras, played by a real RTSP server."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from nodes import HEAD, ON_CLUSTER, OTHER, start_other
from support import Run, in_mid_job, launch, nms_videos, parent_of, results_in, until

PORT = 8554
SECRET = "hunter2"
URI = f"rtsp://admin:{SECRET}@127.0.0.1:{PORT}/clip"


@pytest.fixture(scope="session")
def film(clips, tmp_path_factory):
    """Two minutes of one picture, ten times a second."""
    path = tmp_path_factory.mktemp("camera") / "film.mkv"
    launch(
        f"filesrc location={clips[10]} ! decodebin ! imagefreeze num-buffers=1200"
        " ! video/x-raw,framerate=10/1 ! x264enc speed-preset=ultrafast key-int-max=10"
        f" ! matroskamux ! filesink location={path}"
    )
    return path


def switch_on(film):
    camera = Run(film, PORT, command=[os.environ["RTSP_SERVER"]])
    camera.hear(str(PORT))
    return camera


def write_site(**uris):
    entries = (f"  - name: {name}\n    uri: {uri}\n" for name, uri in uris.items())
    Path("site.yaml").write_text("cameras:\n" + "".join(entries))


def recordings(camera="door"):
    return sorted(Path("found", camera).glob("*.jsonl"))


def frames_in(video):
    line = f"filesrc location={video} ! decodebin ! fakesink silent=false"
    return subprocess.check_output(["gst-launch-1.0", "-v", *line.split()]).count(b"chain ")


def test_a_lost_camera_and_a_lost_worker_come_back(film, home):
    write_site(door=URI, dark=f"rtsp://127.0.0.1:1/a?password={SECRET}")
    camera = switch_on(film)
    run = Run("site.yaml", "-o", "out", "--detections", "found", "--cores", "0.5")
    run.hear("door: recording")

    camera.kill()
    run.hear("door: Could not open resource")
    first = results_in("found")
    assert len(first) == 1
    switch_on(film)
    run.hear("door: recording", times=2)

    os.kill(parent_of(in_mid_job()[0]), signal.SIGKILL)
    run.hear("door: its worker was lost")
    run.hear("door: recording", times=3)

    run.press_ctrl_c().ends(1)
    door, dark = run.rows
    assert door[:5] == ["recorded", "door", "127.0.0.1", "3", "2"]
    assert dark[:2] == ["failed", "dark"] and "Could not open resource" in dark[-1]
    assert not nms_videos()
    assert first.items() < results_in("found").items()
    assert len(results_in("found")) == len(results_in("out")) == 3
    for recording in recordings():
        frames = [json.loads(line) for line in recording.read_text().splitlines()]
        assert frames and all(frame["detections"] for frame in frames)
        assert frames_in(Path("out/door", recording.stem + ".mkv")) == len(frames)

    assert SECRET not in run.out + run.err
    for path in [*Path().glob("*/**/*"), *home.rglob("*")]:
        assert SECRET not in path.name
        assert not path.is_file() or SECRET.encode() not in path.read_bytes(), path


def test_a_segment_ends_only_once_the_next_has_begun(head, film):
    write_site(door=URI)
    switch_on(film)
    run = Run("site.yaml", "--detections", "found", "--segment", "2", *ON_CLUSTER)
    run.hear("door: recording")
    until(recordings)

    until(lambda: len(nms_videos()) == 1)
    (old,) = nms_videos()
    (new,) = until(lambda: nms_videos().keys() - {old})
    os.kill(new, signal.SIGSTOP)
    time.sleep(2)
    assert old in nms_videos()

    os.kill(new, signal.SIGKILL)  # As a camera that takes one viewer at a time would refuse it.
    until(lambda: old not in nms_videos())
    in_mid_job()

    assert run.press_ctrl_c().ends(0).rows[0][4] == "0"
    assert len(results_in("found")) == len(recordings()) >= 3


def test_the_camera_of_a_lost_node_moves_to_another(head, film):
    write_site(door=URI, yard=URI)
    switch_on(film)
    other = start_other()
    run = Run("site.yaml", "--detections", "found", "--cores", "0.5", *ON_CLUSTER)
    run.hear(f"recording on {OTHER}")
    run.hear(f"recording on {HEAD}")

    other.kill()
    run.hear(f"recording on {HEAD}", times=2)

    assert run.press_ctrl_c().ends(0).total == "2 cameras recorded, 0 failed"
    assert len(results_in("found")) == len(recordings("door") + recordings("yard")) == 2


def test_a_killed_fleet_still_finishes_its_segment(head, film):
    write_site(door=URI)
    switch_on(film)
    run = Run("site.yaml", "--detections", "found", *ON_CLUSTER)
    run.hear("door: recording")
    run.kill()
    until(lambda: not nms_videos())
    assert len(results_in("found")) == len(recordings()) == 1


def test_what_no_retry_can_cure_ends_the_run(head, model):
    write_site(door=URI)
    run = Run("site.yaml", "-o", "out", "--classes", "dog", *ON_CLUSTER).ends(1)
    assert "the model has no class 'dog'" in run.err


def test_more_cameras_than_cores_are_refused():
    write_site(**{f"camera{i}": URI for i in range(os.cpu_count() + 1)})
    assert "give each a smaller share, with --cores" in Run("site.yaml", "-o", "out").ends(1).err
