"""Sampling keys that leave no bias to speak of, from the scales of the exact solution.

A run's length follows from a model of its cost and never from the clock, so that a deck's result repeats.
"""

import math
from dataclasses import replace

import numpy as np

from net.exact.ideal import ideal

_SECONDS = 2.5  # for each deck at an effort of 1, by the model
_RELAXATION = 7.0  # times the inverse gap, for a warm-up
_PROJECTION = 4.0  # the same, for a path's half or for forward walking, from a fair trial function
# Time steps, times the fastest rate of the system
_PATH_STEP = 0.06
_LANGEVIN_STEPS = {1: 0.002, 2: 0.03}  # by the order; the noise of batches leaves a bias of the first
_METROPOLIS_STEP = 0.02
_OBSERVATIONS = 600
_SPANS = 16  # the least length of a DMC run, in warm-ups
_FEWEST_WALKERS = 100
_MOST_WALKERS = 400


def converged_settings(case, reference, effort):
    """The deck's sections of sampling keys. The `observables` section has only its own such keys."""
    plan = {"vmc": _vmc, "dmc": _dmc, "pigs": _pigs, "pimc": _pimc}[case.kind]
    return plan(case, reference.fine, _SECONDS * effort)


def _orbital_rate(system, solution):
    """About the highest frequency of an atom's motion, from its kinetic energy."""
    return max(4 * solution.kinetic / (system.atoms * math.sqrt(system.dimensions)), solution.gap)


def _ripple_rate(system):
    """That at which an atom crosses a barrier of an optical lattice."""
    periods = [period for term in system.external for period in term.keys.get("period", ()) if period]
    return max((system.hbar2_over_m * (math.pi / period) ** 2 for period in periods), default=0)


def _projection_time(solution):
    return _PROJECTION / (solution.even_gap if solution.even_gap < math.inf else solution.gap)


def _drift_rate(system, solution):
    """The higher of those, or the rate at which a pair crosses a term strong enough to bend its wave."""
    rate = max(_orbital_rate(system, solution), _ripple_rate(system))
    if not (pair := system.pair):
        return rate
    crossing = system.hbar2_over_m / pair.range**2
    strength = np.abs(pair.potential(pair.range * np.array([0.3, 1.0]))).max()
    strength += abs(pair.contact) / pair.range + (math.inf if pair.wall else 0)
    return max(rate, crossing * min(math.sqrt(strength / crossing), 4))


def _method(case):
    """Across a wall, a cusp or a jump, Langevin steps need more than the net's few seconds.

    So does DMC by `batch_metropolis`, whose steps take three times as long.
    """
    pair = case.system.pair
    is_rough = pair and (pair.wall or pair.contact or pair.step)
    is_slow = "metropolis" not in case.method or case.kind == "dmc"
    return "metropolis" if is_rough and is_slow else case.method


def _steps(case, method, walkers, seconds):
    """Those of VMC or DMC that fit in the time."""
    walker_step = (0.5e-6 + 0.15e-6 * case.system.atoms) * (3 if method == "batch_metropolis" else 1)
    return round(seconds / (walkers * walker_step))


def _vmc(case, solution, seconds):
    system, method = case.system, _method(case)
    # Displacing atoms for the density matrix takes longer than all else.
    observations = _OBSERVATIONS // (6 if "one_body_density_matrix" in case.observables else 1)
    if "metropolis" in method:
        keys = {"walkers": 64, "warmup": 300, "measure_every": 4}
        steps = _steps(case, method, keys["walkers"], seconds / 3)
    else:
        time_step = _LANGEVIN_STEPS[1 if case.batches else case.order] / _drift_rate(system, solution)
        keys = {"walkers": 16, "order": case.order, "time_step": time_step * system.hbar2_over_m}
        keys |= {"warmup": round(_RELAXATION / (solution.gap * time_step)), "measure_every": 50}
        steps = _steps(case, method, keys["walkers"], seconds)
    return {
        "vmc": {"method": method, "steps": steps} | keys,
        "observables": {"every": steps // observations},
    }


def _dmc(case, solution, seconds):
    system, method = case.system, _method(case)
    is_metropolis = "metropolis" in method
    step = _METROPOLIS_STEP if is_metropolis else _LANGEVIN_STEPS[1 if case.batches else 2]
    time_step = step / _drift_rate(system, solution)
    span = 1.5 * _projection_time(solution)
    affordable = _steps(case, method, 1, _SECONDS) / (_SPANS * span / time_step)
    walkers = int(np.clip(affordable, _FEWEST_WALKERS, _MOST_WALKERS))
    if is_metropolis:
        # A run that can afford few walkers has a large error, in which a longer step's bias is lost.
        time_step *= np.clip(math.sqrt(_FEWEST_WALKERS / affordable), 1, 3)
    warmup = round(span / time_step)
    steps = round(max(_steps(case, method, walkers, _SECONDS), _SPANS * warmup) * seconds / _SECONDS)
    keys = {"method": method, "walkers": walkers, "time_step": time_step, "warmup": warmup, "steps": steps}
    keys |= {"measure_every": 5} | ({} if is_metropolis else {"order": 2})
    return {
        "vmc": {"method": "metropolis", "warmup": 200},
        "dmc": keys,
        "observables": {"every": max(warmup // 20, 1), "forward_time": _projection_time(solution)},
    }


def _path_step(system, solution):
    box = (2 * system.half_box) ** 2 / (200 * system.hbar2_over_m)
    rate = _orbital_rate(system, solution)
    if system.atoms == 2 and system.pair and system.external:
        # The action solves the pair by itself, so a tight one needs far less than its own short step.
        alone = replace(system, pair=None)
        rate = max(rate / 4, _orbital_rate(alone, ideal(alone, 1)))
    return min(_PATH_STEP / max(rate, _ripple_rate(system) / 3), box)


def _sweeps(case, links, seconds):
    """The walkers and the sweeps of paths. Few walkers make many sweeps, in which slow modes are seen."""
    beads = case.system.atoms * links
    if case.kind == "pigs" and "one_body_density_matrix" in case.observables:
        beads *= 2
    walker_sweep = 1.5e-5 + beads * (0.6e-7 + 0.2e-7 * case.system.dimensions)
    walkers = int(np.clip(4e-4 / walker_sweep, 2, 16))
    steps = round(seconds / (1.5e-4 + walkers * walker_sweep))
    return {"walkers": walkers, "warmup": max(steps // 15, 200), "steps": steps}


def _pigs(case, solution, seconds):
    time_step = _path_step(case.system, solution)
    links = math.ceil(_projection_time(solution) / time_step)
    keys = {"time_step": time_step, "projection_time": links * time_step}
    return {
        "vmc": {"method": "metropolis", "warmup": 200},
        "pigs": keys | _sweeps(case, 2 * links, seconds),
        "observables": {"every": 8},
    }


def _pimc(case, solution, seconds):
    temperature = case.system.temperature
    links = math.ceil(1 / (temperature * _path_step(case.system, solution)))
    keys = {"temperature": temperature, "time_step": 1 / (temperature * links), "measure_every": 2}
    return {"pimc": keys | _sweeps(case, links, seconds), "observables": {"every": 4}}
