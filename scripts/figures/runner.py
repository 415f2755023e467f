"""Makes runs with the installed command. Finished runs are kept, and interrupted ones resume."""

import fcntl
import json
import os
import shlex
import subprocess
import sysconfig
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rbqmc_cli.analysis.summary import Summary, summarize
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.threads import choose_threads
from rbqmc_cli.storage.results_file import read_results
from scripts.figures.plan import TIMED_STEPS, TIMED_WALKERS, Run

RBQMC = str(Path(sysconfig.get_path("scripts"), "rbqmc"))
# Two runs side by side overlap their serial parts, which threads cannot.
SIDE_BY_SIDE = 2


class RunStopped(Exception):
    """A call of `rbqmc` ended with this exit `status`."""

    def __init__(self, name: str, status: int, log: Path) -> None:
        last_lines = log.read_text(errors="replace").splitlines()[-5:]
        super().__init__(
            "\n  ".join([f"The run {name} ended with status {status}. From {log}:", *last_lines])
        )
        self.status = status


@dataclass
class Runner:
    """Keeps NAME.h5, NAME.log and, once the run is done, NAME.json with its command, in `folder`."""

    folder: Path
    launcher: Sequence[str] = ()
    _failed: threading.Event = field(default_factory=threading.Event)

    def path(self, run: Run, suffix: str = "h5") -> Path:
        return self.folder / f"{run.name}.{suffix}"

    def summary(self, run: Run) -> Summary:
        return summarize(read_results(self.path(run)))

    def seconds(self, run: Run) -> float:
        """A timed run's CPU time on one core, scaled to the paper's 300 walkers and 1000 steps."""
        return self._record(run)["seconds_per_walker_step"] * TIMED_WALKERS * TIMED_STEPS

    def arguments(self, run: Run) -> list[str]:
        source = ["--from", str(self.path(run.source))] if run.source else []
        settings = [word for override in run.overrides for word in ("--set", override)]
        return [run.kind, str(run.deck_path), "-o", str(self.path(run)), *source, *settings]

    def complete(self, runs: Iterable[Run]) -> None:
        """Makes whichever of the runs and their sources are not done. Timings come last, one at a time."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._failed.clear()
        with (self.folder / "turn.lock").open("w") as lock:
            # Under `make -j`, figures that share a run take turns. Some file systems have no locks.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            missing = [run for run in _with_sources(runs) if not self._is_done(run)]
            self._sample_all([run for run in missing if not run.timed])
            for run in missing:
                if run.timed:
                    self._time(run)

    def _sample_all(self, runs: list[Run]) -> None:
        cores = 1 if self.launcher or not runs else choose_threads(None, Communicator())
        workers = max(1, min(SIDE_BY_SIDE, cores, len(runs)))
        options = [] if self.launcher else ["--threads", str(cores // workers)]
        futures: dict[Run | None, Future[None]] = {}
        with ThreadPoolExecutor(workers) as pool:
            for run in runs:
                futures[run] = pool.submit(self._sample, run, options, futures.get(run.source))
            try:
                for future in as_completed(futures.values()):
                    future.result()
            finally:
                self._failed.set()

    def _sample(self, run: Run, options: list[str], source: Future[None] | None) -> None:
        if source:
            source.result()
        if not self._failed.is_set():
            print(f"Running {run.name}; its progress is in {self.path(run, 'log')}", flush=True)
            earlier = self._record(run).get("cpu_seconds", 0) if self.path(run).exists() else 0
            self._finish(run, earlier + self._call(run, [*options, "--resume"], self.launcher))

    def _time(self, run: Run) -> None:
        """The cost beyond that of a one-step run, which has the same start-up. A first call compiles."""
        print(f"Timing {run.name}", flush=True)
        one_step = replace(run.with_settings({f"{run.kind}.steps": 1}), name=f"{run.name}_one_step")
        seconds = [self._call(each, ["--threads", "1", "--force"]) for each in (one_step, one_step, run)]
        few, many = (read_results(self.path(each)).diagnostics["walker_steps"] for each in (one_step, run))
        self._finish(run, sum(seconds), seconds_per_walker_step=(seconds[2] - seconds[1]) / (many - few))

    def _call(self, run: Run, options: list[str], launcher: Sequence[str] = ()) -> float:
        """Returns the CPU seconds that the process took on this machine."""
        command = [*launcher, RBQMC, *self.arguments(run), *options]
        log = self.path(run, "log")
        try:
            with log.open("a") as stream:
                print(shlex.join(command), file=stream, flush=True)
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                raise RunStopped(run.name, process.returncode, log)
        except BaseException:
            self._failed.set()
            raise
        return usage.ru_utime + usage.ru_stime

    def _identity(self, run: Run) -> dict[str, Any]:
        return {"command": shlex.join(["rbqmc", *self.arguments(run)]), "deck": run.deck_path.read_text()}

    def _record(self, run: Run) -> dict[str, Any]:
        try:
            return json.loads(self.path(run, "json").read_text())
        except (FileNotFoundError, ValueError):
            return {}

    def _is_done(self, run: Run) -> bool:
        """After a change of deck or command it is not; `--resume` then extends the run or refuses."""
        record = self._record(run)
        return self.path(run).exists() and all(record.get(k) == v for k, v in self._identity(run).items())

    def _finish(self, run: Run, cpu_seconds: float, **measured: float) -> None:
        record = {"cpu_seconds": cpu_seconds, **measured, **self._identity(run)}
        self.path(run, "json").write_text(json.dumps(record, indent=2))


def _with_sources(runs: Iterable[Run]) -> list[Run]:
    """Each run once, after all the sources."""
    runs = list(runs)
    sources = [run.source for run in runs if run.source]
    return list(dict.fromkeys([*(_with_sources(sources) if sources else []), *runs]))
