"""A run's hold on the folders that it writes into."""

import fcntl
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from nms_video.messages import Failure

STATE = ".nms-fleet"


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Gives a hidden folder inside it that lasts as long as the run."""
    state = folder.absolute() / STATE

    def clear() -> None:
        for scratch in state.glob("run-*"):
            shutil.rmtree(scratch, ignore_errors=True)

    state.mkdir(parents=True, exist_ok=True)
    with (state / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise Failure(f"another nms-fleet is writing into {folder}") from error
        clear()
        scratch = state / f"run-{secrets.token_hex(6)}"
        scratch.mkdir()
        try:
            yield scratch
        finally:
            clear()


@contextmanager
def all_claimed(folders: list[Path]) -> Iterator[list[Path]]:
    """A folder that is named twice is claimed once."""
    with ExitStack() as stack:
        scratches: dict[Path, Path] = {}
        for folder in folders:
            if folder.resolve() not in scratches:
                scratches[folder.resolve()] = stack.enter_context(claimed(folder))
        yield [scratches[folder.resolve()] for folder in folders]
