"""The records of what a test has seen, in ratios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._numerics.arrays import Floats
from ..._scales import TIME_RATIO, Scale
from ..effects.record import Effects


@dataclass(frozen=True)
class RatioOverTime:
    """The log ratio of the times by which `shares` of two groups have had the event.

    The model gives a spread variable a `course`, whose mean is `modelled`. If `late`, the shares
    count from where enough of both have entered.
    """

    comparison: str
    shares: Floats
    flexible: Floats
    error: Floats
    modelled: float
    late: bool = False
    course: Floats | None = None
    scale: Scale = TIME_RATIO

    @property
    def early_and_late(self) -> tuple[float, float]:
        """The ratios over the first and the last quarter of the curve."""
        first, *_, last = np.array_split(self.flexible, 4)
        return float(np.exp(first.mean())), float(np.exp(last.mean()))


@dataclass(frozen=True)
class RatioByGroup:
    """A log ratio in each of the `groups` of a `modifier`, refitted and as modelled.

    That of a spread variable holds at `q`.
    """

    comparison: str
    modifier: str
    groups: tuple[str, ...]
    flexible: Floats
    error: Floats
    modelled: Floats
    q: float | None = None
    scale: Scale = TIME_RATIO


#: What a curvature, time or interaction test has seen.
Picture = Effects | RatioOverTime | RatioByGroup
