"""Read the survival times and decide which value of the status means "event"."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.expressions import Expression
from .._frames.columns import Column
from .._numerics.arrays import Bools, Floats
from .._wording import listing, plain, rows_named

_WORDS_FOR_EVENT = {"dead", "death", "died", "deceased", "event", "failed", "failure", "yes", "y"}


def refuse_swapped(time: Column, status: Column, names: tuple[Expression, Expression]) -> None:
    """Refuse Surv(status, time)."""
    codes = time.kind != "duration" and time.values.nunique() <= 3
    if codes and status.kind in {"number", "duration"} and status.values.nunique() > 3:
        first, second = (expression.text for expression in names)
        raise AFTError(
            f"The arguments of Surv({first}, {second}) look swapped: the time comes first, then "
            f"the status. Write Surv({second}, {first})."
        )


def read_time(column: Column, expression: Expression, index: pd.Index) -> Floats:
    """Positive, finite times; durations are taken in days."""
    time = None if column.kind == "flag" else column.as_numbers()
    if time is None:
        remedy = "For dates, subtract the start: Surv(end - start, status). " * (
            column.kind == "date"
        )
        raise AFTError(
            f"The time, {expression.text}, must be numbers or durations, but has values such as "
            f"{str(column.values.iloc[0])!r}. {remedy}The time comes first in Surv(time, status)."
        )
    bad = ~(np.isfinite(time) & (time > 0))
    if bad.any():
        number = f"as_numeric({expression.text})" if column.kind == "duration" else expression.text
        raise AFTError(
            f"The time, {expression.text}, must be positive and finite, as the model takes its "
            f"logarithm, but is not in {rows_named(index[bad], time[bad])}. Correct them, or leave "
            f"them out with subset={f'{number} > 0'!r}."
        )
    return time


def read_event(
    column: Column, seen: Column, time: Expression, status: Expression, index: pd.Index
) -> tuple[Bools, str]:
    """Which rows are events, and a phrase that says so.

    The coding is judged on all the rows `seen`, so dropping rows cannot change its meaning.
    """
    if column.missing.any():
        raise AFTError(f"{status.text} has no value in {rows_named(index[column.missing])}.")
    counts = seen.values.value_counts().sort_index()
    counts = counts[counts > 0]
    found = {plain(value) for value in counts.index}
    if column.kind == "flag":
        meaning = status.text if status.column is None else f"{status.name} is true"
        return column.values.to_numpy(bool), meaning
    for code in (1, 2):
        if found <= {code - 1, code}:
            rule = " (1 is censored, as in R)" if code == 2 else ""
            return (column.values == code).to_numpy(bool), f"{status.name} = {code}{rule}"

    values = [plain(value) for value in counts.index]
    guess = next((v for v in values if str(v).casefold() in _WORDS_FOR_EVENT), values[-1])
    shown = listing(f"{value!r} ({n:,} rows)" for value, n in zip(values, counts, strict=True))
    raise AFTError(
        f"It is not clear which value of {status.text} is the event: it has {shown}. Say which, "
        f"as in Surv({time.text}, {status.text} == {guess!r})."
    )
