"""Decides a job's next runs, from the summaries of those that it has made.

1. The first run takes the kind's guess. If it shows that guess to be far off, it is made again.
2. A run goes on until its errors are reliable.
3. Each bias gets three levels. While they do not follow its law, a finer one is added.
4. Each further run is the one that lowers the errors most for its work.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from rbqmc_cli.analysis.planned_summary import answer_of
from rbqmc_cli.analysis.reports.answer import LAWFUL_ENERGY, LAWFUL_OBSERVABLE, SUPERSEDING, Answer
from rbqmc_cli.analysis.statistics.limits import FEWEST_LEVELS, Limit
from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.model.system import Model
from rbqmc_cli.planning.budget import Budget
from rbqmc_cli.planning.gains import gain_of
from rbqmc_cli.planning.ladder import Ladder, Rungs, between, distance, gaps, moved
from rbqmc_cli.planning.lengths import Lengths, Pace
from rbqmc_cli.sampling.bias import ATOMS
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.storage.results import Choices

_LATER_SHARE = 0.4  # of the work so far, for each later one
_WORTH_SPLITTING = 1.5  # times a run's work: less that is left goes into that one run
_LAST_SHARE = 0.1  # of the job's work: less is not worth a run
_WORK_OF_SIZES = 4  # the factor on the usual work, for a limit in size
_RUN_PATIENCE = 0.3  # the share of a job's most work for one run, other than the first
# A run in which only observables are unreliable may take so many times the usual work, while the job has
# spent less than this share of its most. The rest is kept for the energy.
_OBSERVABLE_PATIENCE = 2
_OBSERVABLE_SHARE = 0.6
_WARMUP_GROWTH = 4  # for a run of a set length that has not settled
_MOST_WARMUPS = 16  # times the least
_REVISED_SHARE = 0.05  # of the most work, for a first run whose guess is revised
_RETREAT = 2  # rungs of the time step, after the first run has diverged
_CAUTION = 10  # a fit this much more probable than a lawless one is still improved

Settings = dict[str, Any]


class Sequel(Enum):
    """How a run follows the last one."""

    EXTENDS = auto()
    ADDS = auto()
    REPLACES = auto()


@dataclass(frozen=True)
class NextRun:
    settings: Settings  # the kind's section of the deck, and the number of atoms
    sequel: Sequel


@dataclass(frozen=True)
class Planner:
    """`deck` is completed, and `runs` are the summaries of the single runs so far."""

    deck: Deck
    model: Model
    kind: Kind
    choices: Choices
    runs: Sequence[Summary]

    def next_runs(self) -> list[NextRun]:
        """Empty when the job has ended. Several are all new, and need nothing of each other."""
        if not self.runs:
            return [NextRun(self._first_settings(), Sequel.ADDS)]
        if not self.choices.after_wave and (again := self.again()):
            return [again]
        if self._is_hopeless:
            return []
        if needed := self._affordable(self._needed_runs()):
            return needed
        useful = self._most_useful_run()
        return [useful] if useful else []

    def again(self) -> NextRun | None:
        """The last run once more, unless it has done its part."""
        return self._with_revised_guess() or self._with_longer_warmup() or self._continued()

    def run_after_failure(self) -> NextRun:
        """A new run in any case, since the file must not end with the one that diverged."""
        runs = self.next_runs()
        return NextRun(runs[0].settings if runs else dict(self.runs[-1].measured.section), Sequel.ADDS)

    # The job as a whole.

    @cached_property
    def answer(self) -> Answer:
        return answer_of(self.runs, self.choices)

    @cached_property
    def _lengths(self) -> Lengths:
        free = {key for key in ("walkers", "warmup", "steps") if self.choices.has(key)}
        return Lengths(self.deck, self.kind, frozenset(free - self._bias_keys))

    @cached_property
    def _bias_keys(self) -> set[str]:
        return {bias.key for bias in self.kind.biases(self.deck.resolved(), self.deck.lattice.atom_count)}

    @cached_property
    def _guess(self) -> Settings:
        chosen = {key for key in self._bias_keys if self.choices.has(key)}
        given = self.kind.section(self.deck).model_dump() | {ATOMS: self.deck.lattice.atom_count}
        return given | self.kind.first_settings(self.deck, chosen)

    @cached_property
    def _ladder(self) -> Ladder:
        first = self.answer.runs[0].settings
        settings = self._guess | {bias.key: first[bias.key] for bias in self.answer.biases}
        return Ladder(self.answer.biases, settings)

    @cached_property
    def budget(self) -> Budget:
        usual = self._lengths.usual_work(self._guess) * (_WORK_OF_SIZES if self.choices.sizes else 1)
        return Budget(self._lengths, usual, self._target, self.runs, self.answer if self.runs else None)

    @property
    def _target(self) -> float | None:
        return self.kind.section(self.deck).target_error

    def _affordable(self, runs: list[NextRun]) -> list[NextRun]:
        """The first of these new runs, as many as the job has work left for."""
        totals = itertools.accumulate(self.budget.work(run.settings) for run in runs)
        left = self.budget.most - self.budget.spent
        return [run for run, total in zip(runs, totals, strict=True) if total <= left]

    def _work_with(self, run: NextRun) -> float:
        undone = self._lengths.work(self.runs[-1].measured.section) if run.sequel is Sequel.EXTENDS else 0
        return self.budget.spent + self._lengths.work(run.settings) - undone

    @property
    def _is_hopeless(self) -> bool:
        """Other settings cannot mend a first run that no length has made reliable."""
        first = self.runs[0]
        return not math.isfinite(first.error) or (self.choices.has("steps") and not first.reliable)

    # The last run once more.

    def _first_settings(self) -> Settings:
        settings = dict(self._guess)
        if failures := self.choices.failures:
            settings["time_step"] = failures[-1]["time_step"] / 2**_RETREAT
        return self._lengths.fitted(settings, Pace(), self.budget.first)

    def _with_revised_guess(self) -> NextRun | None:
        if len(self.runs) > 1 or self.choices.failures:
            return None
        (run,) = self.runs
        revised = self.kind.revised_settings(run.measured, self.model, self.choices.keys)
        settings = self._lengths.fitted({**run.measured.section, **revised}, Pace(), self.budget.first)
        is_affordable = self._lengths.work(settings) <= _REVISED_SHARE * self.budget.most
        return NextRun(settings, Sequel.REPLACES) if revised and is_affordable else None

    def _with_longer_warmup(self) -> NextRun | None:
        """Only for a set number of steps. Otherwise the run goes on, and leaves its transient out."""
        run = self.runs[-1]
        settings = dict(run.measured.section)
        is_settled = not (run.series.drifting or run.series.settled_late)
        if is_settled or self.choices.has("steps") or not self.choices.has("warmup"):
            return None
        settings["warmup"] *= _WARMUP_GROWTH
        return NextRun(settings, Sequel.REPLACES) if settings["warmup"] <= self._most_warmup else None

    @property
    def _most_warmup(self) -> int:
        return _MOST_WARMUPS * self.kind.least_warmup

    def _continued(self) -> NextRun | None:
        """The last run at twice its length, if it has an unreliable error."""
        run = self.runs[-1]
        is_futile = self.answer.runs[-1].lawless_keys and len(self.runs) > 1
        is_futile = is_futile or any(finding.outlasts_run for finding in run.findings)
        if is_futile or not self.choices.has("steps"):
            return None
        most_work = self.budget.most
        if not run.reliable:
            allowed = most_work * (_RUN_PATIENCE if len(self.runs) > 1 else 1)
        elif any(finding.needs_more_steps for finding in run.findings):
            allowed = _OBSERVABLE_PATIENCE * self.budget.usual
            most_work *= _OBSERVABLE_SHARE
        else:
            return None
        settings = run.measured.section
        longer = NextRun({**settings, "steps": self._lengths.capped(2 * settings["steps"])}, Sequel.EXTENDS)
        is_affordable = self._lengths.work(longer.settings) <= allowed
        is_affordable &= self._work_with(longer) <= most_work
        return longer if is_affordable and longer.settings["steps"] > settings["steps"] else None

    # The runs that the laws need.

    @cached_property
    def _rungs(self) -> list[Rungs]:
        return [self._ladder.rungs(run.settings) for run in self.answer.runs]

    @cached_property
    def _coarsest(self) -> Rungs:
        """The coarsest rungs that have not proved too coarse."""
        keys = [bias.key for bias in self.answer.biases]
        coarsest = [bias.coarsest_rung for bias in self.answer.biases]

        def rule_out(rungs: Rungs, bias: int) -> None:
            coarsest[bias] = max(coarsest[bias], rungs[bias] + 1)

        def boldest(rungs: Rungs) -> int | None:
            """The first bias that is coarser than in the first run."""
            return next((bias for bias, rung in enumerate(rungs) if rung < 0), None)

        for rungs in map(self._ladder.rungs, self.choices.failures):
            if keys:
                rule_out(rungs, boldest(rungs) or 0)
        for run, rungs in zip(self.answer.runs, self._rungs, strict=True):
            for key in run.lawless_keys:
                rule_out(rungs, keys.index(key))
            bold = boldest(rungs)
            if bold is not None and not (run.lawless_keys or self.answer.is_usable(run)):
                rule_out(rungs, bold)
        return tuple(coarsest)

    @cached_property
    def _finest(self) -> Rungs:
        tried = map(max, zip(*self._rungs, strict=True))
        return tuple(
            max(low + FEWEST_LEVELS - 1, rung) for low, rung in zip(self._coarsest, tried, strict=True)
        )

    @cached_property
    def _limits(self) -> list[tuple[Limit | None, float]]:
        """Each quantity's fit, and the least probability that leaves it in peace."""
        answer = self.answer
        limits = [] if answer.is_exact else [(answer.energy_limit, _CAUTION * LAWFUL_ENERGY)]
        return limits + [(limit, _CAUTION * LAWFUL_OBSERVABLE) for limit in answer.observable_limits.values()]

    def _needed_runs(self) -> list[NextRun]:
        poor = [limit for limit, least in self._limits if limit is None or limit.probability < least]
        if not (poor and self.answer.biases):
            return []
        if missing := self._gaps(self._finest):
            return self._runs_at(missing) if all(map(self._may_try, missing)) else []
        limit = next(filter(None, poor), None)
        # Noise that is known to be wrong explains a poor fit as well as any bias does.
        if limit is None or not all(run.reliable for run in self.answer.counted):
            return []
        bias = limit.lawless_bias()
        if bias is not None:
            # One run may mend the fit, and then the rest of its lines are needless.
            return self._runs_at(self._gaps(moved(self._finest, bias, self._finest[bias] + 1))[:1])
        if not self.choices.has("steps"):
            return []
        doubted = self.answer.counted[limit.outlier()].settings
        work = (SUPERSEDING + 1) * self._lengths.work(doubted)
        return [self._run_at(self._ladder.rungs(doubted), work)]

    def _gaps(self, finest: Rungs) -> list[Rungs]:
        done = {self._ladder.rungs(run.settings) for run in self.answer.counted}
        return gaps(done, finest, self.answer.biases)

    def _runs_at(self, missing: list[Rungs]) -> list[NextRun]:
        return [self._run_at(rungs, self._gap_work(rungs)) for rungs in missing]

    def _may_try(self, rungs: Rungs) -> bool:
        return self.choices.has("steps") or rungs not in self._rungs

    def _gap_work(self, rungs: Rungs) -> float:
        """A run that could not be used is tried again at greater length."""
        pairs = zip(self.answer.runs, self._rungs, strict=True)
        tried = [self._lengths.work(run.settings) for run, own in pairs if own == rungs]
        return max(self.budget.first, self.budget.spent / (2 * len(self.runs)), *(2 * work for work in tried))

    def _run_at(self, rungs: Rungs, work: float) -> NextRun:
        nearest = min(reversed(range(len(self.runs))), key=lambda index: distance(self._rungs[index], rungs))
        pace = _pace(self.runs[nearest]).slowed(self._ladder.slowing(self._rungs[nearest], rungs))
        return NextRun(self._lengths.fitted(self._ladder.settings(rungs), pace, work), Sequel.ADDS)

    # The runs that only lower the errors.

    def _most_useful_run(self) -> NextRun | None:
        if not (self.choices.has("steps") or (self._target and self.answer.biases)):
            return None
        left = self.budget.expected - self.budget.spent
        if self._target:
            if self.answer.error <= self._target or left <= 0 or not self.answer.has_limit:
                return None
            left = max(left, _LAST_SHARE * self.budget.spent)
        elif left < _LAST_SHARE * self.budget.expected:
            return None
        if self.answer.biases:
            work = _LATER_SHARE * self.budget.spent
            work = left if left < _WORTH_SPLITTING * work else work
        else:
            work = min(left, SUPERSEDING * self.budget.spent) if self._target else left
        options = list(self._options(work))
        if not self._target:
            options = [
                run for run in options if self._work_with(run) <= self.budget.expected * (1 + _LAST_SHARE)
            ]
        best = max(options, key=self._gain_per_work, default=None)
        return best if best and self._gain_per_work(best) > 0 else None

    def _options(self, work: float) -> Iterator[NextRun]:
        coarsest = self._coarsest
        if fit := self.answer.fit:
            used = [self._ladder.rungs(self.answer.counted[index].settings) for index in fit.used]
            coarsest = tuple(map(max, coarsest, map(min, zip(*used, strict=True))))
        last = self.runs[-1].measured.section
        for rungs in between(coarsest, tuple(rung + 1 for rung in self._finest)):
            more_steps = work * (last["warmup"] + last["steps"]) / self._lengths.work(last)
            steps = self._lengths.capped(last["steps"] + more_steps)
            may_go_on = rungs == self._rungs[-1] and not self.choices.after_wave
            if may_go_on and self.choices.has("steps") and steps > last["steps"]:
                yield NextRun({**last, "steps": steps}, Sequel.EXTENDS)
            else:
                yield self._run_at(rungs, work)

    def _gain_per_work(self, run: NextRun) -> float:
        """A target error is the energy's alone."""
        added = dict(run.settings)
        if run.sequel is Sequel.EXTENDS:
            added["steps"] -= self.answer.runs[-1].settings["steps"]
        gain = gain_of(self.answer, self._ladder, added, only_energy=bool(self._target))
        return gain / (self._work_with(run) - self.budget.spent)


def _pace(run: Summary) -> Pace:
    if not math.isfinite(run.error):
        return Pace()
    transient = run.series.skip * run.steps_per_row if run.series.transient else 0
    memory = 0.0 if run.series.is_exact else run.series.autocorrelation.time * run.steps_per_row
    return Pace(memory, transient)
