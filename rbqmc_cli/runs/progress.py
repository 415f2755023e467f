"""Progress on standard error: a bar on a terminal, and an occasional line in a batch log."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from tqdm import tqdm

from rbqmc_cli.console import say
from rbqmc_cli.parallel.dispatcher import Dispatcher

_FIRST_LINE = 5.0
_LONGEST_PAUSE = 600.0
_PARTS = 1000  # in which shared work is counted
_MOST_NAMES = 2  # of the tasks that are running


class Progress:
    """`describe` gives the figures beside the count. It is called only when they are shown."""

    _layout = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}, {remaining} left{postfix}"

    def __init__(self, title: str, done: int, total: int, describe: Callable[[], str], quiet: bool) -> None:
        self._title = title
        self._first = done
        self._total = total
        self._describe = describe
        self._start = time.monotonic()
        self._next = float("inf") if quiet else self._start + _FIRST_LINE
        self._bar: Any = None
        if not quiet and sys.stderr and sys.stderr.isatty():
            self._bar = tqdm(
                desc=title, initial=done, total=total, bar_format=self._layout, dynamic_ncols=True
            )
            self._next = self._start

    def update(self, done: int) -> None:
        now = time.monotonic()
        if self._bar is not None and (now >= self._next or done == self._total):
            self._bar.set_postfix_str(self._describe(), refresh=False)
            self._bar.update(done - self._bar.n)
            self._next = now + 0.2
        elif now >= self._next and done > self._first:
            elapsed = now - self._start
            left = tqdm.format_interval(elapsed * (self._total - done) / (done - self._first))
            figures = ", ".join(filter(None, (self._count(done), self._describe(), f"{left} left")))
            say(f"{self._title}: {figures}")
            self._next = now + min(elapsed, _LONGEST_PAUSE)

    def _count(self, done: int) -> str:
        return f"step {done} of {self._total}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


class SharedProgress(Progress):
    """One bar for the tasks with these `names`, which run side by side. They have this share `done`."""

    _layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left{postfix}"

    def __init__(self, title: str, names: Sequence[str], done: float, quiet: bool) -> None:
        super().__init__(title, int(_PARTS * done), _PARTS, lambda: self._state, quiet)
        self._names = names
        self._state = ""

    def show(self, dispatcher: Dispatcher) -> None:
        running = [self._names[number] for number in dispatcher.running]
        finished = sum(entry.is_finished for entry in dispatcher.entries)
        self._state = f"{finished} of {len(self._names)} done"
        if running:
            self._state += f", {len(running)} running"
            self._state += f" ({'; '.join(running)})" if len(running) <= _MOST_NAMES else ""
        self.update(round(_PARTS * dispatcher.done))

    def _count(self, done: int) -> str:
        return f"{done / _PARTS:.0%}"
