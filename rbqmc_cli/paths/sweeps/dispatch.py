"""Calls a kernel of a move that compiled code knows by its number, which is its place in the catalogue."""

from collections.abc import Sequence
from typing import Any

from rbqmc_cli.jit.compiling import Compiled, inline


def by_number(kernels: Sequence[Compiled]) -> Compiled:
    """A kernel of (number, *arguments) that calls `kernels[number]`, which must not be None.

    numba cannot index a list of functions, so this builds the chain of tests that one would write by hand.
    """
    present = [(number, kernel) for number, kernel in enumerate(kernels) if kernel is not None]
    chain = _always(present.pop()[1])
    for number, kernel in reversed(present):
        chain = _either(number, kernel, chain)
    return chain


def _always(kernel: Compiled) -> Compiled:
    @inline
    def call(number: int, *arguments: Any) -> Any:
        return kernel(*arguments)

    return call


def _either(own_number: int, kernel: Compiled, others: Compiled) -> Compiled:
    @inline
    def call(number: int, *arguments: Any) -> Any:
        if number == own_number:
            return kernel(*arguments)
        return others(number, *arguments)

    return call
