"""Where compiled code is kept, so that none from other source code or another processor is ever used."""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba
from numba.core.registry import cpu_target

from rbqmc_cli.version import __version__

_PACKAGE = Path(__file__).parents[1]
_USERS_CHOICE = numba.config.CACHE_DIR


def processor() -> tuple[str, ...]:
    """The target triple, name and features of the processor that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def cache_root() -> Path:
    """The folder of this version and processor. If it cannot be written, one that ends with the process."""
    parent = _USERS_CHOICE or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(parent, "rbqmc", _digest(repr((__version__, numba.__version__, processor())).encode()))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        root = Path(tempfile.mkdtemp(prefix="rbqmc-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def announce_compiling(quiet: bool = False) -> None:
    """Says why the start is slow, if nothing has been compiled for this version and processor yet."""
    if not (quiet or any(cache_root().rglob("*.nbi"))):
        print("Compiling the kernels, once for this processor.", file=sys.stderr, flush=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def source_digest(file: Path, package: Path = _PACKAGE) -> str:
    """A hash of a file and of all the compiled code that it imports, directly or not.

    numba checks only the file that holds the outer function, and would miss a change in a callee.
    """
    source = file.read_bytes()
    names = re.findall(
        rb"^from rbqmc_cli\.((?:jit|kernels|methods|observables)\.[\w.]+) import", source, re.MULTILINE
    )
    imported = [source_digest(package / (name.decode().replace(".", "/") + ".py"), package) for name in names]
    return _digest(source + "".join(imported).encode())


@contextlib.contextmanager
def cache_of(file: str) -> Iterator[None]:
    """Functions that are decorated meanwhile keep their code in the folder of this source file."""
    numba.config.CACHE_DIR = str(cache_root() / source_digest(Path(file)))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = _USERS_CHOICE


@contextlib.contextmanager
def compiling(file: str) -> Iterator[None]:
    """Lets one process at a time compile a file's code; the others then find its work in the cache."""
    with contextlib.ExitStack() as stack:
        # Without locks every process compiles for itself, which is slower and still right.
        with contextlib.suppress(OSError):
            lock = stack.enter_context(open(cache_root() / f"{source_digest(Path(file))}.lock", "a"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
