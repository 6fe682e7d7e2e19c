"""Times must be positive, and count from the subject's own origin: on a calendar they do not."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.expressions import Expression
from .._frames.columns import Column
from .._numerics.arrays import Bools, Floats, Ints
from .._wording import brief, rows_named
from .hints import Hints, operand
from .pieces import searched
from .status import words_of

_YEAR = 365.25
#: No human age is greater, in years, in months and in days.
_OLDEST_YEARS, _OLDEST_MONTHS, _OLDEST_DAYS = 125, 1500, 115 * _YEAR
#: Studies recruit for fewer days than this, while their subjects' ages spread more widely.
_LONGEST_ACCRUAL = 12 * _YEAR
_SAYS_AGE, _SAYS_DATE = re.compile(r"age.*|(entry|exit|start|stop)age"), re.compile(r".*date|dt")


def as_times(column: Column, expression: Expression) -> Floats:
    """Durations are taken in days."""
    if column.missing.all():
        return np.full(len(column.missing), np.nan)
    time = None if column.kind == "flag" else column.as_numbers()
    if time is None:
        raise AFTError(
            f"The time, {expression.text}, must be numbers or durations, but has values such as "
            f"{str(column.values.dropna().iloc[0])!r}. The time comes first in Surv(time, status)."
        )
    return time


def to_origin(hints: Hints, found: Sequence[str] = ()) -> str:
    """How to turn dates into times. The columns `found` seem to be an id."""
    formula = hints.formula
    if formula.start is not None:
        return hints.from_origin(hints.start, hints.time, (*formula.start.variables, "")[0], found)
    origin = hints.unused("origin")
    right = None if formula.right is None else f"{operand(formula.right)} - {origin}"
    return (
        "Subtract each subject's origin, the start of its follow-up: "
        f"{formula.surv(time=f'{hints.time} - {origin}', right=right)}."
    )


def refuse_impossible(time: Floats, kind: str, index: pd.Index, hints: Hints) -> None:
    """The model takes the logarithm of every time."""
    bad = ~(np.isfinite(time) & (time > 0))
    if bad.any():
        formula, text = hints.formula, hints.formula.time.text
        number = f"as_numeric({text})" if kind == "duration" else text
        valid = f"{number} > 0" + f" & {number} < Inf" * bool(np.isinf(time).any())
        zeros = (
            " If a zero means less than one unit, say how the times were rounded: rounded='down' "
            "or rounded='nearest', with unit= if that is not 1."
        )
        remedy = f"Correct them, or leave them out with {hints.subset(valid)}."
        if (time == 0).any() and formula.censoring == "left":
            remedy = (
                "A time that was too short to be seen is given as the least that could have been, "
                f"its limit: {formula.surv(time=f'ifelse({hints.event}, {text}, limit)')}."
            )
        elif (time == 0).any() and not (formula.start or formula.censoring):
            remedy += zeros
        raise AFTError(
            f"The time, {text}, must be positive and finite, as the model takes its logarithm, "
            f"but is not in {rows_named(index[bad], time[bad])}. {remedy}"
        )


def doubt_calendar(
    start: Floats | None, stop: Floats, event: Bools, rows: Ints, hints: Hints
) -> Iterator[str]:
    """A warning if the times look like dates that are stored as numbers."""
    first = stop if start is None else start
    if first.min() > _OLDEST_YEARS and _is_calendar(first, stop, event, rows, hints):
        yield (
            f"The times all lie between {brief(first.min())} and {brief(stop.max())}, like dates "
            "on a calendar. This model, unlike Cox's, depends on where time 0 is, and from so far "
            f"an origin every time ratio is near 1. {to_origin(hints)} If the times are ages, all "
            "is well: a name such as age_at_exit says so."
        )


def _is_calendar(start: Floats, stop: Floats, event: Bools, rows: Ints, hints: Hints) -> bool:
    """Ages lie far from 0 too, and in days they overlap the serial numbers of dates."""
    formula, least, most = hints.formula, start.min(), stop.max()
    if least < (0.75 * most if formula.start is None else 0) or np.median(start / stop) < 2 / 3:
        return False
    names = [name for each in (formula.time, formula.start) if each for name in each.variables]
    if _says(_SAYS_AGE, names) or "-" in (formula.start or formula.time).text:
        return False
    if (least >= 1800 and most <= 2200) or (most > _OLDEST_DAYS and least > most / 2):
        return True  # years; or Excel's days, seconds, and 20240131
    ages = [
        column.to_numpy(float, na_value=np.nan)
        for name, column in searched(hints.source, rows)
        if column.dtype.kind in "iuf" and _says(_SAYS_AGE, [name])
    ]
    if any(_follows(start, age) for age in ages):
        return False
    if _says(_SAYS_DATE, names) or formula.start is None:
        return bool(least > _OLDEST_MONTHS and (least > 0.75 * most or formula.start is not None))
    if least <= _OLDEST_MONTHS:  # months since 1960 look just like ages, unless the data have those
        return bool(ages) and bool(least > 0.75 * most)
    # Follow-up that closes on one day ends at every age, but at one date.
    closed = (~event & (stop >= most - 0.01 * (most - least))).sum() >= max(5, (~event).sum() / 4)
    accrual = np.ptp(np.quantile(start, [0.05, 0.95]))
    return bool(ages or closed or accrual < _LONGEST_ACCRUAL or least > 1e8)


def _says(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    return any(pattern.fullmatch(word) for name in names for word in words_of(name))


def _follows(time: Floats, age: Floats) -> bool:
    """Whether the times are an age in years in another unit, or go up with it."""
    time, age = time[np.isfinite(age)], age[np.isfinite(age)]
    if len(age) < 2 or any(np.mean(abs(time / k - age) < 1.5) > 0.5 for k in (12, 52.18, _YEAR)):
        return True
    return bool(np.ptp(age) and np.ptp(time) and np.corrcoef(time, age)[0, 1] > 0.6)
