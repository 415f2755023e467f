"""A job for each value of one key."""

import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbqmc_cli.analysis.reports.trend import Point, Trend
from rbqmc_cli.deck.scanning import Scan
from rbqmc_cli.errors import InputError, about
from rbqmc_cli.findings.finding import Finding, finding_fields, texts
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.job import Job, Options, Report, run_together
from rbqmc_cli.sampling.kind import Kind


@dataclass(frozen=True)
class ScanReport:
    """`reports` has one for each value that was begun, and `trend` their energies with any fit."""

    trend: Trend
    reports: list[Report]
    findings: list[Finding]
    stopped_by: str | None

    @property
    def warnings(self) -> list[str]:
        return texts(self.findings)

    @property
    def files(self) -> list[Path]:
        return [file for report in self.reports for file in report.files]

    def to_json(self) -> dict[str, Any]:
        pairs = zip(self.trend.points, self.reports, strict=True)
        return self.trend.to_json() | {
            "scan": [{"value": point.value} | report.to_json() for point, report in pairs],
            "seed": self.reports[0].seed,
            "files": [os.fspath(file) for file in self.files],
            "stopped_by": self.stopped_by,
            **finding_fields(self.findings),
        }

    def to_text(self) -> str:
        return self.trend.to_text()


def run_jobs(
    scan: Scan, kind: Kind, options: Options, communicator: Communicator, stop: StopRequest
) -> ScanReport:
    """Every value is checked before the first is run. Every rank calls this."""
    if scan.key.startswith(kind.harmless_keys):
        communicator.fail_together(
            InputError(f"A scan of {scan.key} would change nothing: {kind.name} does not use it.")
        )
    names = [f"{scan.key} = {json.dumps(value)}" for value in scan.values]
    with ExitStack() as claims:
        jobs = []
        for name, deck, mark in zip(names, scan.decks, scan.marks, strict=True):
            with about(name):
                jobs.append(Job(deck, kind, options, communicator, claims, mark, name))
        outcomes = run_together(jobs, f"{kind.name.upper()} scan", stop)
    begun = [
        (name, value, report)
        for name, value, report in zip(names, scan.values, outcomes, strict=True)
        if report
    ]
    reports = [report for _, _, report in begun]
    trend = Trend(scan.key, [Point(value, report.result, report.runs[-1]) for _, value, report in begun])
    shared = [one for one in reports[0].findings if all(one in report.findings for report in reports)]
    own = [
        finding.about(f"With {name}")
        for name, _, report in begun
        for finding in report.findings
        if finding not in shared
    ]
    is_finished = all(report and not report.stopped_by for report in outcomes)
    stopped_by = None if is_finished else stop.cause
    return ScanReport(trend, reports, shared + own + trend.findings, stopped_by)
