"""The names of a run's files, and the right to write them."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rbqmc_cli.errors import InputError
from rbqmc_cli.storage.atomic import real_path, remove_temporaries, temporary_path
from rbqmc_cli.storage.lock import hold_lock


def trajectory_path(path: Path | str) -> Path:
    """RUN.h5 -> RUN.h5md. Any other name keeps its ending, so that run.1 and run.2 stay apart."""
    path = Path(path)
    return path.parent / (path.name.removesuffix(".h5") + ".h5md")


@contextmanager
def claim_output(path: Path | str, force: bool, resume: bool) -> Iterator[None]:
    """Checks that the results and the trajectory may be written, and keeps other jobs from them."""
    path = Path(path)
    if path.suffix == ".h5md":
        raise InputError(f"Cannot write results to {path}: .h5md is the trajectory's ending. Use .h5.")
    files = (path, trajectory_path(path))
    with ExitStack() as stack:
        try:
            for file in files:
                check_writable(file)
            # Named after the trajectory, which `-o run` and `-o run.h5` have in common.
            stem = trajectory_path(real_path(path))
            stack.enter_context(hold_lock(stem.with_name(f".{stem.stem}.lock"), path))
            probe = temporary_path(real_path(files[1]))
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another file with -o.") from None
        for file in files:
            if file.exists() and not (force or resume):
                raise InputError(
                    f"{file} exists. Continue that run with --resume, overwrite it with --force, "
                    "or choose another file with -o."
                )
            remove_temporaries(real_path(file))
            stack.callback(remove_temporaries, real_path(file))  # those of a process that was killed
        yield


def check_writable(file: Path) -> None:
    target = real_path(file)
    if not target.parent.is_dir():
        problem = f"the folder {target.parent} does not exist"
    elif target.is_dir():
        problem = "it is a folder"
    elif target.exists() and not target.is_file():
        problem = "it is not a regular file"
    elif target.exists() and not os.access(target, os.W_OK):
        problem = "it is read-only"
    else:
        return
    raise InputError(f"Cannot write {file}: {problem}. Choose another file with -o.")
