"""The potential on each atom: a substrate at z - h, functions of single coordinates, and a field."""

import dataclasses
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.external_potentials import (
    FunctionExternal,
    GraphiteExternal,
    OpticalLatticeExternal,
    PoreExternal,
    SiteSumExternal,
    TableExternal,
)
from rbqmc_cli.deck.hamiltonian import spring_constants
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.model.coordinates import Coordinate
from rbqmc_cli.model.field import Field
from rbqmc_cli.model.functions import Function
from rbqmc_cli.model.graphite import CarbonSheets, Corrugation, SmoothGraphite
from rbqmc_cli.model.pore import Pore
from rbqmc_cli.model.tables import Table

_FIRST_RADIUS = 0.05  # of the last: where a table in a radius must have begun

Vertical = SmoothGraphite | CarbonSheets | Table
"""z -> U, with a `span` of z that holds its lowest point."""


@dataclass(frozen=True, eq=False)
class External:
    """The parts of U; a system may lack any. `tables` are those that it has read, each with its coordinate.

    `function` is the one from Python. It is among the `terms` if it separates, and is else the `field`.
    """

    vertical: Vertical | None = None
    corrugation: Corrugation | None = None
    terms: dict[Coordinate, Function] = dataclasses.field(default_factory=dict)
    field: Field | None = None
    function: Field | None = None
    tables: tuple[tuple[Coordinate, Table], ...] = ()


def build_external(deck: Deck, sites: Array, start: Array, confining: float = 0.0) -> External:
    """The grid of a function from Python is widened until U rises by `confining` in K, if it ever does."""
    dimensions, edges, substrate = (
        deck.lattice.dimensions,
        np.array(deck.lattice.edges),
        deck.hamiltonian.substrate,
    )
    parts: list[tuple[Coordinate, Function]] = []
    external = External()
    for term in deck.hamiltonian.terms:
        match term:
            case GraphiteExternal():
                external = replace(external, vertical=SmoothGraphite())
            case SiteSumExternal():
                carbon = CarbonSheets(term.epsilon, term.sigma, term.bond, term.layers, term.layer_spacing)
                external = replace(external, vertical=carbon, corrugation=_corrugation(carbon, sites, edges))
            case TableExternal():
                coordinate, table = _table(term, deck, sites)
                external = replace(external, tables=(*external.tables, (coordinate, table)))
                if term is substrate:
                    external = replace(external, vertical=table)
                else:
                    parts.append((coordinate, table if term.is_substrate else _even(table)))
            case PoreExternal():
                parts.append(
                    (
                        Coordinate(term.axes(dimensions)),
                        Pore(term.radius, term.epsilon, term.sigma, term.density),
                    )
                )
            case OpticalLatticeExternal():
                parts += [
                    (Coordinate((axis,), period), _wave(depth, period))
                    for axis, depth, period in term.waves(dimensions)
                ]
            case FunctionExternal():
                margin = max(deck.lattice.resolved_spacing, deck.ansatz.sites.r0 if deck.ansatz.sites else 0)
                function = Field(term, start, edges, margin, dimensions)
                separated = function.separated()
                function = function.holding(confining) if confining and not separated else function
                external = replace(external, function=function, field=None if separated else function)
                parts += (separated or {}).items()
    taken = {coordinate.axes for coordinate, _ in parts} | ({(2,)} if external.vertical else set())
    parts += _springs(spring_constants(deck.hamiltonian, dimensions), taken)
    return replace(external, terms=_merged(parts, edges))


def _table(term: TableExternal, deck: Deck, sites: Array) -> tuple[Coordinate, Table]:
    coordinate = Coordinate(term.axes(deck.lattice.dimensions))
    table = Table(term, deck, term.coordinate)
    places = coordinate.of(sites)
    if not term.is_substrate:
        if not 0 <= table.span[0] <= _FIRST_RADIUS * table.span[1]:
            raise table.error(
                0, f"{term.coordinate} is a distance, so the table must start at 0, or just above it."
            )
        places = np.abs(places).clip(table.span[0])
    table.require_heights(places.min(), places.max(), "the sites reach")
    return coordinate, table


def _even(function: Function) -> Function:
    return lambda q: function(np.abs(q))


def _wave(depth: float, period: float) -> Function:
    return lambda x: depth * np.square(np.sin(np.pi / period * x))


def _springs(constants: list[float], taken: set[tuple[int, ...]]) -> list[tuple[Coordinate, Function]]:
    """A trap goes into the radius that other terms use, as far as it is round, so that the sum separates."""

    def spring(axes: tuple[int, ...], k: float) -> list[tuple[Coordinate, Function]]:
        return [(Coordinate(axes), lambda q: k / 2 * q * q)] if k else []

    radius = max(taken, key=len, default=tuple(range(len(constants))) if len(set(constants)) == 1 else ())
    shared = min(constants[axis] for axis in radius) if len(radius) > 1 else 0.0
    rest = [spring((axis,), k - shared * (axis in radius)) for axis, k in enumerate(constants)]
    return [*spring(radius, shared), *itertools.chain(*rest)]


def _merged(parts: list[tuple[Coordinate, Function]], edges: Array) -> dict[Coordinate, Function]:
    def total(functions: list[Function]) -> Function:
        return lambda q: np.sum([function(q) for function in functions], axis=0)

    terms = {}
    for axes in sorted({coordinate.axes for coordinate, _ in parts}):
        periods = {coordinate.period for coordinate, _ in parts if coordinate.axes == axes}
        period = periods.pop() if len(periods) == 1 else float(edges[axes[0]])
        terms[Coordinate(axes, period)] = total([function for own, function in parts if own.axes == axes])
    return terms


def _corrugation(carbon: CarbonSheets, sites: Array, edges: Array) -> Corrugation:
    """A honeycomb that fits the box, with a hexagon's centre under the most central site."""
    along_x, along_y = (
        float(edge / max(1, round(edge / period)) if edge else period)
        for edge, period in zip(edges[:2], (3 * carbon.bond, math.sqrt(3) * carbon.bond), strict=True)
    )
    plane = sites[:, :2]
    x, y = plane[np.argmin(np.sum((plane - plane.mean(axis=0)) ** 2, axis=1).astype(np.float32))]
    return Corrugation(carbon, (along_x, along_y), (float(x), float(y)))
