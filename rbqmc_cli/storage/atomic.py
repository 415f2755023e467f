"""Writing a file beside its destination, and putting it in place only when it is whole."""

import errno
import glob
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from rbqmc_cli.errors import RunError


def real_path(path: Path | str) -> Path:
    """Follows symbolic links, so that the file is replaced and a link to it is not."""
    return Path(os.path.realpath(path))


def temporary_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def remove_temporaries(path: Path) -> None:
    """Removes the temporary files of `path`, those of killed jobs included."""
    for stale in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            stale.unlink()


def publish(temporary: Path, path: Path) -> None:
    """Puts a finished file in place. A reader that has the old one open goes on reading the old one."""
    os.replace(temporary, path)
    with suppress(OSError):  # not every file system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file's name. What is written there takes the place of `path`, unless the block fails."""
    remove_temporaries(path)
    temporary = temporary_path(path)
    try:
        yield temporary
        publish(temporary, path)
    except BaseException:
        remove_temporaries(path)
        raise


def copy(source: Path, path: Path) -> None:
    with replacing(path) as temporary:
        shutil.copyfile(source, temporary)
        with temporary.open("rb") as file:
            os.fsync(file.fileno())


@contextmanager
def explain_write_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = "the disk is full, or a quota is used up" if full else "the system refused"
        remedy = "Make room" if full else "Put that right"
        raise RunError(
            f"Cannot write {path}: {cause} ({error.strerror or error}). "
            f"The last checkpoint, if there was one, is unharmed. {remedy}, then continue with --resume."
        ) from error


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one and may then crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        length = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return length

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def write_hdf5(temporary: Path) -> Iterator[h5py.File]:
    """Creates or extends an HDF5 file, without HDF5's locks. It is on the disk when the block ends."""
    exists = temporary.exists()
    with _ForgivingFile(temporary, "r+" if exists else "x+") as raw:
        try:
            with h5py.File(raw, "r+" if exists else "w") as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure
        os.fsync(raw.fileno())
