"""The runs behind the figures: each is a deck of inputs/ and some `--set` options."""

import math
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from scripts.figures.sizes import Length, Size
from scripts.fixed_sampling import shipped_settings

VMC_TIME_STEPS = (1e-3, 2e-3, 4e-3, 8e-3)
DMC_TIME_STEPS = (1e-4, 5e-5, 2.5e-5)
LATTICES = {168: "[12,14]", 378: "[18,21]", 672: "[24,28]", 1050: "[30,35]"}
TIMED_WALKERS = 300
TIMED_STEPS = 1000

# The two readings of the paper's bump, beside the flat sheet.
SHEETS: dict[str, tuple[str, dict[str, Any]]] = {
    "flat": ("paper_5016", {}),
    "bump": ("paper_5016_bump", {}),
    "sites": ("paper_5016_bump", {"lattice.bump.sites_only": "true"}),
}
_TUNING = 100  # sweeps

# By the order, where 0 stands for Metropolis moves.
ORDER_STEPS = {
    "springs_vmc": {0: (1e-3,), 1: (0.025, 0.05, 0.1), 2: (0.1, 0.2, 0.3)},
    "springs_dmc": {0: (0.1, 0.2), 1: (0.0125, 0.025, 0.05), 2: (0.05, 0.1, 0.2)},
    "liquid_dmc": {0: (1e-3, 2e-3, 4e-3), 1: (2.5e-4, 5e-4, 7.5e-4), 2: (5e-4, 1e-3, 1.5e-3, 2e-3)},
}

# The paper's own Algorithms 2 and 4, as a method beside the deck's.
ALGORITHM = "paper_algorithm"
# Steps of 168 atoms that take a few seconds, which is long beside the scatter of a process's start.
_QUICK_STEPS = {"random_batch": 1000, "euler_maruyama": 500, "direct": 500, ALGORITHM: 200, "metropolis": 200}


@dataclass(frozen=True)
class Run:
    """One call of `rbqmc`. It starts from the walkers of `source`. A `timed` run counts for its CPU time."""

    name: str
    kind: str
    deck: str
    settings: dict[str, Any] = field(default_factory=dict, hash=False)
    source: "Run | None" = None
    timed: bool = False

    @property
    def deck_path(self) -> Path:
        return Path("inputs", f"{self.deck}.yaml")

    @property
    def overrides(self) -> list[str]:
        return [*shipped_settings(self.deck), *(f"{key}={value}" for key, value in self.settings.items())]

    def with_settings(self, settings: dict[str, Any]) -> "Run":
        return replace(self, settings=self.settings | settings)


def _run(
    name: str, kind: str, method: str, length: Length, source: Run | None = None, deck: str = "paper_168"
) -> Run:
    """Each run has a seed of its own, taken from its name, so that all are independent."""
    if method == ALGORITHM:
        deck = "paper_algorithms"
        method = "random_batch"
    section = {"method": method} | {key: value for key, value in vars(length).items() if value is not None}
    settings = {f"{kind}.{key}": value for key, value in section.items()}
    common = {"seed": zlib.crc32(name.encode()), "output.trajectory_every": 0}
    return Run(name, kind, deck, settings | common, source)


def start(size: Size) -> Run:
    """Equilibrated walkers. The cloud's width relaxes slowly, and Metropolis sweeps relax it most cheaply."""
    return _run("start", "vmc", "metropolis", size.start).with_settings({"vmc.measure_every": 4})


def vmc_traces(size: Size) -> dict[str, Run]:
    methods = ("random_batch", "euler_maruyama")
    return {method: _run(f"trace_{method}", "vmc", method, size.traces) for method in methods}


def chain(size: Size) -> Run:
    return _run("chain", "vmc", "metropolis", size.chain).with_settings({"vmc.measure_every": 4})


def vmc_time_steps(size: Size) -> dict[str, list[Run]]:
    return {
        method: [
            _run(
                f"vmc_{method}_{step:g}", "vmc", method, replace(size.vmc_steps, time_step=step), start(size)
            )
            for step in VMC_TIME_STEPS
        ]
        for method in ("random_batch", "euler_maruyama", ALGORITHM)
    }


def dmc_time_steps(size: Size) -> dict[str, list[Run]]:
    def length(step: float) -> Length:
        ratio = round(DMC_TIME_STEPS[0] / step)
        return Length(size.dmc.walkers, ratio * size.dmc.warmup, ratio * size.dmc.steps, step)

    return {
        method: [
            _run(f"dmc_{method}_{step:g}", "dmc", method, length(step), start(size))
            for step in DMC_TIME_STEPS
        ]
        for method in ("random_batch", "direct")
    }


def dmc_traces(size: Size) -> dict[str, Run]:
    return {method: runs[0] for method, runs in dmc_time_steps(size).items()}


