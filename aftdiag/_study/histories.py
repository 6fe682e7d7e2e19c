"""Rows that are intervals of a subject's follow-up: check them, and notice them if unannounced."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._frames.table import Table
from .._numerics.arrays import Bools, Floats, Ints
from .._wording import counted, quoted, rows_named

#: Times this close, relative to their size, are the same.
_SAME = 1e-9
_COLUMNS_SEARCHED = 50


def refuse_backwards(
    start: Floats, stop: Floats, event: Bools, index: pd.Index, who: pd.Series | None
) -> None:
    """Every row must start at 0 or later, and stop no earlier; an event needs time at risk."""
    faults = {
        "starts before time 0, or never": ~(np.isfinite(start) & (start >= 0)),
        "stops before it starts": stop < start,
        "has an event at the moment that it starts": (stop == start) & event,
    }
    for fault, bad in faults.items():
        if bad.any():
            shown = (f"{a:g} to {b:g}" for a, b in zip(start[bad], stop[bad], strict=True))
            whose = "" if who is None else f", of {_subjects(who, bad)}"
            raise AFTError(
                f"In Surv(start, stop, event), follow-up {fault} in "
                f"{rows_named(index[bad], shown)}{whose}. Correct those rows, or leave them out "
                "with subset=. An event on the day of entry can be given half a day."
            )


def joined(start: Floats, stop: Floats, event: Bools, who: pd.Series) -> tuple[Floats, Ints | None]:
    """The starts, closed up where only rounding parts them from a stop, and each row's subject.

    The subjects are None if each has one row.
    """
    subject = pd.factorize(who)[0]
    if subject.max() == len(subject) - 1:
        return start, None
    order = np.lexsort((stop, subject))
    follows = subject[order[1:]] == subject[order[:-1]]
    later, earlier = order[1:][follows], order[:-1][follows]
    gap = (start[later] - stop[earlier]) / stop[earlier]
    faults = {
        "overlap": (gap < -_SAME, "Each must start where the one before stops, or later."),
        "go on after an event": (
            event[earlier],
            "The model is of the time to one event: keep the rows up to each subject's first.",
        ),
    }
    for fault, (bad, remedy) in faults.items():
        if bad.any():
            raise AFTError(f"The rows of {_subjects(who, later[bad])} {fault}. {remedy}")
    start = start.copy()
    start[later[gap < _SAME]] = stop[earlier[gap < _SAME]]
    return start, subject


def refuse_unannounced(start: Floats, stop: Floats, event: Bools, table: Table, rows: Ints) -> None:
    """Without id=, each row is a subject whose covariates held from time 0. Doubt that."""
    late = start > 0
    matched = np.isin(start, stop) & late
    if not matched.any():
        return
    column = _identifier(start, stop, table, rows)
    if column is None and not _look_chained(start, stop, event):
        return
    raise AFTError(
        f"These rows look like pieces of subjects' histories: {counted(int(matched.sum()), 'row')} "
        "start where another stops. In this model a subject's earlier covariates matter, so "
        f"say whose each row is, with id={column or 'patient'!r}. If every row really is another "
        "subject, say so with id=data.index."
    )


def _identifier(start: Floats, stop: Floats, table: Table, rows: Ints) -> str | None:
    """The likeliest column within whose values the rows follow one another without overlap."""
    found = []
    for name, column in list(table.columns.items())[:_COLUMNS_SEARCHED]:
        try:
            codes = pd.factorize(column.iloc[rows])[0]
        except TypeError:
            continue
        order = np.lexsort((stop, codes))
        follows = (codes[order[1:]] == codes[order[:-1]]) & (codes[order[1:]] >= 0)
        later, earlier = order[1:][follows], order[:-1][follows]
        chained = start[later] == stop[earlier]
        if (
            chained.sum() >= 2
            and np.mean(start[later] >= stop[earlier]) > 0.95
            and chained.mean() > 0.5
        ):
            found.append((int(chained.sum()), column.dtype.kind != "f", "id" in name.lower(), name))
    return max(found)[-1] if found else None


def _look_chained(start: Floats, stop: Floats, event: Bools) -> bool:
    """Whether starts meet stops more often than rounded times would by chance."""
    late = start > 0
    adjacent = int((start[1:] == stop[:-1]).sum())
    values, wanted = np.unique(start[late], return_counts=True)
    stops = np.sort(stop)
    offered = np.searchsorted(stops, values, "right") - np.searchsorted(stops, values)
    paired = int(np.minimum(wanted, offered).sum())
    # An event's time has no reason to be anyone's start, so it shows what chance does.
    met = np.isin(stop, values)
    return (
        adjacent >= max(5, late.sum() / 2)
        or (paired == late.sum() >= 3 and not late.all())
        or (paired >= 10 and met[~event].mean() > 3 * met[event].mean() + 0.1)
    )


def _subjects(who: pd.Series, rows: Bools | Ints) -> str:
    labels = who.iloc[rows].unique()
    return f"subject{'s' * (len(labels) > 1)} {quoted(labels, 5)}"
