"""Every kind of finding, by topic, for the manual. Importing this does not load numba."""

import inspect
from typing import NamedTuple

import rbqmc_cli.text.findings
from rbqmc_cli.findings.finding import Finding, defined_in

# The modules that define findings, in the manual's order. A test keeps the list complete.
MODULES = (rbqmc_cli.text.findings,)


class Topic(NamedTuple):
    """The findings of one module. The first line of its docstring is the `title`."""

    title: str
    findings: list[type[Finding]]


def topics() -> list[Topic]:
    found = []
    for module in MODULES:
        title = inspect.cleandoc(module.__doc__ or "").splitlines()[0].removesuffix(".")
        found.append(Topic(title, defined_in(module, Finding)))
    return found
