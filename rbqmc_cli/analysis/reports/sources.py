"""The files that can be analysed: results files, and series in text files."""

import re
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from rbqmc_cli.analysis.reports.series_summary import SeriesSummary
from rbqmc_cli.analysis.statistics.series import analyze_series
from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.series import TransientLeftOut, series_findings
from rbqmc_cli.storage.results_file import read_results
from rbqmc_cli.text.columns import UNIT_AFTER_NAME, Columns, read_columns
from rbqmc_cli.text.findings import UnusedWeights
from rbqmc_cli.text.restarts import counts_steps, has_counter_name, without_repeated_steps

ENERGY_NAME = re.compile("(e|energy)" + UNIT_AFTER_NAME, re.I)
_LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class Source:
    """A file and its summary. `column` says which column of a text file was read."""

    path: Path
    summary: SeriesSummary
    column: str | None = None


def is_hdf5(path: Path) -> bool:
    try:
        return path.is_file() and h5py.is_hdf5(path)
    except OSError:
        return False


def load_source(path: Path, skip: int | None, column: str | None, weights: str | None) -> Source:
    if path.suffix in (".h5", ".h5md") or is_hdf5(path):
        if column or weights:
            raise InputError(f"{path} is a results file: --column and --weights are for text files.")
        results = read_results(path)
        _check_skip(path, skip, len(results.series.get("energy", ())))
        return Source(path, summarize(results, skip))
    return _load_text(path, skip, column, weights)


def _load_text(path: Path, skip: int | None, column: str | None, weights: str | None) -> Source:
    table = read_columns(path)
    weight_index = None if weights is None else table.find(weights)
    index = table.find(column) if column else _obvious_column(table, weight_index)
    table = without_repeated_steps(table, index)
    _check_skip(path, skip, len(table.values))
    values = _values(table, index)
    row_weights = None if weight_index is None else _weights(table, weight_index)
    label = table.label(index)
    findings = list(table.findings)
    if weights is None and any(name.lower() in ("weight", "weights") for name in table.names):
        findings.append(UnusedWeights())
    del table  # the other columns of a long file would double the memory

    series = analyze_series(values, row_weights, skip=skip)
    if series.settled_late and not series.drifting:
        findings.append(TransientLeftOut(series.skip))
    return Source(path, SeriesSummary(series, findings + series_findings(series)), label)


def _values(table: Columns, index: int) -> Array:
    values = table.values[:, index].copy()
    is_huge = np.abs(values) > _LARGEST_VALUE
    if is_huge.any():
        line = table.lines[is_huge.argmax()]
        raise InputError(f"{table.path}, line {line}: the value is too large to square. Rescale it.")
    return values


def _weights(table: Columns, index: int) -> Array:
    weights = table.values[:, index].copy()
    if (weights <= 0).any():
        row = np.argmax(weights <= 0)
        raise InputError(
            f"{table.path}, line {table.lines[row]}: the weight {weights[row]:g} is not positive."
        )
    return weights


def _check_skip(path: Path, skip: int | None, rows: int) -> None:
    if skip and skip >= rows:
        raise InputError(
            f"{path}: --skip {skip} leaves nothing to average. It counts rows, and there are {rows}."
        )


def _obvious_column(table: Columns, weights: int | None) -> int:
    """The one column named energy, or the only one beside the weights and a leading count of steps."""
    candidates = [index for index in range(table.count) if index != weights]
    named = [index for index in candidates if ENERGY_NAME.fullmatch(table.name(index))]
    if len(named) == 1:
        return named[0]
    if len(candidates) == 2 and (
        has_counter_name(table, candidates[0]) or counts_steps(table, candidates[0])
    ):
        return candidates[1]
    if len(candidates) == 1:
        return candidates[0]
    raise InputError(
        f"{table.path}, line {table.lines[0]}: it is ambiguous which column holds the series. "
        f"Choose one of {table.choices} with --column."
    )
