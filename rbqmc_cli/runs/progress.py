"""Progress on standard error: a bar on a terminal, and an occasional line in a batch log."""

import sys
import time
from collections.abc import Callable
from typing import Any, Self

from tqdm import tqdm

from rbqmc_cli.console import say

_FIRST_LINE = 5.0
_LONGEST_PAUSE = 600.0


class Progress:
    """`describe` gives the figures beside the count. It is called only when they are shown."""

    def __init__(self, title: str, done: int, total: int, describe: Callable[[], str], quiet: bool) -> None:
        self._title = title
        self._first = done
        self._total = total
        self._describe = describe
        self._start = time.monotonic()
        self._next = float("inf") if quiet else self._start + _FIRST_LINE
        self._bar: Any = None
        if not quiet and sys.stderr and sys.stderr.isatty():
            layout = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}, {remaining} left{postfix}"
            self._bar = tqdm(desc=title, initial=done, total=total, bar_format=layout, dynamic_ncols=True)
            self._next = self._start

    def update(self, done: int) -> None:
        now = time.monotonic()
        if self._bar is not None and (now >= self._next or done == self._total):
            self._bar.set_postfix_str(self._describe(), refresh=False)
            self._bar.update(done - self._bar.n)
            self._next = now + 0.2
        elif now >= self._next:
            elapsed = now - self._start
            left = tqdm.format_interval(elapsed * (self._total - done) / (done - self._first))
            figures = ", ".join(
                filter(None, (f"step {done} of {self._total}", self._describe(), f"{left} left"))
            )
            say(f"{self._title}: {figures}")
            self._next = now + min(elapsed, _LONGEST_PAUSE)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
