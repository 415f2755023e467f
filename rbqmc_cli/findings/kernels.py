"""Findings about the speed and the accuracy of the sums."""

from typing import Self

from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.findings.run import MeasuredRun, RunFinding

# These are shares of the summed sizes of the energy's parts.
_TOLERATED_BIAS = 1e-5
_TOLERATED_ERROR = 1e-4
_GROSS_ERROR = 1e-3  # which distorts the sampling, however short the run
_ERRORS = 4  # of the bias, which comes from a few walkers
_ROUNDING_SHARE = 0.1  # of a typical walker's error, from which on rounding is to blame


class UnbatchedMoves(RunFinding):
    """Every move summed all pairs

    The method `batch_metropolis` found no bound on the Jastrow factor's slope beyond `random_batch.r_cut`
    that would make a batch quicker. The result is exact, but a sweep costs O(N²). The size is the number of
    partners in a move. If the slope decays further out, raise `random_batch.r_cut`.
    """

    code = "unbatched-moves"
    remedy = "If it decays, raise r_cut."

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        if run.figures.unbatched_partners is None:
            return None
        return cls(
            "Every move summed all pairs, which is exact but costs O(N): beyond random_batch.r_cut, the "
            "Jastrow factor's slope has no bound that would make a batch quicker.",
            size=run.figures.unbatched_partners,
        )


def _miss(run: MeasuredRun[Diagnostics]) -> float | None:
    """By how much the kernels' local energy misses that of the formulae, in K, if that is too much."""
    figures = run.figures
    if figures.energy_size is None or figures.kernel_bias is None:
        return None
    least_bias = abs(figures.kernel_bias) - _ERRORS * (figures.kernel_bias_error or 0)
    noise = run.energy.reblocking.error
    if least_bias > max(noise, _TOLERATED_BIAS * figures.energy_size):
        return abs(figures.kernel_bias)
    typical = figures.kernel_error or 0
    is_hidden = typical <= noise  # never without an error bar, which is NaN
    is_felt = not is_hidden or typical > _GROSS_ERROR * figures.energy_size
    if is_felt and typical > _TOLERATED_ERROR * figures.energy_size:
        return typical
    return None


class SinglePrecisionTooCoarse(RunFinding):
    """The atoms are too far from the origin for single precision

    A run compares its fast sums with the plain formulae on a few of its walkers. They differ by more than the
    statistical error: on average by 1e-5 of the energy's parts, or in a typical walker by 1e-4. A typical
    1e-3 warns at any error. The size is that difference, and rounding the positions explains it. Set
    `precision: double`, or centre the sites on the origin.
    """

    code = "single-precision"
    cause = "kernels"
    remedy = "Set precision: double, or centre the sites on the origin."

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        miss = _miss(run)
        is_rounding = (run.figures.rounding_error or 0) > _ROUNDING_SHARE * (run.figures.kernel_error or 0)
        if miss and is_rounding:
            return cls(
                f"The local energy misses that of the formulae by {miss:.2g} {run.unit}, because the atoms "
                "are too far from the origin for single precision.",
                size=miss,
            )
        return None


class TablesTooCoarse(RunFinding):
    """The tables do not resolve the model

    The fast sums miss the plain formulae, as for `single-precision`, but rounding does not explain it. The
    size is the difference. Set `precision: double`, smooth any very narrow feature of the potentials, and let
    `lattice.spacing` be the atoms' true distance.
    """

    code = "coarse-tables"
    cause = "kernels"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        miss = _miss(run)
        if not miss:
            return None
        advice = "Smooth" if run.deck.get("precision") == "double" else "Set precision: double, smooth"
        return cls(
            f"The local energy misses that of the formulae by {miss:.2g} {run.unit}, because the kernels' "
            "tables do not resolve the model.",
            f"{advice} any feature narrower than 1% of its distance, and give lattice.spacing the atoms' "
            "true distance.",
            miss,
        )
