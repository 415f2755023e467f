"""Makes the runs that the planner asks for. They share one file, and each starts from the last's walkers."""

import time
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from rbqmc_cli.analysis.summary import Summary, summarize_run
from rbqmc_cli.console import say
from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import Divergence
from rbqmc_cli.formatting import with_error
from rbqmc_cli.model.system import Model
from rbqmc_cli.planning.choices import deck_of_run
from rbqmc_cli.planning.planner import NextRun, Planner, Sequel
from rbqmc_cli.runs.resources import check_memory
from rbqmc_cli.runs.simulation import Place, Resources, Simulation
from rbqmc_cli.runs.transfer import Source, hold_walkers
from rbqmc_cli.sampling.bias import ATOMS
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.storage.results import Choices, Results

_MOST_FAILURES = 5


class Sequence:
    """All ranks make the same calls. `deck` is completed, and `choices` says which keys are guesses."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        kind: Kind,
        resources: Resources,
        choices: Choices,
        output: Path | None,
    ) -> None:
        self._deck = deck
        self._model = model
        self._kind = kind
        self._resources = resources
        self._choices = choices
        self._output = output
        self._earlier: list[Results] = []
        self._summaries: list[Summary] = []  # of those, on the root
        self._clock: tuple[float, float] | None = None  # a time, and the work that was spent by then

    def run(self, stored: Results | None, source: Source | None) -> Results:
        """Until the planner has no more to ask, or a request to stop."""
        simulation = self._resumed(stored) if stored else self._begun(self._decide(None), source)
        while True:
            try:
                results = simulation.run()
            except Divergence:
                if not self._may_retreat():
                    raise
                simulation = self._after_failure(simulation)
                continue
            if not simulation.finished:
                return results
            next_run = self._decide(results)
            if next_run is None:
                return simulation.conclude(results)
            if next_run.sequel is Sequel.EXTENDS:
                simulation.extend(self._deck_of(next_run), results)
                continue
            if next_run.sequel is Sequel.ADDS:
                self._earlier.append(replace(results, finished=True, choices=None, earlier=[]))
            walkers = None
            if next_run.settings[ATOMS] == results.atoms:
                walkers = hold_walkers(simulation.population, self._resources.communicator)
            del simulation  # two runs' paths need not fit in memory together
            simulation = self._begun(next_run, walkers)

    def _resumed(self, stored: Results) -> Simulation:
        self._earlier = list(stored.earlier)
        settings = stored.deck[self._kind.name] | {ATOMS: stored.atoms}
        return self._simulation(self._deck_of(NextRun(settings, Sequel.EXTENDS)), stored, None)

    def _begun(self, run: NextRun | None, source: Source | None) -> Simulation:
        assert run
        return self._simulation(self._deck_of(run), None, source)

    def _deck_of(self, run: NextRun) -> Deck:
        deck = deck_of_run(self._deck, self._kind, self._choices, run.settings)
        output = self._deck.output
        if "trajectory_every" not in output.model_fields_set:  # so that a short run has frames too
            every = min(output.trajectory_every, self._kind.least_warmup)
            deck = with_values(deck, {"output.trajectory_every": every})
        communicator = self._resources.communicator
        with communicator.together():
            check_memory(deck, self._kind, communicator, self._resources.threads)
        return deck

    def _simulation(self, deck: Deck, stored: Results | None, source: Source | None) -> Simulation:
        place = Place(self._choices, tuple(self._earlier))
        model = self._model
        if deck.lattice.atom_count != model.atoms:
            with self._resources.communicator.together():
                model = self._kind.model(deck)
        return Simulation(deck, model, self._kind, self._resources, self._output, stored, source, place)

    def _may_retreat(self) -> bool:
        choices = self._choices
        return "time_step" in choices.keys and len(choices.failures) < _MOST_FAILURES

    def _after_failure(self, failed: Simulation) -> Simulation:
        """The next run starts afresh, since the last sound walkers are in no checkpoint."""
        failures = (*self._choices.failures, failed.section.model_dump() | {ATOMS: failed.model.atoms})
        self._choices = replace(self._choices, failures=failures)
        return self._begun(self._decide(None), None)

    def _decide(self, last: Results | None) -> NextRun | None:
        """After the earlier runs and this `last` one. The root decides for all."""
        communicator = self._resources.communicator
        next_run = None
        if communicator.is_root:
            self._summaries += map(summarize_run, self._earlier[len(self._summaries) :])
            runs = [*self._summaries, *([summarize_run(last)] if last else [])]
            planner = Planner(self._deck, self._model, self._kind, self._choices, runs)
            next_run = planner.run_after_failure() if runs and not last else planner.next_run()
            if next_run and next_run.sequel is Sequel.ADDS and runs and not self._resources.quiet:
                say(self._progress(planner))
        return communicator.broadcast(next_run)

    def _progress(self, planner: Planner) -> str:
        """The answer so far, and the time that the planner's remaining work will take at the pace so far."""
        answer = planner.answer
        atoms = self._model.atoms
        energy = with_error(answer.energy / atoms, answer.error / atoms, answer.units.energy)
        runs = len(planner.runs)
        text = f"After {runs} run{'' if runs == 1 else 's'}: {energy} per atom"
        text += "" if answer.converged else ", still with its biases"
        self._clock = self._clock or (time.monotonic(), planner.budget.spent)
        start, work_before = self._clock
        left = planner.budget.expected - planner.budget.spent
        if left > 0 and planner.budget.spent > work_before:
            seconds = left * (time.monotonic() - start) / (planner.budget.spent - work_before)
            text += f"; about {tqdm.format_interval(seconds)} left"
        return text
