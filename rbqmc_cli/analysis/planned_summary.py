"""The result of a planned job, as text and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rbqmc_cli.analysis.reports.answer import Answer, RunResult
from rbqmc_cli.analysis.reports.answer_forms import answer_fields, answer_rows, runs_text
from rbqmc_cli.analysis.reports.observables import observables_text
from rbqmc_cli.analysis.run_summary import Summary
from rbqmc_cli.sampling.bias import size_bias
from rbqmc_cli.storage.results import Choices


@dataclass(frozen=True)
class PlannedSummary(Summary):
    """A job of several runs. Its energy, error, observables and findings are those of their `answer`.

    All else describes its last run.
    """

    answer: Answer

    @property
    def atoms(self) -> int:
        return self.results.first.atoms

    @property
    def energy(self) -> float:
        return self.answer.energy

    @property
    def error(self) -> float:
        return self.answer.error

    @property
    def error_budget(self) -> dict[str, float]:
        return self.answer.error_budget

    @property
    def time_step(self) -> float | None:
        return 0.0 if self.answer.choices.has("time_step") else super().time_step

    @property
    def projection_time(self) -> float:
        return math.inf if self.answer.choices.has("projection_time") else super().projection_time

    @property
    def _times_in_title(self) -> list[str]:
        choices = self.answer.choices
        times = self.results.definition.times_in_title(self.measured)
        kept = [time for key, time in times.items() if not choices.has(key)]
        return ["as part of an infinite system", *kept] if choices.sizes else kept

    def rows(self) -> list[tuple[str, str]]:
        """The bias of a key that the deck sets stands beside the answer, as the last run estimates it."""
        answer = self.answer
        kind = self.results.definition
        every_bias = kind.biases(self.results.deck, self.atoms)
        labels = [bias.row_label for bias in every_bias if not answer.choices.has(bias.key)]
        kept = [(label, text) for label, text in self._more_rows() if label in labels]
        seconds = sum(run.figures.core_seconds or 0 for run in (*self.results.earlier, self.results))
        return [*answer_rows(answer, self.atoms, self.reliable), *kept, ("Core time", f"{seconds:,.1f} s")]

    def _more_sections(self) -> list[str]:
        asked = [estimate for estimate in self.observables if estimate.is_asked_for]
        return [runs_text(self.answer), *([observables_text("Observables", asked)] if asked else [])]

    def _more_fields(self) -> dict[str, Any]:
        fields = super()._more_fields()
        removed = [name for bias in self.answer.biases for name in bias.json_fields]
        return fields | dict.fromkeys(removed) | {"plan": answer_fields(self.answer)}


def answer_of(runs: Sequence[Summary], choices: Choices) -> Answer:
    """From the summaries of a planned job's single runs."""
    first = runs[0].results
    kind = first.definition
    biases = [bias for bias in kind.biases(first.deck, first.atoms) if choices.has(bias.key)]
    if choices.sizes:
        biases.append(size_bias(first.size_power, choices.sizes))

    def result_of(run: Summary) -> RunResult:
        # The batch noise's bias is known, and is of the first order whatever the method's is.
        batch_bias = (run.biases.batch or 0.0) if choices.has("time_step") else 0.0
        share = first.atoms / run.atoms
        spread = run.measured.figures.walker_spread
        return RunResult(
            settings=run.measured.section,
            energy=share * (run.energy - batch_bias),
            noise=math.nan if run.warming_up else share * run.error_budget["statistical"],
            walker_noise=spread and share * spread / math.sqrt(run.walkers),
            precision=share * run.error_budget["precision"],
            is_exact=run.series.is_exact,
            lawless_keys=kind.lawless_keys(run.measured) & set(choices.keys),
            observables={(one.name, one.estimator): one for one in run.observables},
            findings=run.findings,
        )

    return Answer(kind, choices, biases, list(map(result_of, runs)), first.units)
