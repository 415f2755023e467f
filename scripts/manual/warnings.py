"""The page of warnings, from the docstrings of the findings."""

import inspect
from collections.abc import Iterator

from rbqmc_cli.findings.catalogue import topics
from scripts.manual.markdown import prose

INTRODUCTION = """\
# Warnings

A warning tells you something that you should know before you use a result. It goes to standard error, and
leaves the exit status at 0. This page lists every kind.

With `--json`, each warning is an entry of `findings`. Its `code` is the one below, and does not change
between releases. Its `message` says what was found, and its `remedy` what to do. Its `size` is the number
that triggered it, or `null`. [Errors and biases](errors.md) explains the estimates that warnings quote."""


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    for topic in topics():
        heading = topic.title.replace("Findings", "Warnings")  # the word that users see printed
        yield f"## {prose(heading)}"
        for finding in topic.findings:
            title, _, entry = inspect.cleandoc(finding.__doc__ or "").partition("\n\n")
            yield f"### {prose(title)}"
            yield f"Code: `{finding.code}`"
            yield prose(entry)
