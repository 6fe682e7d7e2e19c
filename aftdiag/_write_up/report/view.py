"""A report's own table: the variables in use."""

from __future__ import annotations

from ..._display import naming
from ..._display.naming import name_of
from ..._display.tables import Row, Table
from ..._wording import brief
from .record import Description, Report


def variables(report: Report) -> Table:
    """The columns in use, and what they lack."""
    missing = report.checked.fitted.study.missing
    rows = [
        Row((name_of(name), f"{missing[name]:,}", _described(name, found)))
        for name, found in report.variables.items()
    ]
    return Table("Variables", ("Variable", "Missing", "In the rows used"), rows, frozenset({2}))


def _described(name: str, found: Description) -> str:
    if found.quantiles:
        low, middle, high = map(brief, found.quantiles)
        return f"median {middle}, range {low} to {high}"
    counts = [f"{naming.level_of(name, k)} (n = {count:,})" for k, count in found.counts.items()]
    return ", ".join(counts + [f"others (n = {found.others:,})"] * (found.others > 0))
