"""Where compiled code is kept, so that none from other source code or another processor is ever used."""

import contextlib
import fcntl
import functools
import hashlib
import inspect
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from rbqmc_cli.console import say
from rbqmc_cli.version import __version__

_PACKAGE = Path(__file__).parents[1]
COMPILED_PACKAGES = ("jit", "kernels", "batches", "sampling", "walkers", "paths", "observables")
_IMPORT_OF_COMPILED_CODE = re.compile(
    rf"^from rbqmc_cli\.((?:{'|'.join(COMPILED_PACKAGES)})\.[\w.]+) import".encode(), re.MULTILINE
)


def processor() -> tuple[str, ...]:
    """The target triple, name and features of the processor that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def cache_root() -> Path:
    """The folder of these versions and this processor."""
    parent = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    versions = (__version__, numba.__version__, np.__version__, sys.version_info[:2])
    return Path(parent, "rbqmc", _digest(repr((versions, processor())).encode()))


def announce_compiling(quiet: bool = False) -> None:
    """Says why the start is slow, if nothing has been compiled for this version and processor yet."""
    if not quiet and not any(cache_root().rglob("*.nbc")):
        say("Compiling the kernels, once for this processor.")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def source_digest(file: Path, package: Path = _PACKAGE) -> str:
    """A hash of a file and of all the compiled code that it imports, directly or not.

    numba checks only the file that holds the outer function, and would miss a change in a callee.
    """
    source = file.read_bytes()
    names = _IMPORT_OF_COMPILED_CODE.findall(source)
    imported = [source_digest(package / (name.decode().replace(".", "/") + ".py"), package) for name in names]
    return _digest(source + "".join(imported).encode())


class CodeCache(NullCache):
    """Takes the place of numba's cache, whose index and numbered files two jobs can mismatch.

    Each signature has one file, named by all that decides its code and led by its checksum, and renamed
    into place. So no lock is needed, and whatever is missing or damaged is compiled again.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function = function
        self._file = Path(file)

    def _path(self, signature: Any) -> Path:
        function = self._function
        key = repr((function.__module__, function.__qualname__, function.__code__.co_firstlineno, signature))
        return cache_root() / source_digest(self._file) / f"{function.__name__}-{_digest(key.encode())}.nbc"

    def has(self, signature: Any) -> bool:
        return self._path(signature).exists()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        try:
            checksum, _, content = self._path(signature).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != _digest(content).encode():
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        assert not compiled.library.has_dynamic_globals, "such code holds this process's addresses"
        content = dumps(compiled._reduce())
        path = self._path(signature)
        temporary = path.with_suffix(f".{secrets.token_hex(8)}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(_digest(content).encode() + b"\n" + content)
            temporary.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            _say_once(
                f"Compiled code cannot be kept in {cache_root().parent}, so every run will compile again: "
                f"{error.strerror}. Set NUMBA_CACHE_DIR to another folder."
            )


_say_once = functools.cache(say)


def _lock_path(function: Callable[..., Any]) -> Path:
    return cache_root() / f"{source_digest(Path(inspect.getfile(function)))}-{function.__name__}.lock"


def is_being_compiled(function: Callable[..., Any]) -> bool:
    """Whether another process is compiling a function."""
    with contextlib.suppress(OSError), open(_lock_path(function)) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextlib.contextmanager
def compiling(function: Callable[..., Any]) -> Iterator[None]:
    """Lets one process at a time compile a function; the others then find its work in the cache."""
    with contextlib.ExitStack() as stack:
        # Without locks every process compiles for itself, which is slower and still right.
        with contextlib.suppress(OSError):
            cache_root().mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(open(_lock_path(function), "a"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
