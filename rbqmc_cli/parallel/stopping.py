"""Requests to write a checkpoint and stop: a signal, a file, or the end of the allotted time."""

import math
import os
import re
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any, Self

from rbqmc_cli.errors import InputError

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
# A closed terminal, LSF's time limit and a limit on processor time. They count only where they would kill.
FATAL_SIGNALS = (signal.SIGHUP, signal.SIGUSR2, signal.SIGXCPU)
ON_ANOTHER_RANK = "a request on another rank"  # the reason, where this rank knows no other
_SECONDS_BETWEEN_LOOKS = 1.0
SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_WITH_UNITS = r"\s*".join(rf"(?:{_NUMBER}\s*{unit})?" for unit in ("d", "h", "m(?:in)?", "s"))


class StopRequest:
    """Notes signals instead of dying of them, and watches a clock that starts when it is made.

    Ranks hear of a signal at different moments, so they must agree on `requested` before acting on it.
    A repeated signal changes nothing: a batch system and mpirun may each deliver the same one.
    """

    def __init__(self, max_seconds: float | None = None) -> None:
        self._start = time.monotonic()
        self.allow(max_seconds)
        self.original: StopRequest = self  # which hears the signals
        self.file: Path | None = None  # whose existence is a request
        self.caught: str | None = None  # the name of the first signal
        self._reason: str | None = None
        self._next_look = 0.0
        self._previous_handlers: dict[signal.Signals, Any] = {}

    def allow(self, max_seconds: float | None) -> None:
        """Sets the time limit, counted from the start."""
        self._deadline = math.inf if max_seconds is None else self._start + max_seconds

    @property
    def reason(self) -> str | None:
        """The first cause: a signal's name such as "SIGTERM", or an option. None until there is one."""
        now = time.monotonic()
        if self._reason is None and now >= self._deadline:
            self._reason = "--max-time"
        if self._reason is None and self.file and now >= self._next_look:
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            if os.path.exists(self.file):
                self._reason = "--stop-file"
        return self._reason

    @property
    def requested(self) -> bool:
        return self.reason is not None

    @property
    def cause(self) -> str:
        """Of a stop that has happened, which this rank need not have heard itself."""
        return self.reason or ON_ANOTHER_RANK

    def ask(self, reason: str) -> None:
        """Makes the request, unless there is an earlier one."""
        self._reason = self.reason or reason

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = [*SIGNALS, *(one for one in FATAL_SIGNALS if signal.getsignal(one) == signal.SIG_DFL)]
            self._previous_handlers = {number: signal.signal(number, self._note) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous_handlers.items():
            # Python reports a handler that a C library installed as None, and cannot put it back.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.caught = self.caught or signal.Signals(number).name
        self.ask(self.caught)


class RelayedStop(StopRequest):
    """That of one task among others. Looking at it calls `listen`, which may `ask`."""

    def __init__(self, outer: StopRequest, listen: Callable[[], None]) -> None:
        super().__init__()
        self.original = outer.original
        self._listen = listen

    @property
    def requested(self) -> bool:
        self._listen()
        return super().requested


def parse_duration(text: str) -> float:
    """The seconds in "45", "90m", "1h30m", or Slurm's "MM:SS", "HH:MM:SS" and "D-HH[:MM[:SS]]"."""
    cleaned = text.strip().lower()
    seconds = 0.0
    for pattern, units in (
        (_NUMBER, "s"),
        (_WITH_UNITS, "dhms"),
        (r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d)", "hms"),
        (r"(\d+)-(\d+)(?::([0-5]?\d))?(?::([0-5]?\d))?", "dhms"),
    ):
        if match := re.fullmatch(pattern, cleaned):
            parts = zip(match.groups("0"), units, strict=True)
            seconds = sum(float(part) * SECONDS[unit] for part, unit in parts)
            break
    if seconds <= 0:
        raise InputError(
            f"{text!r} is not a length of time above zero. "
            "Write it like 45 (seconds), 90m, 2h, 1:30:00 or 1-00:00:00 (one day)."
        )
    return seconds
