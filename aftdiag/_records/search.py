"""The record of a search for repairs."""

from __future__ import annotations

from dataclasses import dataclass

from .fit import Fitted


@dataclass(frozen=True)
class Candidate:
    """A row of `Suggestions.table`."""

    formula: str
    change: str
    passed: bool
    n_params: int
    loss: float
    pvalue_adjusted: float
    flagged: str
    nobs: int


@dataclass(frozen=True)
class Search:
    """What a `Suggestions` is a view of: the candidates, best first, and those refused."""

    flagged: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    refused: dict[str, str]
    best: Fitted | None
