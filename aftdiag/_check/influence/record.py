"""The record of how much each row moves the coefficients."""

from __future__ import annotations

from dataclasses import dataclass

from ..._numerics.arrays import Floats


@dataclass(frozen=True)
class Driven:
    """A coefficient `before` and `after` a real refit without `who`, a phrase for a few rows."""

    term: str
    who: str
    before: float
    after: float
    in_errors: float


@dataclass(frozen=True)
class FragileFlag:
    """A flagged test, and its own p-value in a real check without `who`."""

    test: str
    who: str
    pvalue: float


@dataclass(frozen=True)
class Influences:
    """`dfbeta`, (n, p), in the order of the study's rows, and the same in standard errors."""

    dfbeta: Floats
    dfbetas: Floats
    driven: tuple[Driven, ...]
