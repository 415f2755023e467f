"""An external potential from Python: as functions of single coordinates if it separates, else on a grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError, explaining_failure
from rbqmc_cli.model.coordinates import Coordinate
from rbqmc_cli.model.functions import Function
from rbqmc_cli.model.lattice import wrap

_NODES = (4096, 1024, 128)  # along each axis, by the dimensions
_REACH = 2.2  # in t, over the length: the grid spans about five lengths to either side
_WIDENINGS = (1, 2, 4, 8, 16, 64)
_SPARE_NODES = 2  # beyond each end, for the interpolation
_FRAMES = (((0,), (1,), (2,)), ((0, 1), (2,)), ((0, 1, 2),))
_REMEDY = "It must map NumPy arrays of x, y and z to as many real energies, element by element."


class Field:
    """positions [..., 3] -> U. It repeats with the box.

    Its grid is even in t = d/(1 + d^2/length^2)^(1/4), where d counts from the `centre` of the atoms, so it
    is finest where they are. Along a periodic axis the length is infinite.
    """

    def __init__(
        self, function: Callable[[Array], Array], start: Array, edges: Array, margin: float, dimensions: int
    ) -> None:
        self._function = function
        self._edges = edges
        self._dimensions = dimensions
        self._start = start
        self._margin = margin
        self.centre = np.where(edges > 0, 0, (start.max(axis=0) + start.min(axis=0)) / 2)
        self.lengths = np.where(edges > 0, np.inf, np.ptp(start, axis=0) / 2 + margin)
        self.halves = np.where(edges > 0, edges / 2, _REACH * self.lengths) * (np.arange(3) < dimensions)
        self.steps = np.where(
            self.halves > 0, 2 * self.halves / (_NODES[dimensions - 1] - 1 - 2 * _SPARE_NODES), 1
        )

    def __call__(self, positions: Array) -> Array:
        with explaining_failure("hamiltonian.external", _REMEDY):
            return self._function(wrap(positions, self._edges)).clip(max=1e30)

    @cached_property
    def points(self) -> Array:
        """The grid's [x, y, z, 3], with one node along an axis that the system lacks."""
        lines = []
        for centre, length, half, step in zip(
            self.centre, self.lengths, self.halves, self.steps, strict=True
        ):
            t = (
                step * (np.arange(_NODES[self._dimensions - 1]) - _SPARE_NODES) - half
                if half
                else np.zeros(1)
            )
            square = np.square(t / length)
            lines.append(centre + t * np.sqrt((square + np.sqrt(square * square + 4)) / 2))
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    @cached_property
    def values(self) -> Array:
        values = self(self.points)
        some = (slice(None, None, -7),) * 3
        is_near = np.all(np.abs(self.points - self.centre) < self.lengths, axis=-1)
        if (bad := ~(values > -1e30) | (is_near & (values == 1e30))).any():
            raise InputError(
                "hamiltonian.external: the potential is not finite at "
                f"{self.points[bad][0].round(4).tolist()}. It must be, wherever the atoms can come; let a "
                "wall rise steeply instead."
            )
        if not np.allclose(self(self.points[some]), values[some], rtol=1e-6, atol=1e-12):
            raise InputError(f"hamiltonian.external: the function gave two values for one place. {_REMEDY}")
        return values

    @property
    def rims(self) -> Array:
        """[3]: how far U rises above its least value before the grid ends; infinite where it has no end."""
        rises = [np.take(self.values, [0, -1], axis).min() - self.values.min() for axis in range(3)]
        return np.where((self._edges == 0) & (self.halves > 0), rises, np.inf)

    def holding(self, energy: float) -> "Field":
        """A wider one whose `rims` reach the energy; or itself, if it does or if none would."""
        for factor in _WIDENINGS:
            if (wider := self._widened(factor)).rims.min() > energy:
                return wider
        return self

    def _widened(self, factor: float) -> "Field":
        return (
            Field(self._function, self._start, self._edges, factor * self._margin, self._dimensions)
            if factor > 1
            else self
        )

    def separated(self) -> dict[Coordinate, Function] | None:
        """Terms that add up to it at every node, in x, y and z; in rho and z; or in r."""
        level = float(self(self.centre[None])[0])
        tolerance = 1e-9 * (np.abs(self.values) + abs(level) + np.median(np.abs(self.values)))
        for frame in _FRAMES:
            groups = [own for axes in frame if (own := axes[: max(self._dimensions - axes[0], 0)])]
            if any(len(axes) > 1 and self._edges[list(axes)].any() for axes in groups):
                continue
            terms = {}
            for coordinate in (Coordinate(axes, float(self._edges[axes[0]])) for axes in groups):
                terms[coordinate] = self._along(coordinate, level)
            # Each term needs only the nodes that its own axes span.
            parts = {
                coordinate: term(
                    coordinate.of(self.points[tuple(slice(None if on else 1) for on in coordinate.mask)])
                )
                for coordinate, term in terms.items()
            }
            if np.all(np.abs(level + sum(parts.values()) - self.values) <= tolerance):
                first, *others = [coordinate for coordinate in terms if parts[coordinate].any()] or terms
                return {first: self._along(first, 0.0)} | {
                    coordinate: terms[coordinate] for coordinate in others
                }
        return None

    def _along(self, coordinate: Coordinate, level: float) -> Function:
        """U less a level, on the line through the centre along which only this coordinate changes."""
        base = self.centre * (1 - coordinate.mask)
        direction = np.eye(3)[coordinate.axes[0]]
        return lambda q: self(base + np.multiply.outer(q, direction)) - level
