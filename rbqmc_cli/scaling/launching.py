"""Starts the ranks whose timings `rbqmc scale` compares."""

import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError, RunError
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.scaling import comparison

NO_MPIRUN = (
    "There is no mpirun: install one with `pip install 'rbqmc[mpich]'`, or name yours with --launcher."
)


def find_mpirun(choice: str | None) -> list[str] | None:
    """The user's command, or else the mpirun that came with this Python's packages, or else any."""
    if choice is None:
        found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
        return [found] if found else None
    try:
        words = shlex.split(choice)
    except ValueError as error:
        raise InputError(f"--launcher {choice!r} is not a command: {error}.") from None
    if not (words and shutil.which(words[0])):
        raise InputError(f"--launcher {choice!r} is not a program on the PATH.")
    return words


def compare_ranks(
    launcher: Sequence[str], ranks: int, deck: Deck, kind: Kind, seconds: float, repeats: int
) -> comparison.Comparison:
    start = [*launcher, "-n", str(ranks)]
    request = json.dumps([deck.resolved(), kind.name, seconds, repeats])
    command = [*start, sys.executable, "-m", comparison.__name__, request]
    job = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    replies = [
        line.partition(comparison.REPLY)[2] for line in job.stdout.splitlines() if comparison.REPLY in line
    ]
    if job.returncode or not replies:
        said = (job.stderr.strip() or job.stdout.strip())[-2000:] or "It said nothing."
        raise RunError(f"`{shlex.join(start)}` gave no timings, and status {job.returncode}:\n{said}")
    timings = comparison.Comparison(*json.loads(replies[0]))
    if timings.ranks != ranks:
        raise RunError(
            f"`{shlex.join(start)}` started {timings.ranks} rank(s) of one job, not {ranks}. "
            "Name the launcher of mpi4py's library with --launcher."
        )
    return timings
