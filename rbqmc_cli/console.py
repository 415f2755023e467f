"""Messages for the user, which must never end a run: its reader may have gone, or its disk be full."""

import contextlib
import os
import sys
from typing import TextIO


def say(text: str) -> None:
    """A line on standard error, if that can still be written."""
    try:
        if sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)
    except (OSError, ValueError):
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Sends a broken stream nowhere, so that Python's last flush does not fail the job either."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def reopen_closed_streams() -> None:
    """Else a results file could take the number of standard error, and get a library's messages."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
