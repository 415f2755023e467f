"""The failures that a user can act on. The command line prints them without a traceback."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

STOPPED_EARLY = 75  # the exit status of a job that can be resumed


class RbqmcError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy."""

    exit_status = 1


class InputError(RbqmcError):
    """A deck, an option or a file that cannot be used."""

    exit_status = 2


class RunError(RbqmcError):
    """A run that started and cannot go on."""


class Divergence(RunError):
    """A walk whose energies or weights have run away, as they do at too long a time step."""


@contextmanager
def explained_by(findings: Sequence[object]) -> Iterator[None]:
    """A failure within carries these findings as its notes, since they may be its cause."""
    try:
        yield
    except RbqmcError as error:
        for finding in findings:
            error.add_note(f"Warning: {finding}")
        raise


@contextmanager
def about(name: str) -> Iterator[None]:
    """A failure within names the one of several runs that it concerns, if that has a name."""
    try:
        yield
    except RbqmcError as error:
        if name:
            error.args = (f"With {name}: {error}",)
        raise


def error_text(error: RbqmcError) -> str:
    return "\n".join([*getattr(error, "__notes__", ()), f"Error: {error}"])


def require_supported_system() -> None:
    if os.name != "posix":
        raise RbqmcError("rbqmc needs Linux or another POSIX system. On Windows, run it within WSL.")


@contextmanager
def explaining_failure(key: str, remedy: str) -> Iterator[None]:
    """For the first calls of a function from the user's script."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{key}: the function failed on an array ({type(error).__name__}: {error}). {remedy}"
        ) from error
