"""The work that a job has spent, expects to spend, and may spend at most."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rbqmc_cli.analysis.reports.answer import Answer
from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.planning.lengths import Lengths

_FIRST_SHARE = 1 / 16  # of the usual work, for each of the first runs
_TARGET_MARGIN = 1.1  # on the work that a target error seems to need
# A job that has not converged may take so many times its usual work, and at least so much.
_PATIENCE = 3
_LEAST_PATIENCE = 120.0


@dataclass(frozen=True)
class Budget:
    """In the seconds of `lengths`. `usual` is the work of a job with no `target` error.

    The `answer` is that of the `runs` so far, if there are any.
    """

    lengths: Lengths
    usual: float
    target: float | None
    runs: Sequence[Summary]
    answer: Answer | None

    def work(self, settings: Mapping[str, Any]) -> float:
        return self.lengths.work(settings)

    @property
    def first(self) -> float:
        """Of each of the first runs, unless the shortest run takes more."""
        return 0.0 if self.target else _FIRST_SHARE * self.usual

    @cached_property
    def spent(self) -> float:
        return sum(self.work(run.measured.section) for run in self.runs)

    @property
    def outlay(self) -> float:
        """The first run's, if later ones can be of a small box. More precision need not repeat it."""
        return self.work(self.runs[0].measured.section) if self.lengths.has_small_box and self.runs else 0.0

    @cached_property
    def excess(self) -> float:
        """The factor by which the answer's variance must still fall: endless if that cannot be."""
        assert self.answer and self.target
        precision = self.answer.error_budget["precision"]
        if precision >= self.target:
            return math.inf
        return (self.answer.error**2 - precision**2) / (self.target**2 - precision**2)

    @cached_property
    def expected(self) -> float:
        """Of the whole job, as far as the runs so far can tell."""
        answer = self.answer
        if not (self.target and answer and math.isfinite(answer.error)):
            return self.usual
        if math.isinf(self.excess):
            return self.spent
        return self.outlay + (self.spent - self.outlay) * self.excess * _TARGET_MARGIN

    @cached_property
    def most(self) -> float:
        """Beyond this a job gives up. A target allows the work that the first run would need to meet it."""
        assert self.answer
        work = self.usual
        first = self.runs[0]
        if self.target and math.isfinite(first.error) and self.answer.runs[0].precision < self.target:
            alone = self.work(first.measured.section) * (first.error / self.target) ** 2
            work = max(work, alone / _FIRST_SHARE)
        return max(_PATIENCE * work, _LEAST_PATIENCE)
