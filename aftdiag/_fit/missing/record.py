"""The record behind the picture of imputed values."""

from __future__ import annotations

from dataclasses import dataclass

from ..._numerics.arrays import Floats


@dataclass(frozen=True)
class Filled:
    """A variable that `count` of `among` rows lack: its `observed` values, and each copy's imputed.

    With `levels` those are shares of the levels, and else evenly spaced quantiles.
    """

    variable: str
    count: int
    among: int
    levels: tuple[str, ...]
    observed: Floats
    imputed: tuple[Floats, ...]
