"""Ctrl-C and SIGTERM. While frames flow, the first asks for a clean end, and a second gives up."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

ECHO_SECONDS = 0.5  # A signal may come both from the terminal and from a parent that passes it on.


class Interrupts:
    def __init__(self) -> None:
        self._first: float | None = None
        self._is_deferring = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._receive)

    @property
    def has_come(self) -> bool:
        return self._first is not None

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._is_deferring = True
        try:
            yield
        finally:
            self._is_deferring = False

    def _receive(self, *_: object) -> None:
        if self._first is None:
            self._first = time.monotonic()
            if self._is_deferring:
                return
        elif time.monotonic() - self._first < ECHO_SECONDS:
            return
        raise KeyboardInterrupt
