"""One rank's walkers: adding, copying, exporting and handing over."""

from collections.abc import Mapping

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import aligned_zeros
from rbqmc_cli.kernels.branching import plan_copies
from rbqmc_cli.kernels.walkers import Walkers
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.rebalancing import plan_transfers

_VECTORS = ("positions", "reference", "drift")
_DERIVED = ("neighbours", "list_starts")


class Population:
    """`count` walkers, in the first slots of `fields`. Their order has no effect on any result."""

    def __init__(self, empty: Walkers, atoms: int) -> None:
        self.fields: dict[str, Array] = empty._asdict()
        self.atoms = atoms
        self.count = 0

    def __getitem__(self, name: str) -> Array:
        return self.fields[name][: self.count]

    @property
    def walkers(self) -> Walkers:
        return Walkers(*(self[name] for name in Walkers._fields))

    def add_field(self, name: str, shape: tuple[int, ...], dtype: type) -> None:
        """Gives each walker an array, at first zero, that is copied, sent and stored with it."""
        self.fields[name] = np.zeros((len(self.fields["key"]), *shape), dtype)

    def add(self, block: Mapping[str, Array]) -> None:
        """Adds walkers as `export` gives them. With only `key` and `positions`, they are yet to be sorted."""
        rows = self._new_rows(len(block["key"]))
        order = block.get("order", np.arange(self.atoms)[None])
        for name, field in self.fields.items():
            field[rows] = np.nan if name == "reference" and name not in block else 0
        self.fields["order"][rows, : self.atoms] = order
        for name, values in block.items():
            if name in _VECTORS:
                self.fields[name][rows, :, : self.atoms] = np.take_along_axis(values, order[..., None], 1).mT
            elif name == "sites":
                self.fields[name][rows, : self.atoms] = np.take_along_axis(values, order, 1)
            elif name != "order":
                self.fields[name][rows] = values

    def export(self, rows: slice) -> dict[str, Array]:
        """Copies of some walkers, with vectors as [walkers, atoms, 3] in the order of the atoms' labels."""
        block = {name: self[name][rows].copy() for name in self.fields if name not in _DERIVED}
        block["order"] = block["order"][:, : self.atoms]
        places = np.empty_like(block["order"])
        np.put_along_axis(places, block["order"], np.arange(self.atoms), 1)
        for name in _VECTORS:
            block[name] = np.take_along_axis(block[name].mT, places[..., None], 1)
        block["sites"] = np.take_along_axis(block["sites"], places, 1)
        return block

    def branch(self, copies: Array, step: int) -> None:
        """Replaces each walker by its number of copies."""
        sources, targets, keys = plan_copies(self["key"], copies, step)
        self._new_rows(int(copies.sum()) - self.count)
        if len(sources):
            for field in self.fields.values():
                field[targets] = field[sources]
            self.fields["key"][targets] = keys

    def rebalance(self, counts: Array, communicator: Communicator) -> int:
        """Evens out the ranks' `counts`, and returns the number of walkers that moved between any two."""
        transfers = plan_transfers(counts)
        names = [name for name in self.fields if name not in _DERIVED]
        arrivals = sum(number for _, destination, number in transfers if destination == communicator.rank)
        edge = self._new_rows(arrivals).start
        self.fields["list_starts"][edge : self.count] = 0
        sends, receives = [], []
        for source, destination, number in transfers:
            if source == communicator.rank:
                self.count -= number
                sends += [
                    (destination, self.fields[name][self.count : self.count + number]) for name in names
                ]
            elif destination == communicator.rank:
                receives += [(source, self.fields[name][edge : edge + number]) for name in names]
                edge += number
        if sends or receives:
            communicator.exchange(sends, receives)
        return sum(number for _, _, number in transfers)

    def make_room_for_lists(self) -> None:
        """Enlarges the neighbour lists if one has overflowed. Until then it is searched for at each step."""
        needed, lists = int(self["list_starts"][:, -1].max(initial=0)), self.fields["neighbours"]
        if needed > lists.shape[1]:
            self.fields["neighbours"] = np.zeros((len(lists), needed + needed // 8), lists.dtype)
            self.fields["list_starts"][:, -1] = 0

    def reserve(self, slots: int) -> None:
        """Makes room for this many walkers and some more. Unused slots take no memory."""
        if slots > len(self.fields["key"]):
            for name, field in self.fields.items():
                self.fields[name] = aligned_zeros((slots + slots // 2 + 8, *field.shape[1:]), field.dtype)
                self.fields[name][: self.count] = field[: self.count]

    def _new_rows(self, number: int) -> slice:
        self.reserve(self.count + number)
        self.count += number
        return slice(self.count - number, self.count)
