"""Which cases of a test `make test` runs."""

import pytest


def long_but(cases, *quick):
    """The `cases` as parameters. All but the `quick` ones are marked as long."""
    assert set(quick) <= set(cases)
    return [case if case in quick else pytest.param(case, marks=pytest.mark.long) for case in cases]
