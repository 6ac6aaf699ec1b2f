"""What one file and one camera cost, for docs/sizing.md."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

RATE = 25
COPIES = 5  # Of the clip, which make a film that outlasts a camera's measurement.
SETTLE_SECONDS, WINDOW_SECONDS = 6, 12
FIND = ["--detections", "out/"]
JOBS = {"detections": FIND, "blur and detections": [*FIND, "--mode", "blur", "-o", "out/"]}


def make_film(clip: Path, height: int, kilobits: int) -> Path:
    """As a camera would encode it."""
    film = Path(f"{height}p.mkv")
    if not Path("clip").exists():
        Path("clip").symlink_to(clip)
    line = (
        "concat name=all ! videoconvert ! videoscale ! videorate ! video/x-raw,format=I420,"
        f"width={height * 16 // 9},height={height},framerate={RATE}/1 ! x264enc bframes=0"
        f" speed-preset=veryfast bitrate={kilobits} key-int-max={RATE} ! matroskamux"
        f" ! filesink location={film}"
    ) + " filesrc location=clip ! decodebin ! video/x-raw ! all." * COPIES
    subprocess.run(["gst-launch-1.0", "-q", *line.split()], check=True)
    return film


def lines_in(pattern: str) -> int:
    """Of the recording, which is the file that starts like JSON."""
    contents = (path.read_bytes() for path in Path("out").glob(pattern))
    return sum(content.count(b"\n") for content in contents if content.startswith(b"{"))


def run_file(film: Path, flags: list[str]) -> tuple[float, int, int]:
    """CPU seconds, frames, and the peak of memory in bytes."""
    shutil.rmtree("out", ignore_errors=True)
    command = ["nms-video", str(film), "--detector=threads=1", *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit("nms-video failed")
    return usage.ru_utime + usage.ru_stime, lines_in("*.jsonl"), usage.ru_maxrss * 1024


def measure_file(film: Path, job: str) -> None:
    start, _, _ = run_file(film, [*JOBS[job], "--frames=1"])
    seconds, frames, memory = run_file(film, JOBS[job])
    each = 1000 * (seconds - start) / (frames - 1)
    written = sum(path.stat().st_size for path in Path("out").iterdir()) / frames
    print(f"{film.stem:7}{job:21}{start:8.2f}{each:12.1f}{memory / 1e6:7.0f}{written / 1e3:12.1f}")


def part_of(command: bytes) -> str:
    if b"/nms-video\0" in command:
        return "video"
    if command.startswith(b"ray::Recorder"):
        return "worker"
    return "ray" if re.search(rb"^ray::|/ray/|nms_fleet", command) else "other"


def snapshot() -> tuple[Counter[str], Counter[str]]:
    """CPU ticks and bytes of memory, with shared pages divided among their users."""
    ticks: Counter[str] = Counter()
    memory: Counter[str] = Counter()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            part = part_of((process / "cmdline").read_bytes())
            fields = (process / "stat").read_text().rpartition(")")[2].split()
            ticks[part] += int(fields[11]) + int(fields[12])
            sizes = re.findall(r"^Pss: +(\d+)", (process / "smaps_rollup").read_text(), re.M)
            memory[part] += 1024 * sum(map(int, sizes))
    return ticks, memory


def measure_camera(film: Path, job: str, interval: int) -> None:
    shutil.rmtree("out", ignore_errors=True)
    server = subprocess.Popen([os.environ["RTSP_SERVER"], film, "0"], stdout=subprocess.PIPE)
    assert server.stdout
    uri = f"rtsp://127.0.0.1:{int(server.stdout.readline())}/clip"
    Path("site.yaml").write_text(f"cameras: [{{name: one, uri: '{uri}'}}]")
    words = ["site.yaml", *JOBS[job], f"--detector=interval={interval}"]
    command = [sys.executable, "-m", "nms_fleet", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as fleet:
        assert fleet.stderr
        if b"one: recording" not in (said := fleet.stderr.readline()):
            fleet.terminate()
            sys.exit(f"nms-fleet failed: {said.decode()}")
        time.sleep(SETTLE_SECONDS)
        frames, (before, _), started = lines_in("one/.*"), snapshot(), time.monotonic()
        time.sleep(WINDOW_SECONDS)
        frames, (after, memory) = lines_in("one/.*") - frames, snapshot()
        seconds = time.monotonic() - started
        fleet.send_signal(signal.SIGINT)
        fleet.communicate()
    server.kill()
    server.wait()
    costs = "".join(
        f"{(after[part] - before[part]) / os.sysconf('SC_CLK_TCK') / seconds:11.3f}"
        f"{memory[part] / 1e6:5.0f}"
        for part in ("video", "worker", "ray")
    )
    print(f"{film.stem:7}{job:21}{interval:9}{frames / seconds:10.1f}{costs}")


def main() -> None:
    clip = Path(sys.argv[1])
    films = [make_film(clip, 540, 1500), make_film(clip, 1080, 4000)]
    print(f"{'A file':28}{'start, s':>8}{'ms a frame':>12}{'MB':>7}{'kB a frame':>12}")
    for film in films:
        for job in JOBS:
            measure_file(film, job)
    parts = "".join(f"{part:>16}" for part in ("nms-video", "its worker", "rest of Ray"))
    print(f"\n{f'A camera at {RATE} frames a second':47}{parts}")
    print(f"{'':28}{'interval':>9}{'frames/s':>10}" + f"{'cores':>11}{'MB':>5}" * 3)
    for film in films:
        measure_camera(film, "detections", 0)
        measure_camera(film, "blur and detections", 0)
    measure_camera(films[-1], "detections", 4)


if __name__ == "__main__":
    main()
