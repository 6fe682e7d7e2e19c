"""Read the survival times and the events from the left of a formula."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.completeness import Completeness
from .._formula.evaluation import Evaluator, Rows
from .._formula.expressions import Expression
from .._formula.parsing import Formula
from .._frames.columns import LABELS, NUMBER, Column
from .._numerics.arrays import Bools, Floats
from .._wording import counted, listing, quoted, rows_named
from . import follow_up, histories
from . import status as statuses
from .source import Source

#: With fewer rows of one outcome than this, a covariate's gaps can take most of them by chance.
_ENOUGH_TO_TELL = 8


@dataclass(frozen=True)
class Response:
    """The outcome of complete rows.

    Attributes
    ----------
    informative : which of those rows are kept; one that is censored as it starts says nothing
    time, event : of the kept rows
    start, low : likewise, if there are such; see `FollowUp`
    time_name, event_meaning : phrases for display
    """

    informative: Bools
    time: Floats
    event: Bools
    time_name: str
    event_meaning: str
    start: Floats | None = None
    low: Floats | None = None


class ResponseReader:
    """The arguments of Surv(), for the rows of a subset, `everyone`, complete or not."""

    def __init__(
        self, formula: Formula, scope: Mapping[str, Any], everyone: Rows, source: Source
    ) -> None:
        # A missing status is a missing row and not a censored one, even under %in%.
        each = {part: Evaluator(part, scope, wary=True) for part in formula.outcome}
        self._time, self._everyone, self._source = each[formula.time], everyone, source
        self._status, self._start, self._right = (
            None if part is None else each[part]
            for part in (formula.event, formula.start, formula.right)
        )
        #: Those without whose result a row is incomplete. An interval may lack either end.
        self.evaluators = list(each.values()) if self._right is None else []
        if source.rounded and (self._start or self._right):
            raise AFTError(
                "rounded= applies to Surv(time, status) only. Intervals already say how well each "
                "time is known, and start-stop rows are taken as exact."
            )
        if source.id is not None and self._start is None:
            raise AFTError(
                "id= joins the rows of Surv(start, stop, event) into histories. For correlated "
                "rows, such as a patient's two eyes, use cluster= instead."
            )

    def without_blanks(self, complete: Completeness) -> Completeness:
        """Count an interval that lacks both its ends as missing too."""
        if self._right is None:
            return complete
        ends = (self._time, self._right)
        blank = np.logical_and(*(each.missing(self._everyone, NUMBER) for each in ends))
        cause = {" and ".join(each.expression.name for each in ends): blank} if blank.any() else {}
        return Completeness(complete.keep & ~blank, complete.causes | cause)

    def read(self, rows: Rows, complete: Completeness, who: pd.Series | None) -> Response:
        """The outcome of `rows`, which are `who`'s. `complete` tells what became of everyone."""
        times, name = self._time.column(rows, NUMBER), self._time.expression
        event, meaning = np.ones(len(rows), dtype=np.bool_), "every row (no censoring)"
        if self._status is not None:
            status = self._status.column(rows, NUMBER)
            _refuse_swapped(times, status, (name, self._status.expression), self._start is None)
        time, start, low = _as_times(times, name), None, None
        if self._status is not None:
            event, meaning = self._events(
                self._status, status, rows, complete.keep, complete.causes
            )
        if self._start is not None:
            start = _as_times(self._start.column(rows, NUMBER), self._start.expression)
            histories.refuse_backwards(start, time, event, rows.index, who)
        if self._right is not None:
            right = _as_times(self._right.column(rows, NUMBER), self._right.expression)
            low, time, event = follow_up.between_visits(time, right, rows.index)
            meaning = f"a known {self._right.expression.name}"
        if self._source.rounded:
            _refuse_impossible(time[time != 0], times.kind, name, rows.index[time != 0])
            low, time = follow_up.unrounded(
                time, self._source.rounded, self._source.unit, rows.doubts
            )
        kept = (time != (0 if start is None else start)) | event
        _refuse_impossible(time[kept], times.kind, name, rows.index[kept])
        label = ("time" if self._right or self._start else name.name) + " (days)" * (
            times.kind == "duration"
        )
        start = start[kept] if start is not None and start[kept].any() else None
        low = low[kept] if low is not None and (low < time).any() else None
        return Response(kept, time[kept], event[kept], label, meaning, start, low)

    def _events(
        self,
        evaluator: Evaluator,
        status: Column,
        rows: Rows,
        complete: Bools,
        causes: Mapping[str, Bools],
    ) -> tuple[Bools, str]:
        name, seen = evaluator.expression, status
        if status.missing.any():
            where = rows_named(rows.index[status.missing])
            raise AFTError(f"{name.text} has no value in {where}.")
        if name.column is not None:
            seen = (variable := self._everyone.variables[name.column]).peek(NUMBER)
            # A one is an event among zeros, but censored among twos: the whole column tells.
            if seen.kind == "number" and (seen.values.dropna() == 1).all():
                seen = variable.everywhere(NUMBER if variable.stored.categorical else LABELS)
        code, meaning = statuses.event_code(seen, self._time.expression, name)
        event = (status.values == code).to_numpy(bool)
        rows.doubts.extend(statuses.doubt_name(name, code))
        rows.doubts.extend(statuses.doubt_unknowns(name, rows, event))
        if causes:
            self._doubt_losses(evaluator, code, complete, causes)
        if not event.any():
            columns = {k: rows.variables[k].peek(LABELS).as_series() for k in name.variables}
            values = (f"{k!r} takes the values {quoted(v.unique())}" for k, v in columns.items())
            raise AFTError(
                f"There are no events: no row in use has {meaning}. {'; '.join(values)}."
            )
        return event, meaning

    def _doubt_losses(
        self, evaluator: Evaluator, code: int, complete: Bools, causes: Mapping[str, Bools]
    ) -> None:
        """A value that is missing because of the outcome leaves a sample chosen by the outcome."""
        everyone, text = self._everyone, evaluator.expression.text
        try:
            status = evaluator.column(Rows(everyone.index, everyone.variables), NUMBER)
        except AFTError:  # in a row that was dropped, so there is no outcome to compare by
            return
        event, known = (status.values == code).to_numpy(bool), ~status.missing
        outcome = {name for each in self.evaluators for name in each.expression.variables}
        elsewhere = np.any([gap for name, gap in causes.items() if name not in outcome], axis=0)
        blank = int((~known & ~elsewhere).sum())
        if blank and (event[known].all() or blank >= max(_ENOUGH_TO_TELL, len(known) / 10)):
            condition = text if status.kind == "flag" else f"{text} == {code}"
            everyone.doubts.append(
                f"The status, {text}, is missing in {counted(blank, 'row')}, which were dropped"
                f"{', and every other row is an event' * bool(event[known].all())}. If it is blank "
                f"for those who had no event, write ({condition}).fillna(FALSE) as the status."
            )
        time, censored = self._time.expression, known & ~event
        for noun, ours, others in (("censored rows", censored, event), ("events", event, censored)):
            count, lost = int(ours.sum()), int((ours & ~complete).sum())
            if (
                2 * lost <= count
                or not others.any()
                or 2 * (~complete[others]).mean() > lost / count
            ):
                continue
            blamed = [k for k, gap in causes.items() if 2 * (gap & ours).sum() >= lost] or [*causes]
            in_time = not set(blamed).isdisjoint(time.variables)
            if count < (2 if in_time else _ENOUGH_TO_TELL):
                continue
            remedy = (
                "Every row needs a time, to its event or to the end of its follow-up: combine the "
                "two, as in Surv(ifelse(dead == 1, to_death, to_last_visit), dead)."
                if in_time
                else "Leave out what is recorded only for one outcome, or fill it in."
            )
            message = (
                f"Missing values of {listing(map(repr, blamed))} drop "
                f"{'all' if lost == count else f'{lost:,} of the'} {count:,} {noun}, so the rows "
                f"that are left were chosen by their outcome, which biases the estimates. {remedy}"
            )
            if lost == count:
                raise AFTError(message)
            everyone.doubts.append(message)


