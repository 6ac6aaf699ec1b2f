"""A folder on two nodes."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from nodes import HEAD, ON_CLUSTER, OTHER, start_other
from support import Run, frozen_in_mid_job, nms_video, results_in, until


def test_twenty_clips_come_once_each_when_a_node_is_killed(head, videos):
    names = [f"{i:02}.mkv" for i in range(20)]
    videos(*names)
    nms_video("in", "--detections", "alone").ends(0)
    alone = results_in("alone")
    assert len(set(alone.values())) == 20 and all(b'"box"' in lines for lines in alone.values())
    other = start_other()

    run = Run("in", "--detections", "out", *ON_CLUSTER)
    seen = set()

    def watch_until(condition):
        def look():
            for path in Path("out").glob("*.jsonl"):
                seen.add((path.name, path.stat().st_ino, path.read_bytes()))
            return condition()

        until(look)

    # The head's job stands still meanwhile, so that the other node has its share on any machine.
    on_head, _ = frozen_in_mid_job(under=head.process.pid)
    watch_until(lambda: "4/20" in run.err)
    _, words = frozen_in_mid_job(under=other.process.pid)
    other.kill()
    os.kill(on_head, signal.SIGCONT)
    watch_until(lambda: run.process.poll() is not None)
    watch_until(lambda: True)

    assert run.ends(0).total == "20 done, 0 done before, 0 failed"
    assert results_in("out") == alone
    assert sorted((name, lines) for name, _, lines in seen) == sorted(alone.items())
    journal = Path("out/.nms-fleet/done.jsonl").read_text().splitlines()
    assert sorted(json.loads(line)["name"] for line in journal) == sorted(alone)
    nodes = {Path(row[1]).name: row[2] for row in run.rows}
    assert set(nodes.values()) == {HEAD, OTHER}
    assert nodes[Path(words[-1]).name] == HEAD


@pytest.mark.parametrize(
    ("lack", "message"),
    [
        ("nms-video", "nms-video is not on its PATH"),
        ("in", "it does not see the same"),
        ("out", "it cannot write into the same"),
    ],
)
def test_an_unfit_node_is_named_and_gets_no_work(head, videos, lack, message):
    videos("a.mkv", "b.mkv", "c.mkv")
    Path("out").mkdir()
    if lack == "nms-video":
        Path("bin").mkdir()
        for program in ("bash", "unshare"):
            Path("bin", program).symlink_to(shutil.which(program))
        start_other(PATH=str(Path("bin").absolute()))
    else:
        start_other(without=Path(lack).absolute())

    run = Run("in", "--detections", "out", *ON_CLUSTER)
    on_head, _ = frozen_in_mid_job()
    run.hear("gets no work")
    os.kill(on_head, signal.SIGCONT)

    assert run.ends(0).err.count(f"node {OTHER} gets no work: {message}") == 1
    assert [row[2] for row in run.rows] == [HEAD] * 3
