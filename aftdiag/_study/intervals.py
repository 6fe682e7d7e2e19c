"""Times that are known to lie in intervals, in each of R's three ways of writing them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._frames.columns import Column
from .._numerics.arrays import Bools, Floats, Ints
from .._wording import brief, counted, plain, rows_named
from .hints import Hints, operand
from .pieces import searched

_CODES = "0 is censored at the first time, 1 an event at it, 2 one before it, 3 one between the two"


def between_visits(left: Floats, right: Floats, index: pd.Index) -> tuple[Floats, Floats, Bools]:
    """R's interval2: the ends of each interval, and whether an event lies in it."""
    low, event = np.where(np.isnan(left) | np.isneginf(left), 0.0, left), np.isfinite(right)
    bad = (low < 0) | np.isinf(low) | (right < low) | (right <= 0)
    if bad.any():
        shown = (f"{brief(a)} to {brief(b)}" for a, b in zip(left[bad], right[bad], strict=True))
        raise AFTError(
            "An interval must run from a left end of 0 or more to a positive right end that is no "
            f"smaller, but does not in {rows_named(index[bad], shown)}. For a censored time, leave "
            "the right end missing."
        )
    return low, np.where(event, right, low), event


def decoded(
    first: Floats, second: Floats, status: Column, hints: Hints, doubts: list[str]
) -> tuple[Floats, Floats]:
    """R's type="interval" as its interval2. The second time counts only under code 3."""
    code, formula = status.as_numbers(), hints.formula
    assert formula.event is not None
    assert formula.right is not None
    if code is None or not np.isin(code, range(4)).all():
        other = status.values[~status.values.isin(range(4))].iloc[0]
        raise AFTError(
            f"With type='interval', {_CODES}; but {formula.event.text} has {plain(other)!r}. "
            "Recode it, or give the two ends alone, with type='interval2'."
        )
    if not (code == 3).any() and (ignored := (code > 0) & (second > first)).any():
        right = f"ifelse({operand(formula.event)} == {code.max():g}, {formula.right.text}, NA)"
        doubts.append(
            f"No row has the code 3, so {formula.right.text} is ignored, though it is the later "
            f"time in {counted(int(ignored.sum()), 'row')}. As in R, {_CODES}. If the events lie "
            f"between the two, write {formula.surv('interval2', right=right, event=None)}."
        )
    right_end = np.select([code == 0, code == 3], [np.nan, second], first)
    return np.where(code == 2, 0.0, first), right_end


def refuse_untyped(time: Column, status: Column, hints: Hints) -> None:
    """Refuse Surv(left, right), in which the status is a second time."""
    left, right = time.as_numbers(), status.as_numbers()
    if left is None or right is None or not (right >= left).all() or left.max() <= 2:
        return
    formula = hints.formula
    assert formula.event is not None
    entry = formula.surv(start=formula.time.text, time=formula.event.text, event="status")
    raise AFTError(
        f"In {formula.response}, the second argument is taken for a status, but looks like a time. "
        f"If each event lies between the two, write {formula.surv('interval2')}. If they are when "
        f"follow-up starts and stops, add the status: {entry}."
    )


def refuse_as_entry(start: Floats, stop: Floats, event: Bools, hints: Hints) -> None:
    """Refuse Surv(left, right, status), in which only the events have a right end."""
    count = int((~event).sum())
    empty = int((~event & (start > 0) & ((stop == start) | (stop <= 0) | np.isinf(stop))).sum())
    if empty >= max(2, 0.9 * count):
        raise AFTError(
            f"{hints.formula.response} means follow-up from the first time to the second, but "
            f"{'all' if empty == count else f'{empty:,} of the'} {count:,} censored rows then have "
            f"no length, or no end. If each event lies between two visits, write {hints.as_visits}."
            " If the first time is an entry, give the censored the time that they were last seen."
        )


def doubt_ends(low: Floats, time: Floats, event: Bools, rows: Ints, hints: Hints) -> Iterator[str]:
    """Warnings for a right end that stands for "no event", and yet makes one."""
    formula, top = hints.formula, time.max()
    if formula.censoring != "interval2" or formula.right is None:
        if formula.start is not None and is_placeholder(low, time) and not event[time == top].any():
            yield (
                f"{counted(int((time == top).sum()), 'censored row')} share the stop {plain(top)}, "
                "far beyond every other time, and are taken to be at risk until then. If that "
                f"stands for no event, and events lie between two visits, write {hints.as_visits}."
            )
        return
    right, shared = operand(formula.right), time == top
    varied = len(np.unique(low[shared])) >= 5 and shared.mean() >= 0.05
    if event[shared].all() and (is_placeholder(low, time) or (varied and event.all())):
        bound = plain(top) if top == round(top) else plain((top + time[~shared].max(initial=0)) / 2)
        call = formula.surv(right=f"ifelse({right} >= {bound}, NA, {right})")
        yield (
            f"{counted(int(shared.sum()), 'row')} share the right end {plain(top)}, beyond all the "
            f"others, and count as events. If it means that no event was seen, write {call}."
        )
    elif event.all() and min((exact := low == time).sum(), (~exact & (low > 0)).sum()) >= 5:
        for name, column in searched(hints.source, rows):
            codes, values = pd.factorize(column)
            if len(values) == 2 and len(set(zip(codes, exact, strict=True))) == 2:
                call = formula.surv(right=f"ifelse({right} == {hints.time}, NA, {right})")
                yield (
                    f"No row is censored: equal ends mean an event at just that time. They are "
                    f"equal where {name!r} is {plain(column[exact].iloc[0])!r}. If those "
                    f"{exact.sum():,} rows had no event, write {call}."
                )
                return


def is_placeholder(low: Floats, time: Floats) -> bool:
    """Whether the last end is a number such as 9999, or is shared and lies far beyond the rest."""
    top = time.max()
    rest = max(low.max(), time[time < top].max(initial=0.0))
    nines = top >= 99 and set(str(plain(top))) <= {"9", "."}
    if (time == top).sum() < 2:
        return bool(nines and top > 2 * rest > 0)
    return bool(top > 4 * rest > 0 or (nines and top > 1.05 * rest))
