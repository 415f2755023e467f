"""Findings about observables."""

from collections.abc import Iterable

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.formatting import at_least

FEWEST_ANCESTORS = 20
TOLERATED_CORRECTION = 0.15  # of the mixed estimate, by its extrapolation


class NoObservation(Finding):
    """Nothing has been observed yet

    The run has passed its warm-up, but no observation falls within the steps that are averaged. Run longer,
    or lower `observables.every`.
    """

    code = "no-observation"
    needs_more_steps = True
    remedy = "Run longer, or lower observables.every."

    def __init__(self) -> None:
        super().__init__("No observation has been made since the warm-up.")


class UnreliableObservables(Finding):
    """The errors of some observables are unreliable

    A single number needs 10 independent samples, must not drift, and must not rest on a few rare events. An
    array needs 16 blocks, and neighbouring blocks must not be correlated by more than 0.6 at nine in ten of
    its points. This is not given if the energy is unreliable too. The warning names a length to try.
    """

    code = "unreliable-observables"
    needs_more_steps = True

    def __init__(self, names: Iterable[str], remedy: str) -> None:
        super().__init__(
            f"The run is too short, or still drifts, for reliable errors of {', '.join(names)}.", remedy
        )


class NoPureEstimate(Finding):
    """Forward walking has no result yet

    The first pure estimate comes 1.5 `observables.forward_time` after the averages begin. The warning
    names the steps that give enough of them for an error bar.
    """

    code = "no-pure-estimate"
    needs_more_steps = True

    def __init__(self, steps: float) -> None:
        super().__init__(
            "There is no pure estimate yet: the first takes 1.5 observables.forward_time of averaged steps.",
            f"Set dmc.steps to {at_least(steps)}.",
        )


class ShortForwardTime(Finding):
    """The forward time is too short

    Pure estimates after half of the forward time and after all of it differ by more than three standard
    errors, or by somewhat less over the many points of an array. They may keep part of the mixed estimate's
    bias. Raise `observables.forward_time`.
    """

    code = "short-forward-time"
    remedy = "Raise observables.forward_time."

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(
            f"The pure estimates of {', '.join(names)} still change between half of the forward time and "
            "all of it, so they may keep part of the mixed bias."
        )


class FewAncestors(Finding):
    """Forward walking rests on few ancestors

    After the forward time, the walkers descend from fewer than 20 effective ancestors, which biases the pure
    estimates. The size is their number. Raise `dmc.walkers`, improve the ansatz, or lower
    `observables.forward_time`.
    """

    code = "few-ancestors"
    remedy = "Raise dmc.walkers, improve the ansatz, or lower observables.forward_time."

    def __init__(self, ancestors: float) -> None:
        super().__init__(
            f"After the forward time the walkers descend from only about {ancestors:.2g} ancestors, which "
            "biases the pure estimates.",
            size=ancestors,
        )


class UnlikeVariationalRun(Finding):
    """There are no extrapolated estimates

    They need a VMC and a DMC run with the same system, trial function and keys of the observables. The
    message names a key that differs. Run both from one deck.
    """

    code = "unlike-variational-run"
    remedy = "Run both from one deck."

    def __init__(self, file: str, key: str) -> None:
        super().__init__(f"{file} has no extrapolated estimates: VMC differs in {key}.")


class LargeExtrapolation(Finding):
    """An extrapolated estimate may be far off

    The variational and the mixed estimate differ by more than 15%, beyond their errors. The second order in
    the trial function's error, which the extrapolation leaves out, then matters too. Improve the ansatz, or
    set `observables.forward_time`.
    """

    code = "large-extrapolation"
    remedy = "Improve the ansatz, or set observables.forward_time."

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(
            f"The variational and mixed estimates of {', '.join(names)} differ by more than "
            f"{TOLERATED_CORRECTION:.0%}, so the extrapolated ones may be far off."
        )
