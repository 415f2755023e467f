"""Opens an HDF5 file for reading, and says in plain words what is wrong with one that cannot be read."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import h5py

from rbqmc_cli.errors import InputError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5's own complaints have no number, and the system gives these for a damaged file's absurd offsets.
_SIGNS_OF_DAMAGE = (None, errno.EINVAL, errno.EOVERFLOW)


@contextmanager
def read_hdf5(path: Path | str, what: str) -> Iterator[h5py.File]:
    """`what` names the kind of file for the messages, as in "results file"."""
    with ExitStack() as stack:
        try:
            raw = stack.enter_context(_open_shared(path))
            start = raw.read(len(HDF5_SIGNATURE))
        except FileNotFoundError:
            raise InputError(f"There is no {what} {path}.") from None
        except OSError as error:
            raise _unreadable(path, what, error) from None
        if start != HDF5_SIGNATURE:
            raise InputError(f"{path} is not an rbqmc {what}: it is {'not HDF5' if start else 'empty'}.")
        try:
            with h5py.File(raw, "r") as file:
                yield file
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            if isinstance(error, OSError) and error.errno not in _SIGNS_OF_DAMAGE:
                raise _unreadable(path, what, error) from None
            raise InputError(
                f"The {what} {path} is truncated or damaged. If it is a copy, copy it again. "
                f"The reader's complaint: {error}"
            ) from error


def _unreadable(path: Path | str, what: str, error: OSError) -> InputError:
    """The system refused to read, which says nothing against the file's contents."""
    message = f"Cannot read the {what} {path}: {error.strerror}."
    if error.errno == errno.ESTALE:
        message += " A job on another machine may have replaced it with a newer checkpoint. Try again."
    return InputError(message)


@contextmanager
def _open_shared(path: Path | str) -> Iterator[IO[bytes]]:
    """Holds a shared flock, which delays nobody, but keeps a trajectory's writer from reusing this copy."""
    while True:
        with open(path, "rb", buffering=0) as raw:
            with suppress(OSError):
                fcntl.flock(raw, fcntl.LOCK_SH | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(raw.fileno()), os.stat(path)):  # else replaced before the lock
                yield raw
                return