def _refuse_swapped(
    time: Column, status: Column, names: tuple[Expression, Expression], pair: bool
) -> None:
    """Refuse Surv(status, time). `pair` is whether those are the only two arguments."""
    codes = time.kind != "duration" and time.values.nunique() <= 3
    if codes and status.kind in {"number", "duration"} and status.values.nunique() > 3:
        first, second = (expression.text for expression in names)
        start = "" if pair else "start, "
        raise AFTError(
            f"The arguments of Surv({start}{first}, {second}) look swapped: the time comes "
            f"first, then the status. Write Surv({start}{second}, {first})."
        )


def _as_times(column: Column, expression: Expression) -> Floats:
    """Durations are taken in days."""
    if column.missing.all():
        return np.full(len(column.missing), np.nan)
    time = None if column.kind == "flag" else column.as_numbers()
    if time is None:
        remedy = "For dates, subtract the start: Surv(end - start, status). " * (
            column.kind == "date"
        )
        raise AFTError(
            f"The time, {expression.text}, must be numbers or durations, but has values such as "
            f"{str(column.values.iloc[0])!r}. {remedy}The time comes first in Surv(time, status)."
        )
    return time


def _refuse_impossible(time: Floats, kind: str, expression: Expression, index: pd.Index) -> None:
    bad = ~(np.isfinite(time) & (time > 0))
    if bad.any():
        number = f"as_numeric({expression.text})" if kind == "duration" else expression.text
        zeros = (
            " If a zero means less than one unit, say how the times were rounded: rounded='down' "
            "or rounded='nearest', with unit= if that is not 1."
        )
        raise AFTError(
            f"The time, {expression.text}, must be positive and finite, as the model takes its "
            f"logarithm, but is not in {rows_named(index[bad], time[bad])}. Correct them, or leave "
            f"them out with subset={f'{number} > 0'!r}." + zeros * bool((time == 0).any())
        )
