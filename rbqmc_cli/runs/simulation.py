"""One run at one time step, from its first walkers to its last checkpoint."""

import math
import sys
from array import array
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbqmc_cli.analysis.reports.summary import summarize
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.jit.cache import is_cache_cold
from rbqmc_cli.methods.ensemble import Ensemble
from rbqmc_cli.methods.selection import build_sampler
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.observable import Setting
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.accounting import Account
from rbqmc_cli.runs.compatibility import fingerprint
from rbqmc_cli.runs.observer import Observer
from rbqmc_cli.runs.preparation import Preparation
from rbqmc_cli.runs.progress import Progress
from rbqmc_cli.runs.recorder import Recorder
from rbqmc_cli.runs.transfer import found_walkers, restore_walkers
from rbqmc_cli.storage.results import Kind, Results
from rbqmc_cli.walks.diffusion import DiffusionWalk
from rbqmc_cli.walks.population import Population
from rbqmc_cli.walks.variational import LONGEST_STRETCH, VariationalWalk
from rbqmc_cli.walks.walk import Walk

_PROBE_EVERY = 500


@dataclass(frozen=True)
class Resources:
    """What a job gives to each of its runs."""

    communicator: Communicator
    threads: int
    stop: StopRequest
    quiet: bool


class Simulation:
    """Starts from `stored`, a checkpoint at `output`; or from the walkers of `source`; or afresh."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        kind: Kind,
        resources: Resources,
        output: Path | None = None,
        stored: Results | None = None,
        source: Path | None = None,
    ) -> None:
        self.deck, self.model, self.kind, self.resources, self.output = deck, model, kind, resources, output
        self.section = deck.vmc if kind == "vmc" else deck.dmc
        self.communicator = communicator = resources.communicator
        self.quiet = resources.quiet or not communicator.is_root
        if not self.quiet and is_cache_cold():
            print("Compiling the kernels, once for this processor.", file=sys.stderr, flush=True)
        sampler = build_sampler(deck, model, kind)
        self.population = Population(sampler.empty_walkers(0), model.atoms)
        ensemble, self.observer = Ensemble(sampler, resources.threads), None
        with communicator.together():
            if deck.observables.size:
                self.observer = Observer(Setting(deck, model, kind, ensemble), self.population, communicator)
            if stored and output:
                restore_walkers(self.population, output, communicator)
            else:
                found_walkers(
                    self.population, model, kind, deck.seed, self.section.walkers, communicator, source
                )
        parts = (model, ensemble, self.population, communicator)
        self.walk = VariationalWalk(*parts, deck.vmc) if kind == "vmc" else DiffusionWalk(*parts, deck.dmc)
        self.step, self.finished, self.stopped = 0, False, False
        self.series = {name: array("d") for name in self.walk.columns}
        self.earlier = stored.diagnostics if stored else {}
        if stored:
            self.step = stored.step
            self.walk.state.update(
                {name: float(value) for name, value in stored.state.items() if not value.ndim}
            )
            self.series = {
                name: array("d", stored.series[name].astype(float).tobytes()) for name in self.series
            }
            if self.observer:
                self.observer.restore(stored)
        elif kind == "dmc" and not source:
            self.walk.state["unprepared"] = deck.vmc.warmup
        self.resumed = stored is not None

    def run(self) -> Results:
        """Runs until the end, the target error or a request to stop."""
        self.account = Account(self.communicator, self.resources.threads, self.earlier)
        with ExitStack() as stack:
            kept = self.step if self.resumed else None
            self.recorder = stack.enter_context(
                Recorder(self.output, self.deck, self.kind, self.population, self.communicator, kept)
            )
            if self.walk.state["unprepared"]:
                self._prepare()
            if not self.stopped:
                self._sample()
            results = self.results()
            self.recorder.checkpoint(results)
        return results

    def _advance(self, walk: Walk, done: int, steps: int, measuring: bool) -> tuple[dict[str, float], bool]:
        """The walk's measurement, and whether a checkpoint is due. All ranks get the same answers."""
        walk.votes = [int(self.resources.stop.requested), int(self.recorder.is_due)]
        row = walk.advance(done, steps, measuring)
        self.stopped = walk.votes[0] > 0
        return row, walk.votes[1] > 0 and not self.stopped

    def _prepare(self) -> None:
        preparation = Preparation(self.deck, self.walk)
        with Progress("Making walkers", preparation.done, self.deck.vmc.warmup, str, self.quiet) as progress:
            for steps in preparation.stretches():
                _, is_due = self._advance(preparation.walk, preparation.done, steps, measuring=False)
                preparation.note(steps)
                progress.update(preparation.done)
                if self.stopped:
                    break
                if is_due:
                    self.recorder.checkpoint(self.results())

    def _sample(self) -> None:
        section, frames = self.section, self.deck.output.trajectory_every
        last = section.warmup + section.steps
        if self.step == 0:
            self.walk.begin()
        self.finished = self.step >= last or self._has_target_error()
        with Progress(self.kind.upper(), self.step, last, self._describe, self.quiet) as progress:
            while not (self.finished or self.stopped):
                periods = (section.measure_every, frames or last, last, section.warmup or last, _PROBE_EVERY)
                wait = self.observer.steps_until_due(self.step) if self.observer else last + 1
                longest = LONGEST_STRETCH if self.kind == "vmc" else 1
                steps = min(longest, wait, *(n - self.step % n for n in periods))
                step = self.step + steps
                is_row, is_frame = step % section.measure_every == 0, frames > 0 and step % frames == 0
                row, is_due = self._advance(self.walk, self.step, steps, is_row or is_frame or step == last)
                self.step = row["step"] = step
                if is_row:
                    for name, column in self.series.items():
                        column.append(row[name])
                if self.observer and steps == wait:
                    self.observer.observe(step, self.walk.state)
                if is_frame:
                    self.recorder.add_frame(step)
                self.finished = step == last or (is_row and self._has_target_error())
                self._probe_batch_noise()
                progress.update(step)
                if is_due and not self.finished:
                    self.recorder.checkpoint(self.results())
        self.stopped &= not self.finished

    def _probe_batch_noise(self) -> None:
        """Now and then. Until there is a probe after the warm-up, the latest stands for all."""
        state = self.walk.state
        is_due = self.step % _PROBE_EVERY == 0 or (self.finished and not state["probes"])
        if is_due and self.walk.ensemble.sampler.noisy:
            variance = self.walk.probe_batch_noise(self.step)
            state["probes"] += self.step > self.section.warmup and self.step % _PROBE_EVERY == 0
            share = 1 / max(state["probes"], 1)
            state["batch_variance"] = share * variance + (1 - share) * state["batch_variance"]

    def _has_target_error(self) -> bool:
        """Looks 8 times each time that the averaged rows double, at rows that no interruption can shift."""
        section = self.section
        rows = self.step // section.measure_every - section.warmup // section.measure_every
        if section.target_error is None or rows < 64 or rows % (1 << (rows.bit_length() - 4)):
            return False
        summary = summarize(self.results()) if self.communicator.is_root else None
        return self.communicator.broadcast(
            bool(summary and summary.reliable and summary.error <= section.target_error)
        )

    def _describe(self) -> str:
        energies = self.series["energy"]
        if not energies:
            return ""
        warmup = self.section.warmup // self.section.measure_every
        recent = np.array(
            energies[
                max(warmup if len(energies) > warmup else len(energies) - 20, len(energies) - 100_000, 0) :
            ]
        )
        label = "E" if len(energies) > warmup else "warming up, E"
        return f"{label} = {recent.mean():.6g} K, {self.series['walkers'][-1]:.0f} walkers"

    def results(self) -> Results:
        """The run so far."""
        is_timeless = self.kind == "vmc" and self.section.method == "metropolis"
        state = {name: np.array(value) for name, value in self.walk.state.items()}
        results = Results(
            kind=self.kind,
            method=self.section.method,
            deck=self.deck.resolved(),
            seed=self.deck.seed,
            atoms=self.model.atoms,
            time_step=None if is_timeless else self.section.time_steps[0],
            warmup=self.section.warmup,
            step=self.step,
            finished=self.finished,
            series={
                name: np.array(column, int if name in ("step", "walkers") else float)
                for name, column in self.series.items()
            },
            state={**state, "edges": self.model.edges, "fingerprint": fingerprint(self.model)},
            diagnostics=self._diagnostics(),
        )
        if self.observer:
            self.observer.add_to(results)
        return results

    def _diagnostics(self) -> dict[str, float]:
        figures = self.walk.diagnostics() | {"table_error": self.walk.ensemble.sampler.table_error}
        figures |= self.account.figures()
        if variance := self.walk.state.get("batch_variance"):
            figures["batch_noise"] = math.sqrt(variance)
        return figures
