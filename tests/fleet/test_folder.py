"""A folder on one node. The tests that are not about Ray's start share the head, to save time."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from nodes import ON_CLUSTER
from support import (
    Run,
    descends_from,
    frozen_in_mid_job,
    nms_video,
    nms_videos,
    parent_of,
    processes,
    results_in,
    until,
)


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("[!.]*")}


def assert_ray_keeps_to_itself(run):
    assert not processes("dashboard.py", under=run.process.pid)
    sockets = subprocess.check_output(["ss", "-Hltnp"], text=True)
    listeners = re.findall(r"(\S+):\d+ .*?pid=(\d+)", sockets)
    hosts = {host for host, pid in listeners if descends_from(int(pid), run.process.pid)}
    assert hosts and all("127.0.0.1" in host for host in hosts)


def test_awkward_names_and_bad_files(videos, clips):
    odd = ['it\'s "100%" $x.mkv', "-dash.mkv", "a.mkv", "a.mp4", "sub/deep/a.mkv", "a\nb\udcff.mkv"]
    videos(*odd)
    flags = ["--mode", "blur", "--format", "csv", "--threshold", "0.6", "--frames", "30"]
    nms_video("in", "--detections", "alone", *flags).ends(0)
    Path("in/junk.mp4").write_text("no video")
    Path("in/cut.mkv").write_bytes(clips[0].read_bytes()[: clips[0].stat().st_size // 2])

    run = Run("in", "-o", "in/out", "--detections", "found", *flags).ends(1)

    assert results_in("found") == results_in("alone")
    assert set(results_in("in/out")) == set(odd)
    assert run.total == "6 done, 0 done before, 2 failed"
    assert ["done", "in/a\\nb\\udcff.mkv", "30 frames"] in [[r[0], r[1], r[-1]] for r in run.rows]
    cut, junk = run.rows[-2:]
    assert cut[:2] == ["failed", "in/cut.mkv"] and cut[-1].endswith("it is cut short")
    assert junk[:2] == ["failed", "in/junk.mp4"] and "type of stream" in junk[-1]

    Path("in/junk.mp4").unlink()
    Path("in/cut.mkv").unlink()
    again = Run("in", "-o", "in/out", "--detections", "found", *flags).ends(0)
    assert (again.out, again.err) == ("0 done, 6 done before, 0 failed\n", "")


def test_a_second_run_does_only_what_is_left(head, videos, clips):
    videos("same.mkv", "changed.mkv", "removed.mkv", "damaged.mkv")
    words = ["in", "--detections", "out", *ON_CLUSTER]
    Run(*words).ends(0)
    first, written = stamps("out"), results_in("out")
    shutil.copy(clips[0], "in/changed.mkv")
    shutil.copy(clips[0], "in/new.mkv")
    Path("out/removed.mkv.jsonl").unlink()
    Path("out/damaged.mkv.jsonl").write_text("")
    with Path("out/.nms-fleet/done.jsonl").open("a") as journal:
        journal.write('{"name": "cut by a cra')

    assert Run(*words).ends(0).total == "4 done, 1 done before, 0 failed"
    same = written["same.mkv.jsonl"]
    assert results_in("out") == written | {"changed.mkv.jsonl": same, "new.mkv.jsonl": same}
    assert stamps("out")["same.mkv.jsonl"] == first["same.mkv.jsonl"]
    assert Run(*words).ends(0).total == "0 done, 5 done before, 0 failed"


def test_no_result_of_other_settings_stays_unnoticed(head, videos, model):
    videos("good.mkv", "broken.mkv", "gone.mkv")
    shutil.copy(model, "model.onnx")
    words = ["in", "-o", "out", "--model", "model.onnx", *ON_CLUSTER]
    Run(*words).ends(0)
    outlined = results_in("out")
    Path("in/broken.mkv").write_text("no video")
    Path("in/gone.mkv").unlink()

    run = Run(*words, "--mode", "blur").ends(1)

    assert "replacing 2 results" in run.err
    done, stray, failed = run.rows
    assert done[:2] == ["done", "in/good.mkv"] and stray[:2] == ["stale", "out/gone.mkv"]
    assert failed[-1].endswith("; out/broken.mkv is out of date")
    assert [name for name, was in outlined.items() if results_in("out")[name] != was] == [
        "good.mkv"
    ]

    Path("in/broken.mkv").unlink()
    Path("model.onnx").chmod(0o644)
    with Path("model.onnx").open("ab") as file:
        file.write(b"\x32\x01x")  # A doc_string.
    assert Run(*words, "--mode", "blur").ends(0).total.startswith("1 done, 0 done before")


def test_a_killed_worker_leaves_no_orphan_and_no_litter(head, videos):
    videos("a.mkv")
    nms_video("in", "--detections", "alone").ends(0)
    run = Run("in", "--detections", "out", *ON_CLUSTER)
    first, _ = frozen_in_mid_job()
    os.kill(parent_of(first), signal.SIGKILL)
    until(lambda: first not in nms_videos(), 10)
    os.kill(frozen_in_mid_job()[0], signal.SIGKILL)  # As when memory runs out.

    assert run.ends(0).total == "1 done, 0 done before, 0 failed"
    assert results_in("out") == results_in("alone")


def test_a_file_that_always_kills_its_job_is_given_up(head, videos):
    videos("a.mkv")
    run = Run("in", "--detections", "out", *ON_CLUSTER)
    for _ in range(4):
        pid, _ = frozen_in_mid_job()
        os.kill(pid, signal.SIGKILL)
        until(lambda: pid not in nms_videos())  # noqa: B023

    assert run.ends(1).rows[0][-1] == "nms-video was ended by a signal (Killed), in each of 4 tries"
    assert results_in("out") == {}


def test_an_input_that_changes_under_its_job_fails(head, videos):
    videos("a.mkv")
    run = Run("in", "--detections", "out", *ON_CLUSTER)
    pid, _ = frozen_in_mid_job()
    os.utime("in/a.mkv", (0, 0))
    os.kill(pid, signal.SIGCONT)

    assert run.ends(1).rows[0][-1] == "it was changed or removed during the run"
    assert results_in("out") == {}


def test_ctrl_c_keeps_only_what_is_whole(videos):
    videos(*(f"{i}.mkv" for i in range(8)))
    nms_video("in", "--detections", "alone").ends(0)
    run = Run("in", "--detections", "out", "--cores", "1")
    run.hear("1/8")
    _, words = frozen_in_mid_job()
    assert "--detector=threads=1" in words
    assert_ray_keeps_to_itself(run)
    assert "another nms-fleet is writing into out" in Run("in", "-o", "out").ends(1).err

    assert run.press_ctrl_c().ends(130).total.endswith(" left")
    assert not nms_videos()
    kept = results_in("out")
    assert kept and kept.items() < results_in("alone").items()

    rest = Run("in", "--detections", "out").ends(0)
    assert rest.total == f"{8 - len(kept)} done, {len(kept)} done before, 0 failed"
    assert results_in("out") == results_in("alone")


def test_a_killed_fleet_leaves_nothing_that_the_next_does_not_clear(head, videos):
    videos("a.mkv")
    run = Run("in", "--detections", "out", *ON_CLUSTER)
    frozen_in_mid_job()
    run.kill()
    until(lambda: not nms_videos())
    assert stamps("out") == {}

    Run("in", "--detections", "out", *ON_CLUSTER).ends(0)
    assert list(results_in("out")) == ["a.mkv.jsonl"]


def test_a_fault_of_the_flags_ends_the_run_at_once(head, videos):
    videos("a.mkv", "b.mkv")
    run = Run("in", "-o", "out", "--classes", "dog", *ON_CLUSTER).ends(1)
    assert "cannot do the work: the model has no class 'dog'" in run.err
    assert run.total == "0 done, 0 done before, 0 failed, 2 left"
    too_many = Run("in", "-o", "out", "--cores", "2", *ON_CLUSTER).ends(1)
    assert "--cores is 2, and no node has more than 1" in too_many.err


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("in", 2, "there is nothing to write"),
        ("in/a.mkv -o out", 2, "neither a folder nor a .yaml"),
        ("in -o out --cores 1.5", 2, "neither a whole number nor a share"),
        ("in -o out --segment 5", 2, "--segment is for cameras"),
        ("in -o out --still a.jpg", 2, "unrecognized arguments: --still"),
        ("in -o out --address ray://head:1", 2, "--address is the HOST:PORT"),
        ("site.yaml -o out --frames 5", 2, "--frames is for a folder"),
        ("site.yaml -o out", 1, "site.yaml: No such file"),
        ("in -o in", 1, "in/a.mkv would be overwritten"),
        ("in -o out.mp4", 1, "the results of a folder go into a folder"),
        ("in -o out --model none.onnx", 1, "none.onnx: No such file"),
        ("in -o out --address 127.0.0.2:1", 1, "cannot join the Ray cluster at 127.0.0.2:1"),
    ],
)
def test_refusals(words, status, message):
    Path("in").mkdir()
    Path("in/a.mkv").touch()
    assert message in Run(*words.split()).ends(status).err


def test_without_ray_one_line_says_what_to_install():
    run = Run("in", "-o", "out", command=[sys.executable, "-S", "-m", "nms_fleet"]).ends(1)
    assert run.err == "nms-fleet: it needs Ray and PyYAML: pip install 'nmsfilter[fleet]'\n"
