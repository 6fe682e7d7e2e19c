"""How follow-up was recorded, beyond one right-censored time for each row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Floats, Ints

ROUNDINGS = {"up": (-1.0, 0.0), "down": (0.0, 1.0), "nearest": (-0.5, 0.5)}


@dataclass(frozen=True)
class FollowUp:
    """Arrays over the rows in use, each None where the data have nothing of its kind.

    Attributes
    ----------
    start : when each row comes under observation; None if all do at time 0
    start_column : the column that holds that, if the formula names just one
    subject : whose history each row is part of, numbered from 0; None if no subject has two
    stratum : each row's place among the `strata`, which are labels such as "sex=1"
    strata_terms : each term that makes them, as typed, with the variables that it uses
    low : a time known only to lie in an interval is above this, and at most the study's `time`
    imputed : (copies, n) draws of those times, once the model has been fitted
    """

    start: Floats | None = None
    start_column: str | None = None
    subject: Ints | None = None
    stratum: Ints | None = None
    strata: tuple[str, ...] = ()
    strata_terms: tuple[tuple[str, tuple[str, ...]], ...] = ()
    low: Floats | None = None
    imputed: Floats | None = None

    @property
    def strata_variables(self) -> list[str]:
        """The columns of the data that make the strata."""
        return list(dict.fromkeys(name for _, used in self.strata_terms for name in used))


def unrounded(time: Floats, rounded: str, unit: float) -> tuple[Floats, Floats]:
    """The ends of the interval that each rounded time stands for."""
    below, above = ROUNDINGS[rounded]
    return np.maximum(time + below * unit, 0.0), time + above * unit
