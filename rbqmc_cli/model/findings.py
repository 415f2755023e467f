"""Findings about the Hamiltonian and the trial function."""

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.units import Units


class StartInsideSubstrate(Finding):
    """Atoms start inside the substrate

    An atom starts below the range of heights in which the substrate's well lies, where the potential is
    huge. The size is the lowest starting height. Raise `lattice.height`.
    """

    code = "start-inside-substrate"
    remedy = "Raise lattice.height."

    def __init__(self, height: float) -> None:
        super().__init__("Some atoms start inside the substrate, whose top is at z = 0.", size=height)


class StartInsideCores(Finding):
    """Atoms start deep in each other's cores

    At a typical atom's distance r from the nearest, W exceeds its value at 10 r by more than 1000 ħ²/(m r²).
    With `ansatz.sites`, one such pair is enough. The size is that distance. The usual cause is a spacing or a
    density in the wrong unit.
    """

    code = "start-inside-cores"
    remedy = "Check lattice.spacing or lattice.density, and their units."

    def __init__(self, gap: float, energy: float, units: Units) -> None:
        super().__init__(
            f"The atoms start {gap:.3g} {units.length} apart, deep in each other's cores, where W is "
            f"{energy:.3g} {units.energy}.",
            size=gap,
        )


class ExposedCore(Finding):
    """The trial function lets atoms run into a wall

    The pair potential rises like a wall where the Jastrow factor has not vanished: exp(-2u) W exceeds 300
    ħ²/(m r²) at some r, which is the size. A shorter time step does not help. Use `ansatz.jastrow: two_body`,
    and for a true wall `hamiltonian.pair: hard_sphere`.
    """

    code = "exposed-core"
    remedy = "Use ansatz.jastrow: two_body; and for a true wall, hamiltonian.pair: hard_sphere."

    def __init__(self, distance: float, units: Units) -> None:
        super().__init__(
            f"The pair potential is like a wall at r = {distance:.3g} {units.length}, where the trial "
            "function has not vanished, so the energy may be far off at any time step.",
            size=distance,
        )


class ThinBox(Finding):
    """The box is too thin for the pair potential

    Pairs beyond half the shortest periodic edge are taken at uniform density, which is wrong within the first
    shell of neighbours. This is given if that cutoff, which is the size, is at most 1.25 distances between
    the atoms, and |W| beyond it reaches 2 ħ²/(m r²). Enlarge the box.
    """

    code = "thin-box"

    def __init__(self, cutoff: float, energy: float, least_edge: float, units: Units) -> None:
        super().__init__(
            "The box is too thin for this potential. Pairs count only up to half its shortest edge, "
            f"{cutoff:.3g} {units.length}, where W is still {energy:.3g} {units.energy}, and the rest is "
            "taken at uniform density, so the energy may be far off.",
            remedy=f"Make each periodic edge at least {least_edge:.3g} {units.length}.",
            size=cutoff,
        )


class SitesOnBarriers(Finding):
    """The sites lie on the barriers of a periodic potential

    The mean external potential at the sites is nearer to its top than to its average, so the site factor
    holds the atoms where they should not be. Use an odd `lattice.size`, or `ansatz.orbital: bound_state`.
    """

    code = "sites-on-barriers"
    remedy = (
        "The sites are centred on the origin, so use an odd lattice.size, or ansatz.orbital: bound_state."
    )

    def __init__(self, coordinate: str) -> None:
        super().__init__(
            f"ansatz.sites holds the atoms on the barriers of the external potential along {coordinate}."
        )


class OutlierInTable(Finding):
    """One row of a table is out of line

    A single row departs from the line through its neighbours by more than 10% of the energies that matter
    there, as a typing mistake would. The size is that share. Check the row.
    """

    code = "outlier-in-table"
    remedy = "Check it for a mistake."

    def __init__(self, place: str, value: float, share: float) -> None:
        super().__init__(f"{place}: {value:g} is far out of line with the rows around it.", size=share)


class CoarseTable(Finding):
    """A table's rows are too far apart

    Where atoms go, two ways of interpolating between the rows differ by more than 10% of the energies that
    matter there. The size is their difference. Add rows.
    """

    code = "coarse-table"
    remedy = "Add rows."

    def __init__(self, place: str, uncertainty: float) -> None:
        super().__init__(
            f"{place}: the rows are too far apart here, and leave the energy between them uncertain by about "
            f"{uncertainty:.2g}.",
            size=uncertainty,
        )


class TableStartsLate(Finding):
    """A table of the pair potential starts where atoms can come closer

    The first row lies beyond 5% of the last distance, and W there is below 100 ħ²/(m r²), too low to keep
    atoms out. Closer in, W is continued as a power of r. The size is the first distance. Extend the table.
    """

    code = "table-starts-late"
    remedy = "Extend the table."

    def __init__(self, place: str, first: float) -> None:
        super().__init__(f"{place}: W is only guessed below r = {first:g}, where atoms can come.", size=first)


class TableEndsEarly(Finding):
    """A table of the pair potential ends before W has faded

    Atoms are farther apart than the last row, the table does not end in a power law, and |W| there is above
    1% of its well depth and above 0.1 ħ²/(m r²). The size is the last distance. Extend the table.
    """

    code = "table-ends-early"
    remedy = "Extend the table."

    def __init__(self, place: str, last: float) -> None:
        super().__init__(
            f"{place}: W is only guessed beyond r = {last:g}, where it has not faded.", size=last
        )
