"""The record of what a report shows."""

from __future__ import annotations

from dataclasses import dataclass

from .check import Checked
from .diagnostics import Effects, Picture, Residuals
from .search import Search


@dataclass(frozen=True)
class Report:
    """`variables` describes each column in use, and `pictures` the flagged rows.

    `search` is None if no repair was sought.
    """

    checked: Checked
    variables: dict[str, str]
    effects: Effects
    residuals: Residuals
    pictures: dict[str, Picture]
    search: Search | None
