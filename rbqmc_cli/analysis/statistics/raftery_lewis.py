"""Raftery and Lewis's diagnostic: how long a run must be to fix a quantile of its distribution."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rbqmc_cli.arrays import Array

CONVERGED = 1e-3  # the distance from equilibrium at which the burn-in ends
LARGEST_THINNING = 10_000


@dataclass(frozen=True)
class RafteryLewis:
    """All in rows. `minimum` is what independent samples would need; the rest is None where undefined."""

    minimum: int
    burn_in: int | None = None
    thinning: int | None = None
    total: int | None = None

    @property
    def dependence(self) -> float | None:
        return None if self.total is None else self.total / self.minimum


def raftery_lewis(
    values: Array, quantile: float = 0.025, accuracy: float = 0.0125, probability: float = 0.95
) -> RafteryLewis:
    """The rows needed to find the share of `values` below their `quantile` to +/- `accuracy`.

    Whether a value lies below the quantile is a two-state chain. Thinned until it is Markov, it has the
    jump probabilities a (in) and b (out), and relaxes as (1 - a - b)^n. The rounding is that of R's coda.
    """
    sharpness = (NormalDist().inv_cdf((1 + probability) / 2) / accuracy) ** 2
    undefined = RafteryLewis(math.ceil(quantile * (1 - quantile) * sharpness))
    if len(values) < undefined.minimum:
        return undefined
    below = (values <= np.quantile(values, quantile)).astype(np.uint8)
    thinnings = range(1, min(len(below) // 4, LARGEST_THINNING))
    thinning = next((every for every in thinnings if _is_markov(below[::every])), None)
    if thinning is None:
        return undefined
    chain = below[::thinning]
    jumps = np.bincount(2 * chain[:-1] + chain[1:], minlength=4).reshape(2, 2)
    if jumps[0, 1] == 0 or jumps[1, 0] == 0 or jumps.trace() == 0:
        return undefined
    into = jumps[0, 1] / jumps[0].sum()
    out = jumps[1, 0] / jumps[1].sum()
    rate = into + out
    relaxation = 1 if rate == 1 else math.log(CONVERGED * rate / max(into, out)) / math.log(abs(1 - rate))
    burn_in = thinning * math.ceil(relaxation)
    kept = thinning * math.ceil(sharpness * into * out * (2 - rate) / rate**3)
    return RafteryLewis(undefined.minimum, burn_in, thinning, burn_in + kept)


def _is_markov(chain: Array) -> bool:
    """Whether the Bayesian information criterion prefers a memory of one step to a memory of two."""
    triples = np.bincount(4 * chain[:-2] + 2 * chain[1:-1] + chain[2:], minlength=8).reshape(2, 2, 2)
    first, middle, last = np.nonzero(triples)
    seen = triples[first, middle, last]
    expected = triples.sum(2)[first, middle] / triples.sum((0, 2))[middle] * triples.sum(0)[middle, last]
    return bool(seen @ np.log(seen / expected) < math.log(len(chain) - 2))
