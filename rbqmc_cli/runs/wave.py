"""A wave: several runs of a planned job that need nothing of each other, and so may go side by side.

All start from the walkers of the run before, which stays in the job's file. Until the whole wave has
ended, each has a checkpoint of its own, on one core as on many.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from rbqmc_cli.analysis.summary import Summary, summarize_run
from rbqmc_cli.parallel.resources import Resources
from rbqmc_cli.parallel.sharing import Task
from rbqmc_cli.planning.planner import NextRun
from rbqmc_cli.runs.costs import cost_of_run
from rbqmc_cli.runs.planned_job import Fate, Finished, PlannedJob, Stopped, settings_of
from rbqmc_cli.runs.side_by_side import run_tasks
from rbqmc_cli.runs.simulation import Place
from rbqmc_cli.runs.transfer import HeldWalkers, latest_checkpoint
from rbqmc_cli.storage.results import Results
from rbqmc_cli.storage.wave_files import wave_folder


@dataclass(frozen=True)
class Wave:
    """The runs of `job.choices.wave`, which follow the runs `before`. `output` is the job's file."""

    job: PlannedJob
    before: list[Results]
    walkers: HeldWalkers | None
    output: Path | None

    def run(self, resources: Resources) -> list[Fate | None]:
        """What became of each run: None if a stop came before it. Only the last leaves its walkers."""
        job = self.job
        first = len(self.before) + 1
        tasks = [
            Task(
                name=f"Run {first + index}",
                cost=cost_of_run(job.deck, job.kind, settings),
                run=partial(self._make, index),
                is_finished=lambda fate: not isinstance(fate, Stopped),
                can_resume=self.output is not None,
            )
            for index, settings in enumerate(job.choices.wave)
        ]
        title = f"{job.kind.name.upper()} runs {first} to {first + len(tasks) - 1}"
        return run_tasks(title, tasks, resources)

    def file_of(self, index: int) -> Path | None:
        """Its name follows from all that decides the run, so no other job's file can pass for it."""
        if self.output is None:
            return None
        plan = json.dumps(self.job.choices.wave, sort_keys=True).encode()
        digest = hashlib.sha256(plan + self.before[-1].series["energy"].tobytes()).hexdigest()
        return wave_folder(self.output) / f"{len(self.before) + 1 + index}.{digest[:16]}.h5"

    def _make(self, index: int, resources: Resources, has_begun: bool) -> Fate:
        """An earlier job may have begun it too, so it always looks for a checkpoint."""
        job = self.job
        file = self.file_of(index)
        stored = latest_checkpoint(file, resources.communicator)
        settings = settings_of(stored) if stored else job.choices.wave[index]
        place = Place(job.choices, elsewhere=len(self.before) + index)
        source = None if stored else self.walkers
        fate = job.make_run(settings, place, resources, file, self._again, stored, source)
        if isinstance(fate, Finished) and index < len(job.choices.wave) - 1:
            return fate._replace(walkers=None)
        return fate

    def _again(self, results: Results) -> list[NextRun]:
        """The planner sees none of the wave's other runs, so their order and their pace decide nothing."""
        again = self.job.planner([*self._summaries, summarize_run(results)]).again()
        return [again] if again else []

    @cached_property
    def _summaries(self) -> list[Summary]:
        return list(map(summarize_run, self.before))
