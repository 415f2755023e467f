"""The closing run, on made-up chains whose width relaxes at a known rate; and the energy of a gas."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from model.systems import AZIZ, BOUND_STATE, GRAPHITE, MCMILLAN, MODELS, SITES, make_model
from scipy.signal import lfilter

from rbqmc_cli.optimization.assessment import assess
from rbqmc_cli.optimization.cloud import Cloud
from rbqmc_cli.optimization.report import judge
from rbqmc_cli.optimization.samples import Samples

SWEEPS = 1000  # 100 samples


class RelaxingChains:
    """Widths of unit variance that start `offset` above their mean of 0, and relax in `time` samples."""

    cloud = SimpleNamespace(axes=[0])

    def __init__(self, time, offset):
        self.random, self.decay = np.random.default_rng(1), math.exp(-1 / time)
        self.last, self.runs = offset + self.random.standard_normal((256, 1)), 0

    def sample(self, title, discard, keep):
        kicks = math.sqrt(1 - self.decay**2) * self.random.standard_normal((256, discard + keep))
        widths, _ = lfilter([1], [1, -self.decay], kicks, zi=self.decay * self.last)
        self.last, self.runs = widths[:, -1:], self.runs + 1
        return Samples(np.zeros((256, keep)), widths[:, discard:], None, None, None)


@pytest.mark.parametrize(("time", "extended"), [(5, False), (80, True)])
def test_it_runs_until_the_start_is_forgotten(time, extended):
    chains = RelaxingChains(time, offset=10)
    found = assess(chains, "", SWEEPS)
    assert found.equilibrated
    assert (chains.runs > 1) == extended
    assert abs(found.width.value) < 4 * found.width.error < 0.25


def test_a_relaxation_too_slow_to_show_a_drift_is_still_reported():
    found = assess(RelaxingChains(time=1e6, offset=1), "", SWEEPS)
    assert not found.equilibrated
    assert sum("still drifting" in finding.message for finding in judge(found, found, "energy")[1]) == 2


def test_a_gas_on_graphite_has_the_energy_of_its_lone_atoms():
    model = make_model({"size": [2, 2]}, AZIZ, GRAPHITE, sites=SITES, surface=BOUND_STATE, jastrow=MCMILLAN)
    assert Cloud(model).gas_energy == pytest.approx(4 * -142.2675, abs=1e-3)


@pytest.mark.parametrize("name", ["trap", "bulk", "corrugated sheet"])
def test_a_trap_or_a_box_lets_nothing_evaporate(name):
    assert Cloud(MODELS[name]).gas_energy == math.inf
