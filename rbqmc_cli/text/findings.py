"""Findings about text files."""

from pathlib import Path

from rbqmc_cli.findings.finding import Finding

_LONGEST_TITLE = 60  # characters that a message quotes
_LONGEST_LABEL = 40


class UnitsConverted(Finding):
    """A file's numbers were converted

    A table or a file of sites declares another unit than the deck's. The size is the factor by which its
    numbers were multiplied. Nothing needs doing if the file declares the right unit.
    """

    code = "units-converted"
    remedy = "Check that this is the file's unit."

    def __init__(self, path: str | Path, quantities: str, declared: str, target: str, factor: float) -> None:
        super().__init__(
            f"{path}: its {quantities} are in {declared}, and were multiplied by {factor:.8g} to give "
            f"{target}.",
            size=factor,
        )


class UnknownUnit(Finding):
    """A file's unit is taken to be the deck's

    The file declares a unit whose size only you know, such as sigma, so its numbers are used as they stand.
    If the deck has another unit, rewrite the file in that one.
    """

    code = "unknown-unit"
    remedy = "If it is not, rewrite the file in the deck's unit."

    def __init__(self, path: str | Path, quantities: str, declared: str) -> None:
        super().__init__(f"{path}: its {quantities} are in {declared}, which is taken to be the deck's unit.")


class LammpsTableWithoutUnits(Finding):
    """A LAMMPS table names no units

    Its numbers are used as they stand. If they are not in the deck's units, name their LAMMPS style on the
    file's first line.
    """

    code = "lammps-table-without-units"
    remedy = "For eV, put '# UNITS: metal' on its first line."

    def __init__(self, path: str | Path) -> None:
        super().__init__(f"{path}: this LAMMPS table is taken to be in the deck's units.")


class RowNumbersLeftOut(Finding):
    """A table's first column only counts its rows

    It holds 1, 2, 3 and so on, and an evenly spaced column stands beside it. That one is taken as the
    coordinate. The table's key `coordinate_column` settles the choice.
    """

    code = "row-numbers-left-out"
    remedy = "Set coordinate_column to choose for yourself."

    def __init__(self, path: str | Path) -> None:
        super().__init__(f"{path}: its first column counts the rows, and is left out.")


class LastLineCutShort(Finding):
    """The last line looks cut short

    It has no line break, and fewer fields or digits than the rows above it, as when a program is still
    writing the file. It is left out. If it is whole, end it with a line break.
    """

    code = "last-line-cut-short"
    remedy = "If it is whole, end it with a line break."

    def __init__(self, path: str | Path, line: int) -> None:
        super().__init__(f"{path}, line {line}: the last line looks cut short and is left out.")


class LineTakenForTitle(Finding):
    """A line with numbers is taken for a title

    It stands above the first row, and is not laid out like the rows. It is left out. If it is a row, write
    it like the others.
    """

    code = "line-taken-for-title"
    remedy = "If it is a row, write it like the others."

    def __init__(self, path: str | Path, line: int, content: str) -> None:
        title = content[:_LONGEST_TITLE]
        super().__init__(f"{path}, line {line}: this is taken for a title, and left out: {title!r}.")


class TextColumnsLeftOut(Finding):
    """Columns of text are not counted

    A file has labels or notes beside its numbers. When you choose a column by its number, count only the
    columns of numbers.
    """

    code = "text-columns-left-out"
    remedy = "Number a column among those of numbers only."

    def __init__(self, path: str | Path, line: int, field: str) -> None:
        label = field[:_LONGEST_LABEL]
        super().__init__(f"{path}, line {line}: columns of text, such as {label!r}, are not counted.")


class SeveralRunsInLog(Finding):
    """A log holds several runs

    Its count of steps starts again, with other values than before. All rows are averaged as one series. If
    the runs differ, or each has a warm-up, put them in files of their own.
    """

    code = "several-runs-in-log"
    remedy = "To keep them apart, split the file."

    def __init__(self, jump: str) -> None:
        super().__init__(f"{jump}, as in a new run. All runs are averaged as one series.")


class RepeatedStepsInLog(Finding):
    """A log repeats steps

    Its count of steps goes back, as when a program restarts from a checkpoint. The later rows replace the
    earlier ones, and the size is the number left out. If they are runs of their own, split the file.
    """

    code = "repeated-steps-in-log"
    remedy = "To keep them, split the file."

    def __init__(self, jump: str, left_out: int) -> None:
        super().__init__(
            f"{jump}, as after a restart. Earlier rows whose steps were run again are left out: "
            f"{left_out:,} in all.",
            size=left_out,
        )


class UnusedWeights(Finding):
    """A column of weights is not used

    The file has a column named `weight` or `weights`, but the series is averaged with equal weights. Name
    the column with `--weights` to use it.
    """

    code = "unused-weights"
    remedy = "Name it with --weights to use it."

    def __init__(self) -> None:
        super().__init__("The file has a column of weights, which is not used.")
