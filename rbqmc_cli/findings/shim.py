"""Takes warnings as texts or as findings, until all are findings."""

from collections.abc import Iterable
from typing import Any

from rbqmc_cli.findings.finding import Finding


def as_findings(items: Iterable[Any]) -> list[Finding]:
    plain = {"code": "unconverted", "remedy": "", "size": None}
    return [one if isinstance(one, Finding) else Finding.from_json(plain | {"message": one}) for one in items]


def findings_of(model: Any) -> list[Finding]:
    return as_findings(model.findings if hasattr(model, "findings") else model.warnings)
