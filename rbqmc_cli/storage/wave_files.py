"""The checkpoints of a planned job's runs that go side by side, until its own file takes them in."""

import shutil
from pathlib import Path

from rbqmc_cli.storage import atomic
from rbqmc_cli.storage.output import trajectory_path
from rbqmc_cli.storage.results import Results
from rbqmc_cli.storage.results_file import write_results_with_walkers_of


def wave_folder(output: Path) -> Path:
    """RUN.h5 -> .RUN.h5.wave"""
    output = atomic.real_path(output)
    return output.with_name(f".{output.name}.wave")


def make_wave_folder(output: Path) -> None:
    with atomic.explain_write_failure(wave_folder(output)):
        wave_folder(output).mkdir(exist_ok=True)


def remove_wave_folder(output: Path) -> None:
    shutil.rmtree(wave_folder(output), ignore_errors=True)


def adopt_checkpoint(output: Path, results: Results, checkpoint: Path) -> None:
    """Writes `results` to `output`, with the walkers and the trajectory of `checkpoint`, which may be itself.

    The trajectory is copied first, so after a kill between the two, a resumed job does both again.
    """
    if checkpoint != output:
        frames = trajectory_path(checkpoint)
        destination = trajectory_path(output)
        with atomic.explain_write_failure(destination):
            if frames.exists():
                atomic.copy(frames, atomic.real_path(destination))
            else:
                destination.unlink(missing_ok=True)  # it would pass for this run's
    write_results_with_walkers_of(output, results, checkpoint)
