"""One rank's walkers: adding, copying, exporting and handing over."""

from collections.abc import Mapping

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import aligned_zeros
from rbqmc_cli.kernels.branching import plan_copies
from rbqmc_cli.kernels.walkers import WalkerField, Walkers
from rbqmc_cli.methods.ensemble import Sampler
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.rebalancing import plan_transfers


class Population:
    """`count` walkers, in the first slots of `fields`. Their order has no effect on any result."""

    def __init__(self, sampler: Sampler) -> None:
        self.atoms, self.count, self._walker_type = sampler.system.layout.atoms, 0, sampler.walker_type
        self._kernel_fields, self._declared = sampler.walker_type._fields, dict(sampler.fields)
        self.fields = {name: field.empty(0) for name, field in sampler.fields.items()}

    def __getitem__(self, name: str) -> Array:
        return self.fields[name][: self.count]

    @property
    def walkers(self) -> Walkers:
        return self._walker_type(**{name: self[name] for name in self._kernel_fields})

    @property
    def _kept(self) -> list[str]:
        return [name for name, field in self._declared.items() if not field.derived]

    def add_field(self, name: str, field: WalkerField) -> None:
        """Gives each walker an array that is copied, sent and stored with it, and that no kernel sees."""
        self._declared[name], self.fields[name] = field, field.empty(len(self.fields["key"]))

    def add(self, block: Mapping[str, Array]) -> None:
        """Adds walkers as `export` gives them. With only `key` and `positions`, they are yet to be sorted."""
        rows = self._new_rows(len(block["key"]))
        order = block.get("order", np.arange(self.atoms)[None])
        for name, field in self.fields.items():
            field[rows] = 0 if name in block else self._declared[name].blank
        self.fields["order"][rows, : self.atoms] = order
        for name, values in block.items():
            if self._declared[name].per_atom:
                self.fields[name][rows, ..., : self.atoms] = np.moveaxis(_atoms_in(order, values), 1, -1)
            elif name != "order":
                self.fields[name][rows] = values

    def export(self, rows: slice) -> dict[str, Array]:
        """Copies of some walkers, with the atoms' fields as [walkers, atoms, ...], in the labels' order."""
        block = {name: self[name][rows].copy() for name in self._kept}
        block["order"] = block["order"][:, : self.atoms]
        places = np.empty_like(block["order"])
        np.put_along_axis(places, block["order"], np.arange(self.atoms), 1)
        for name, values in block.items():
            if self._declared[name].per_atom:
                block[name] = _atoms_in(places, np.moveaxis(values, -1, 1))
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
        transfers, names = plan_transfers(counts), self._kept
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


def _atoms_in(order: Array, values: Array) -> Array:
    """`values` [walkers, atoms, ...] in each walker's `order` [walkers, atoms]."""
    return np.take_along_axis(values, order.reshape(*order.shape, *[1] * (values.ndim - 2)), 1)