def _timing(size: Size, name: str, kind: str, method: str, atoms: int = 168) -> Run:
    steps = TIMED_STEPS
    lattice = {"lattice.size": LATTICES[atoms]}
    source = start(size)
    if size.timed_share:
        growth = (atoms / 168) ** (2 if method == "direct" else 1)
        steps = math.ceil(size.timed_share * _QUICK_STEPS[method] / growth) + 1
    if atoms != 168:
        source = _run(f"start_{atoms}", "vmc", "metropolis", size.timed_start, deck=f"paper_{atoms}")
    run = _run(f"time_{kind}_{name}", kind, method, Length(TIMED_WALKERS, 0, steps), source)
    return replace(run.with_settings(lattice), timed=True)


def vmc_timings(size: Size) -> dict[str, Run]:
    """As in the paper, only the first measures the energy."""
    measuring = _timing(size, "metropolis_measuring", "vmc", "metropolis")
    return {"metropolis_measuring": measuring.with_settings({"vmc.measure_every": 1})} | {
        method: _timing(size, method, "vmc", method).with_settings({"vmc.measure_every": 10 * TIMED_STEPS})
        for method in ("metropolis", "euler_maruyama", ALGORITHM, "random_batch")
    }


def dmc_timings(size: Size) -> dict[str, list[Run]]:
    return {
        method: [_timing(size, f"{method}_{atoms}", "dmc", method, atoms) for atoms in LATTICES]
        for method in ("direct", ALGORITHM, "random_batch")
    }


def _large(sheet: str, stage: str, length: Length, source: Run | None = None) -> Run:
    deck, settings = SHEETS[sheet]
    run = _run(f"{sheet}_{stage}", "vmc", "batch_metropolis", length, source, deck)
    return run.with_settings(settings | {"vmc.measure_every": 2, "observables.mean_square_radius": "true"})


def large_relaxation(size: Size) -> dict[str, Run]:
    """From the sites."""
    length = Length(size.large_vmc.walkers, _TUNING, size.large_vmc.warmup - _TUNING)
    return {sheet: _large(sheet, "relaxing", length) for sheet in SHEETS}


def large_vmc(size: Size) -> dict[str, Run]:
    densities = {
        "observables.density_plane": "{bins: 50, extent: 200}",
        "observables.density_radial": "{bins: 16, r_max: 128}",
    }
    return {
        sheet: _large(sheet, "vmc", replace(size.large_vmc, warmup=_TUNING), source).with_settings(densities)
        for sheet, source in large_relaxation(size).items()
    }


def large_dmc(size: Size) -> dict[str, Run]:
    lengths = {"flat": size.flat_dmc, "bump": size.bump_dmc}
    return {
        sheet: _run(f"{sheet}_dmc", "dmc", "random_batch", lengths[sheet], source, source.deck)
        for sheet, source in large_vmc(size).items()
        if sheet in lengths
    }


def large_paths(size: Size) -> dict[str, Run]:
    flat, bump = (
        _run(f"{sheet}_pigs", "pigs", "pair_product", size.paths, deck="helium_5016")
        for sheet in ("flat", "bump")
    )
    return {"flat": flat, "bump": bump.with_settings({"lattice.bump": "{height: 8.5152}"})}


def _order_run(size: Size, panel: str, order: int, step: float) -> Run:
    system, kind = panel.split("_")
    method = {"vmc": "euler_maruyama", "dmc": "direct"}[kind] if order else "metropolis"
    settings: dict[str, Any] = {"observables": "null", f"{kind}.order": max(order, 1)}
    length = replace(size.springs, time_step=step)
    deck = "trapped_bosons"
    if system == "liquid":
        share = 1e-3 / step
        deck = "bulk_liquid"
        length = Length(
            size.liquid.walkers, round(share * size.liquid.warmup), round(share * size.liquid.steps), step
        )
    elif kind == "vmc":  # averaged kicks have no bias at all in a Gaussian
        settings |= {
            "ansatz.sites.r0": 1.3,
            "ansatz.jastrow": "{kind: mcmillan, a: 0, b: 2, c: 1.5}",
            "lattice.atoms": 4,
        }
        length = replace(length, steps=2 * length.steps)
    else:
        length = replace(length, steps=length.steps // 3)
    return _run(f"{panel}_{order}_{step:g}", kind, method, length, deck=deck).with_settings(settings)


def orders(size: Size) -> dict[str, dict[int, list[Run]]]:
    return {
        panel: {
            order: [_order_run(size, panel, order, step) for step in steps] for order, steps in lines.items()
        }
        for panel, lines in ORDER_STEPS.items()
    }


def full_length() -> dict[str, Run]:
    """inputs/paper_168.yaml just as it is, whatever the size."""
    vmc = Run("paper_168.vmc", "vmc", "paper_168")
    return {"vmc": vmc, "dmc": Run("paper_168.dmc", "dmc", "paper_168", source=vmc)}
