"""Whole planned jobs of liquid helium in which no atom moves: each run is a made-up series."""

import math
from dataclasses import replace

import numpy as np
from analysis.synthetic_runs import correlated

import rbqmc_cli
from rbqmc_cli.analysis.summary import summarize_run
from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.planning.choices import choices_of, deck_of_run
from rbqmc_cli.planning.planner import Planner, Sequel
from rbqmc_cli.storage.results import Results

GROUND_STATE = -7.15  # K per atom, in an endless box
STEP = 0.0125
PROJECTION = 0.2
SPREAD = 5.0  # K: of one sweep's energy, per root atom


def usual_bias(step, projection, atoms):
    """In K per atom, with the times in units of STEP and PROJECTION."""
    return 0.016 * step**2 + 0.002 / projection**2.5 - 2 / atoms


def usual_start(sweeps):
    """The transient in K per atom, as it was measured for paths that start as points."""
    return 0.4 * np.exp(-sweeps / 18)


def drawn_bias(rng):
    """One that follows no law exactly, and whose long waves are missing from a small box."""
    of_step = rng.choice([-1, 1]) * 0.02 * 10 ** rng.uniform(-1, 0.3)
    power = rng.uniform(1.6, 2.6)
    of_projection = 0.05 * 10 ** rng.uniform(-1, 0.3)  # at half of PROJECTION
    e_folds = rng.uniform(1.2, 3.5)  # from there to PROJECTION
    of_waves = rng.uniform(0, 0.003)
    of_size = rng.uniform(-3, 3)

    def bias(step, projection, atoms):
        of_gap = of_projection * math.exp(-e_folds * (2 * projection - 1))
        long_waves = of_waves / projection**2 if atoms > 1000 else 0.0
        return of_step * step**power + of_gap + long_waves + of_size / atoms

    return bias


class ModelJob:
    def __init__(self, edge, target, small_box=()):
        """`target` is per atom."""
        self.atoms = edge**3
        given = rbqmc_cli.deck_from_dict(
            {
                "seed": 1,
                "lattice": {"kind": "cubic", "size": [edge] * 3, "density": 0.02186, "boundary": "periodic"},
                "hamiltonian": {"pair": "aziz_1979"},
                "ansatz": {"jastrow": {"kind": "mcmillan", "a": 2.67}},
                "pigs": {"target_error": target and target * self.atoms, "small_box": small_box},
            }
        )
        self.deck = rbqmc_cli.with_values(given, {"pigs.time_step": STEP, "pigs.projection_time": PROJECTION})
        self._by_atoms = {}
        self.model = PIGS.model(given)
        self.choices = choices_of(given, self.deck, PIGS, self.model)

    def run(self, seed, bias=usual_bias, memory=0.4, start=usual_start):
        """The planner after the last run. `memory` is the correlation of two sweeps in a row."""
        runs = []
        choices = self.choices

        def planner(runs):
            return Planner(self.deck, self.model, PIGS, choices, runs)

        while wave := planner(runs).next_runs():
            before = runs if wave[0].sequel is Sequel.ADDS else runs[:-1]
            runs = list(before)
            for asked in wave:
                while asked:
                    run = self._summary(asked.settings, [seed, len(runs)], bias, memory, start)
                    asked = planner([*before, run]).again() if len(wave) > 1 else None
                runs.append(run)
            choices = replace(choices, after_wave=len(wave) > 1)
        return planner(runs)

    def score(self, planner, bias=usual_bias):
        """The answer's miss over its error."""
        exact = self.atoms * (GROUND_STATE + bias(0, math.inf, self.atoms))
        return (planner.answer.energy - exact) / planner.answer.error

    def _resolved(self, settings):
        """A run's deck. Validating each one would take longer than the job."""
        atoms = settings["atoms"]
        if atoms not in self._by_atoms:
            self._by_atoms[atoms] = deck_of_run(self.deck, PIGS, self.choices, settings).resolved()
        deck = self._by_atoms[atoms]
        return deck | {"pigs": deck["pigs"] | {key: settings[key] for key in self.choices.keys}}

    def _summary(self, settings, seed, bias, memory, start):
        """An extended run begins with the same rows."""
        atoms = settings["atoms"]
        step = settings["time_step"]
        rows = settings["warmup"] + settings["steps"]
        mean = GROUND_STATE + bias(step / STEP, settings["projection_time"] / PROJECTION, atoms)
        noise = correlated(np.random.default_rng(seed), rows, memory)
        links = settings["projection_time"] / step * STEP / PROJECTION
        spread = SPREAD / links**0.15  # a longer path's ends are measured more often in a sweep
        energy = atoms * (mean + start(np.arange(1, rows + 1)))
        energy += spread * math.sqrt(atoms / settings["walkers"]) * noise
        columns = {"step": np.arange(1, rows + 1), "energy": energy, "variance": np.zeros(rows)}
        results = Results(
            kind=PIGS.name,
            method=settings["method"],
            deck=self._resolved(settings),
            seed=1,
            atoms=atoms,
            time_step=step,
            warmup=settings["warmup"],
            step=rows,
            finished=True,
            series=columns | {"walkers": np.full(rows, settings["walkers"])},
        )
        return summarize_run(results)
