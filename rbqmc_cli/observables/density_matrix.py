"""The one-body density matrix rho(r, r'): against the distance, and between orthonormal orbitals.

Both lack their norm, which is `closed_weight`. The analysis divides by it, and takes the largest eigenvalue
of the matrix. The orbitals improve as the run learns the cloud's shape. They are orthonormal at every step,
so the mean of the matrices cannot overstate the eigenvalue.
"""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.separations import longest_separation
from rbqmc_cli.observables.bins import Bins, count_in
from rbqmc_cli.observables.observable import Observable, Sample, Setting
from rbqmc_cli.observables.openings import choose_openings, in_frame
from rbqmc_cli.observables.orbitals.basis import Basis, choose_degrees
from rbqmc_cli.observables.orbitals.patterns import choose_pattern
from rbqmc_cli.observables.orbitals.variables import choose_variables
from rbqmc_cli.observables.survey import Survey


def one_body_density_matrix(setting: Setting) -> Iterator[Observable]:
    if not (section := setting.deck.observables.one_body_density_matrix):
        return
    model = setting.model
    source = choose_openings(setting)
    bins = Bins(0.0, longest_separation(setting.deck, model), section.bins)
    variables = choose_variables(model)
    pattern = choose_pattern(model, setting.ensemble.sampler.system.one_body)
    survey = Survey(lambda atoms: in_frame(setting, atoms, atoms.sum(axis=1, keepdims=True) - atoms))

    @lru_cache(maxsize=1)
    def basis(edition: int) -> Basis:
        return Basis(model, variables, pattern, survey.settled)

    def by_distance(sample: Sample) -> Array:
        openings = sample.once(source)
        distances = np.linalg.norm(openings.separations[..., model.along], axis=2)
        sums = count_in([bins], [distances], openings.level_weights)
        return sums / (distances.shape[1] * bins.shells(model.axes))

    def by_orbital(sample: Sample) -> Array:
        openings = sample.once(source)
        partners = openings.positions + openings.separations
        return basis(survey.edition).matrix(openings.positions, partners, openings.weights)

    def norm(sample: Sample) -> Array:
        return sample.once(source).closed.mean(axis=1)

    # A ring counts whether or not it has a worm, and forward walking does not hold off the diagonal.
    part = partial(Observable, unit="1", is_weighted=not model.thermal, is_diagonal=False)
    orbitals = np.arange(len(choose_degrees(len(variables)))), "1"
    yield part("one_body_density_matrix", measure=by_distance, axes={"r": (bins.centres, "Angstrom")})
    yield part(
        "condensate_matrix",
        measure=by_orbital,
        axes={"row": orbitals, "column": orbitals},
        survey=survey if variables else None,
    )
    yield part("closed_weight", measure=norm, axes={"row": (np.arange(1), "1")})
