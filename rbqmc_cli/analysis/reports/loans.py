"""The error of a brief run of a large box, from the autocorrelation time that a small box has measured.

A sweep moves each atom among its neighbours, so that time hardly depends on the size. A large box needs few
sweeps for a small error, and they are too few to measure it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rbqmc_cli.analysis.run_summary import Summary
from rbqmc_cli.analysis.statistics.equilibration import transient_left
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.findings.series import SeriesTooShort
from rbqmc_cli.sampling.bias import Bias

FEWEST_MEMORIES = 15  # autocorrelation times in a brief run: both its own, and those of the small box
_MEAN_LOSS = 1.0  # so many autocorrelation times of a series' variance go into its mean


class Noise(NamedTuple):
    """A run's statistical `error` in K, and the `findings` that go with it.

    A run `awaits` a small box's run if it lacks only that for a reliable error. The part `unsettled` of the
    error is what may remain of its start.
    """

    error: float
    findings: list[Finding]
    awaits: bool = False
    unsettled: float = 0.0


def own_noise(run: Summary) -> Noise:
    return Noise(math.nan if run.warming_up else run.error_budget["statistical"], run.findings)


def noise_of_large_box(run: Summary, small_runs: Sequence[Summary], biases: Sequence[Bias]) -> Noise:
    """Its noise is so low, and its warm-up so brief, that the rest of its transient counts."""
    noise = _noise_with_loan(run, small_runs, biases)
    if run.series.is_exact or not math.isfinite(noise.error):
        return noise
    unsettled = transient_left(run.series.values, run.series.skip)
    return noise._replace(error=math.hypot(noise.error, unsettled), unsettled=unsettled)


def _noise_with_loan(run: Summary, small_runs: Sequence[Summary], biases: Sequence[Bias]) -> Noise:
    """Of the small box's runs, the nearest in the levels of the `biases` lends."""
    own = own_noise(run)
    series = run.series
    section = run.measured.section
    is_brief = section["steps"] < run.results.definition.least_steps
    if series.is_exact or not math.isfinite(own.error) or (run.reliable and not is_brief):
        return own
    others = [finding for finding in run.findings if not isinstance(finding, SeriesTooShort)]
    if any(finding.spoils_result for finding in others):
        return own
    refused = Noise(own.error, [*others, SeriesTooShort(series, "Let the job go on.")])
    if series.effective_samples < FEWEST_MEMORIES:
        return refused
    lenders = [small for small in small_runs if small.reliable and small.series.variance > 0]
    if not lenders:
        return refused._replace(awaits=True)

    def rungs_from(lender: Summary) -> list[int]:
        return [bias.rung(lender.measured.section[bias.key], section[bias.key]) for bias in biases]

    lender = min(lenders, key=lambda small: (sum(map(abs, rungs_from(small))), -len(small.series.settled)))
    pairs = zip(biases, rungs_from(lender), strict=True)
    slowing = math.prod(bias.slowed(max(rungs, 0)) for bias, rungs in pairs)
    lent = lender.series
    memory = slowing * len(lent.settled) * lent.reblocking.error**2 / lent.variance  # in rows
    memories = len(series.settled) / memory
    if memories < FEWEST_MEMORIES or (lent.transient and series.skip < lent.skip):
        return refused
    return Noise(max(own.error, math.sqrt(series.variance / (memories - _MEAN_LOSS))), others)
