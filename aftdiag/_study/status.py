"""Decide which value of the status means "event", and say when that may not be what was meant."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.evaluation import Rows
from .._formula.expressions import Expression
from .._frames.cells import MOST_NUMERIC_LEVELS, says_unknown
from .._frames.columns import TEXT, Column
from .._numerics.arrays import Bools
from .._wording import as_typed, counted, listing, plain, quoted
from .hints import Hints, operand

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SAYS_CENSORED = re.compile(
    r"(is|r|right)?(cnsr|cens|censor(ed|ing|ship)?|alive|living|survived)\w?"
)
_NEGATIONS = {"not", "non", "un", "no"}
#: Codes that files commonly give to "not known".
_SENTINELS = {"9", "99", "999", "-9", "-99", "-999"}


def event_code(seen: Column, hints: Hints, before: int | None) -> tuple[int, str]:
    """The value that is the event, and a phrase that says so.

    The coding is judged on all the rows `seen`, so dropping rows cannot change its meaning. The
    code that an earlier fit found, `before`, holds wherever the values allow it.
    """
    formula, status = hints.formula, hints.formula.event
    assert status is not None
    if seen.kind == "flag":
        return 1, status.text if status.column is None else f"{status.name} is true"
    counts = seen.values.value_counts().sort_index()
    counts = counts[counts > 0]
    values = [plain(value) for value in counts.index]
    for code in (before or 1, 1, 2):
        if set(values) <= {code - 1, code}:
            return code, f"{status.name} = {code}{' (1 is censored, as in R)' * (code == 2)}"
    choices = (formula.surv(event=f"{operand(status)} == {value!r}") for value in values)
    coded = formula.start is not None and 3 in values and set(values) <= {0, 1, 2, 3}
    raise AFTError(
        f"It is not clear which value of {status.text} is the event: it has {_tally(counts)}. Say "
        f"which, with {listing(choices, last='or')}; for several, use {status.text} %in% c(...)."
        + f" If these are R's codes for intervals, write {formula.surv('interval')}."
        * coded
    )


def doubt_recoding(status: Expression, code: int, before: int | None) -> list[str]:
    """A warning if new data cannot have the coding that the fit's had."""
    warning = (
        f"In the fit's data an event was {status.name} = {before}, but these rows have values that "
        f"that coding lacks, so here it is {status.name} = {code}. If that is wrong, recode them."
    )
    return [warning] if before not in {None, code} else []


def refuse_swapped(time: Column, status: Column, hints: Hints) -> None:
    """Refuse Surv(status, time)."""
    formula, codes = hints.formula, time.kind != "duration" and time.values.nunique() <= 3
    assert formula.event is not None
    if codes and status.kind in {"number", "duration"} and status.values.nunique() > 3:
        raise AFTError(
            f"The arguments of {formula.surv()} look swapped: the time comes first, then the "
            f"status. Write {formula.surv(time=formula.event.text, event=formula.time.text)}."
        )


def words_of(name: str) -> list[str]:
    """The words of a column's name, in lower case."""
    return [word.casefold() for word in _WORD.findall(name)]


def says_censored(name: str) -> bool:
    """Whether a column is named for censoring, and not for the event."""
    words = words_of(name)
    return not _NEGATIONS & set(words) and any(map(_SAYS_CENSORED.fullmatch, words))


def doubt_name(status: Expression, code: int) -> list[str]:
    """A warning for a bare status whose name suggests that 1 is censored, as CDISC's CNSR does."""
    if code != 1 or not says_censored(status.column or ""):
        return []
    name = as_typed(status.name)
    return [
        f"The name {status.name!r} suggests that 1 (or true) means censored, but it was taken for "
        f"the event. If it means censored, every result is wrong: write {name} == 0 as the status. "
        f"If it is the event, write {name} == 1."
    ]


def doubt_unknowns(status: Expression, rows: Rows, event: Bools, hints: Hints) -> list[str]:
    """Warnings for rows whose status says that it is not known, and which were counted anyway."""
    warnings = []
    for name in status.variables if status.column is None else ():
        variable = rows.variables[name]
        numeric = variable.kind == "number"
        if variable.kind not in {"text", "category"} and not (numeric and _has_codes(rows, name)):
            continue
        labels = variable.peek(TEXT).values
        present = set(labels.dropna().unique())
        unknown = {label for label in present if _is_unknown(label, present)}
        unknown = {
            u for u in unknown if not re.search(rf"(?<!\w){re.escape(u)}(?!\w)", status.text)
        }
        for side, chosen in (("censored", ~event), ("events", event)):
            counts = labels[chosen].value_counts().sort_index()
            if doubted := sorted(unknown.intersection(counts.index)):
                leave_out = " & ".join(f"{as_typed(name)} != {label!r}" for label in doubted)
                warnings.append(
                    f"{status.text} counts as {side} the rows where {name!r} is "
                    f"{_tally(counts, 40)}. If {quoted(doubted, last='or')} means that the status "
                    f"is not known, leave those rows out with {hints.subset(leave_out)}."
                )
    return warnings


def _has_codes(rows: Rows, name: str) -> bool:
    variable = rows.variables[name]
    values = variable.peek(variable.likeliest_use).values
    coded = np.isin(values, [float(code) for code in _SENTINELS]).any()
    return bool(coded) and 2 < values.nunique() <= MOST_NUMERIC_LEVELS


def _is_unknown(label: str, present: set[str]) -> bool:
    """A 9 after an 8 is only the next code."""
    apart = label in _SENTINELS and len(present) > 2 and str(int(label) - 1) not in present
    return apart or says_unknown(label)


def _tally(counts: pd.Series, most: int = 6) -> str:
    return listing((f"{plain(v)!r} ({counted(n, 'row')})" for v, n in counts.items()), most)
