"""How long each experiment is, at each SIZE."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Length:
    """Walkers, steps left out, and steps averaged. `time_step` None keeps the deck's."""

    walkers: int
    warmup: int
    steps: int
    time_step: float | None = None


@dataclass(frozen=True)
class Size:
    """`dmc` counts steps of the largest time step; the runs at the others span the same time.

    `timed_share` scales the steps of a timing, and None takes the paper's 1000 for each. `liquid` counts
    steps of 1e-3 /K. The warm-up of `large_vmc` is a run of its own, which measures the cloud's width.
    """

    name: str
    start: Length
    traces: Length
    chain: Length
    vmc_steps: Length
    dmc: Length
    timed_start: Length
    timed_share: float | None
    large_vmc: Length
    flat_dmc: Length
    bump_dmc: Length
    paths: Length
    springs: Length
    liquid: Length


PAPER = Size(
    name="paper",
    start=Length(300, 2000, 10_000),
    traces=Length(300, 40_000, 110_000),
    chain=Length(1, 2000, 198_000),
    vmc_steps=Length(300, 40_000, 100_000),
    dmc=Length(300, 100_000, 100_000),
    timed_start=Length(300, 1000, 10),
    timed_share=None,
    large_vmc=Length(180, 80_000, 80_000),
    flat_dmc=Length(180, 180_000, 180_000),
    bump_dmc=Length(180, 120_000, 120_000),
    paths=Length(8, 1000, 20_000),
    springs=Length(1000, 500, 200_000),
    liquid=Length(1000, 500, 200_000),
)
SHORT = Size(
    name="short",
    start=Length(300, 1000, 1000),
    traces=Length(16, 40_000, 110_000),
    chain=PAPER.chain,
    vmc_steps=Length(16, 2000, 10_000),
    dmc=Length(200, 1000, 2000),
    timed_start=Length(4, 600, 10),
    timed_share=1,
    large_vmc=Length(1, 5000, 26_000),
    flat_dmc=Length(32, 1000, 1000),
    bump_dmc=Length(32, 1000, 1000),
    paths=Length(1, 400, 2400),
    springs=Length(400, 200, 10_000),
    liquid=Length(200, 400, 15_000),
)
# Only to see that everything runs and is drawn.
SMOKE = Size(
    name="smoke",
    start=Length(8, 100, 100),
    traces=Length(2, 400, 1100),
    chain=Length(1, 100, 900),
    vmc_steps=Length(2, 100, 400),
    dmc=Length(16, 100, 200),
    timed_start=Length(1, 20, 10),
    timed_share=0.1,
    large_vmc=Length(2, 200, 100),
    flat_dmc=Length(8, 20, 20),
    bump_dmc=Length(8, 20, 20),
    paths=Length(1, 10, 30),
    springs=Length(20, 50, 200),
    liquid=Length(30, 50, 100),
)
SIZES = {size.name: size for size in (SHORT, PAPER, SMOKE)}
