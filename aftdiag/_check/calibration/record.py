"""The record of observed against expected survival."""

from __future__ import annotations

from dataclasses import dataclass

from ..._errors import Caution
from ..._numerics.arrays import Bools, Floats, Ints
from ..._study.causes import CensoredCodes

EVERYONE = "all"


@dataclass(frozen=True)
class Gap:
    """The largest gap, in a `group` at a `time`.

    Its limits are for the size of the population's largest, and have the sign of this one.
    """

    group: str
    time: float
    observed: float
    expected: float
    difference: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Calibrated:
    """What a `Calibration` is a view of. Its groups are thirds of risk, or are `by` a variable.

    Attributes
    ----------
    ends : (steps,) the times of `observed` and `expected`, which are (groups, steps)
    counted : where enough are at risk for the `gap` to be sought; that is None if nowhere
    times, steps : those of the table, and the step that ends at each
    at_risk, events, expected_events : (groups, times); the events are weighted if the fit is
    """

    formula: str
    by: str
    groups: tuple[str, ...]
    ends: Floats
    observed: Floats
    expected: Floats
    counted: Bools
    times: Floats
    steps: Ints
    at_risk: Ints
    events: Floats
    expected_events: Floats
    gap: Gap | None
    alpha: float
    time_name: str
    weighted: bool
    codes: CensoredCodes | None
    warnings: tuple[Caution, ...]
