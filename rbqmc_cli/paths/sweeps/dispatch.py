"""Calls a kernel of a move that compiled code knows by its number, which is its place in the catalogue."""

from collections.abc import Sequence

from rbqmc_cli.jit.compiling import Compiled, inline


def by_number(kernels: Sequence[Compiled], parameters: str) -> Compiled:
    """A kernel of (number, `parameters`) that calls `kernels[number]`, which must not be None.

    numba cannot index a list of functions, so this writes the row of tests that one would write by hand.
    A chain of closures would do the same, but takes seconds longer to compile.
    """
    *tested, last = (number for number, kernel in enumerate(kernels) if kernel is not None)
    lines = [f"def call(number, {parameters}):"]
    lines += [f"    if number == {number}: return kernel_{number}({parameters})" for number in tested]
    lines += [f"    return kernel_{last}({parameters})"]
    scope = {f"kernel_{number}": kernel for number, kernel in enumerate(kernels)} | {"__name__": __name__}
    exec("\n".join(lines), scope)
    return inline(scope["call"])
