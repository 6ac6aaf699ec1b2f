"""Runs each page's blocks of commands in order, in a scratch folder of the page's own.

CONTRIBUTING.md describes the marks that a block can have.
"""

import re

import pytest
from pages import all_pages, blocks_of
from scratch import Scratch

BLOCKS = [block for page in all_pages() for block in blocks_of(page)]
COMMAND_LANGUAGES = ("sh", "console", "python")
OTHER_LANGUAGES = ("c", "cpp", "ini", "json", "text", "yaml")
MARKS = ("not run", "needs", "file")

# A block that matches one of these is never run, whether or not it is marked.
NEVER_RUN = {
    r"\b(?!file:)[a-z][\w+]*://|(rtsp|udp|tcp\w+|souphttp)(src|sink)": "it would reach a host",
    r"/dev/video|v4l2src|(nms-video|demo) camera|pipelines/live/": "it would open a camera",
    r"nmspublish|mosquitto": "it would reach a broker",
    r"nms-fleet|\bray\b": "it would start or reach a cluster",
    r"\b(sudo|apt|apt-get|dpkg|systemctl)\b|(pip3?|meson) install": "it would install software",
    r"\b(ssh|scp|curl|wget)\b|git clone": "it would reach another machine",
    r"\./run (bench|workloads)": "it is a benchmark",
    r"\./run (?!data|demo|emulated|exec)[a-z]": "it would build or test the checkout",
}
# Without ONNX Runtime the detectors say so, and the manual's commands are no less right.
WARNING = re.compile(r"^WARNING: (?!.*the network runs on OpenCV).*", re.MULTILINE)
OUTPUT_FILE = re.compile(
    r"(?:(?:filesink|nmsrecord) location=|\s(?:-o|--output|--detections|>) )(\w[\w./-]*)"
)


def reason_not_to_run(block):
    commands = block.code + block.marks.get("needs", "")
    never = (why for pattern, why in NEVER_RUN.items() if re.search(pattern, commands))
    return block.marks.get("not run") or next(never, None)


def steps_of(session):
    """A console block as commands, each with the output that the page shows for it."""
    command = r"(?:.*\\\n)*.*<<'END'\n(?:.*\n)*?END\n|(?:.*\\\n)*.*\n"
    assert session.startswith("$ "), "a console block starts with a command"
    return re.findall(rf"^\$ ({command})((?:(?!\$ ).*\n)*)", session, re.MULTILINE)


def is_shown(output, shown):
    """In shown output, ... stands for any text."""
    return re.fullmatch(".*".join(map(re.escape, shown.split("..."))), output, re.DOTALL)


@pytest.fixture(scope="module")
def scratch_of(tmp_path_factory):
    folders = {}

    def for_page(page):
        if page not in folders:
            folders[page] = Scratch(tmp_path_factory.mktemp(page.stem))
            for block in blocks_of(page):
                if "file" in block.marks:
                    (folders[page].folder / block.marks["file"]).write_text(block.code)
        return folders[page]

    return for_page


def test_no_block_is_passed_over_by_mistake():
    for block in BLOCKS:
        assert block.language in COMMAND_LANGUAGES + OTHER_LANGUAGES, f"{block}: name its language"
        assert all(mark in MARKS and text for mark, text in block.marks.items()), str(block)


@pytest.mark.parametrize(
    "block", [block for block in BLOCKS if block.language in COMMAND_LANGUAGES], ids=str
)
def test_block(block, scratch_of):
    if reason := reason_not_to_run(block):
        pytest.skip(reason)
    scratch = scratch_of(block.page)
    if "needs" in block.marks and scratch.run(block.marks["needs"]).returncode != 0:
        pytest.skip(f"this fails here: {block.marks['needs']}")
    scratch.provide_for(block.code)

    for command, shown in (
        steps_of(block.code) if block.language == "console" else [(block.code, None)]
    ):
        done = scratch.run_python(command) if block.language == "python" else scratch.run(command)
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        assert not WARNING.findall(done.stdout), command
        assert shown is None or is_shown(done.stdout, shown), f"{command}\n{done.stdout}"
        for name in OUTPUT_FILE.findall(command):
            assert scratch.has_content(name), f"{command}\nleft no {name}"
