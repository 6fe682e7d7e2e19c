"""Tell a model as time ratios: per round steps, against reference levels, or at round values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ... import _options
from ..._errors import AFTError
from ..._numerics.arrays import Floats, Ints
from ..._study.roles import LOG, PART, Point, Role, curve_columns, role_of, roles
from ..._study.study import Study
from ..._study.variables import changes_within_subjects, round_step
from ..._wording import did_you_mean, listing
from ..model.record import Fitted
from .contrasts import log_ratio, mean_rows, refuse_crossing
from .extrapolation import warn_outside_range
from .record import FOLD, LEVEL, UNITS, VALUE, VERSUS, Block, Line, Ratios, Reading

_ACROSS, _WIDE = (0.1, 0.3, 0.5, 0.7, 0.9), (0.15, 0.5, 0.85)
#: A kind of line, with the two ends that it compares.
_Comparison = tuple[str, Point, Point]


def wald(fitted: Fitted, constraints: Floats) -> tuple[float, float]:
    """The chi-squared statistic and p-value of `constraints` @ theta = 0, (df, p)."""
    values = constraints @ fitted.estimate.theta
    covariance = constraints @ fitted.estimate.covariance @ constraints.T
    statistic = float(values @ np.linalg.solve(covariance, values))
    return statistic, float(chdtrc(len(values), statistic))


def ratios(
    fitted: Fitted, per: Any = None, at: Any = None, alpha: Any = 0.05, *, comparable: bool = False
) -> Ratios:
    """See `AFTResults.publication_table`. If `comparable`, steps default to about one SD."""
    study, alpha = fitted.study, _options.probability("alpha", alpha)
    single = [term.name for term in study.terms if term.stop - term.start == 1]
    per, at = _by_name("per", per, [*study.variables, *single]), _by_name("at", at, study.variables)
    per = {name: _options.number(f"per[{name!r}]", step) for name, step in per.items()}
    for name, step in per.items():
        if step <= 0 or name in at:
            raise AFTError(f"per[{name!r}] must be positive, and cannot go with at[{name!r}].")
    blocks, plain = [], [term for term in study.terms if _stands_alone(study, term, per)]
    for role in roles(study):
        name, terms = role.name, [term for term in study.terms if role.name in term.variables]
        own = [term for term in terms if term.variables == (name,)]
        dated = role.column.kind == "date" and len(role.columns) == 1
        by_term = (dated or role.form == PART) and name not in at and not role.partners
        if len(own) == 1 and own[0].name != name and (own[0].name in per or by_term):
            if role.partners:
                raise AFTError(f"{own[0].name} is in an interaction: give per= for {name!r}.")
            blocks.append(_of_term(fitted, own[0], per.get(own[0].name, 1.0)))
        elif role.form != PART or name in at | per or any(term not in plain for term in terms):
            lines = _lines(fitted, role, per.get(name), at.get(name), comparable)
            blocks.append(_block(fitted, (name,), lines, role.columns))
    for term in study.terms:
        columns = list(range(term.start, term.stop))
        if len(term.factors) > 1 and len(term.variables) > 1:
            if term.name in per:
                raise AFTError(f"{term.name} is an interaction: give per= for its variables.")
            blocks.append(_block(fitted, term.variables, (), columns))
        elif len(term.variables) != 1 and term in plain:
            size = round_step(fitted.steps[term.start]) if comparable else 1.0
            blocks.append(_of_term(fitted, term, per.get(term.name, size)))
    return _assembled(fitted, blocks, alpha)


def reading(fitted: Fitted, alpha: float = 0.05) -> Reading:
    """Reference levels, and the curves as contrasts."""
    study, alpha = fitted.study, _options.probability("alpha", alpha)
    curved = (role for role in roles(study) if role.curved)
    curves = [_block(fitted, (role.name,), _lines(fitted, role), role.columns) for role in curved]
    references = {}
    for role in (role_of(study, name) for name in study.variables):
        columns = study.exog[:, role.own or role.columns]
        uncoded = [level.label for level in role.levels if not columns[level.members].any()]
        if len(uncoded) == 1:
            references[role.name] = uncoded[0]
    joint = (v for t in study.terms if len(t.factors) > 1 < len(t.variables) for v in t.variables)
    conditional = tuple(name for name in dict.fromkeys(joint) if role_of(study, name).own)
    return Reading(curve_columns(study), _assembled(fitted, curves, alpha), references, conditional)


def _assembled(fitted: Fitted, blocks: Sequence[Block], alpha: float) -> Ratios:
    study = fitted.study
    untold = [b.names[0] for b in blocks if len(b.names) == 1 and not b.lines]
    remarks = {
        f"No time ratio is given for {listing(untold)}, whose terms cannot be computed at other "
        "values.": bool(untold),
        f"Intervals allow for {study.sample.n_units:,} clusters.": study.cluster is not None,
        "Estimates use sampling weights; counts do not.": study.weights is not None,
        "Rounded or interval times were multiply imputed.": study.follow_up.low is not None,
        "The model's form was chosen from these data, so p-values and intervals are "
        "optimistic.": fitted.searched,
    }
    counted = (block.names[0] for block in blocks if any(line.counts for line in block.lines))
    return Ratios(
        blocks=tuple(blocks),
        alpha=alpha,
        totals=(study.sample.n_subjects, fitted.n_events),
        method=fitted.method.description,
        strata=tuple(study.follow_up.strata_variables),
        remarks=(*(text for text, holds in remarks.items() if holds), *fitted.warnings),
        recounted=any(changes_within_subjects(study, name) for name in counted),
    )


def _by_name(option: str, given: Any, known: list[str]) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise AFTError(f"{option} must be a dict by variable, such as {{{known[0]!r}: ...}}.")
    for name in given or ():
        if name not in known:
            raise AFTError(
                f"{option} names {name!r}, not in the model. {did_you_mean(name, known)}"
            )
    return dict(given or {})


def _stands_alone(study: Study, term: Any, per: Mapping[str, float]) -> bool:
    """Whether a term is one column that no interaction qualifies, or is asked for as a column."""
    crossed = any(len(t.factors) > 1 and set(t.factors) & set(term.factors) for t in study.terms)
    return term.name in per or (term.stop - term.start == 1 and not crossed)


def _block(fitted: Fitted, names: tuple[str, ...], lines: Any, columns: list[int]) -> Block:
    pvalue = wald(fitted, np.eye(len(fitted.study.names))[columns])[1]
    return Block(names, tuple(lines), pvalue, len(columns))


def _of_term(fitted: Fitted, term: Any, step: float) -> Block:
    """A term by its own column; with several, only their joint test."""
    columns = list(range(term.start, term.stop))
    row = step * np.eye(len(fitted.study.names))[term.start]
    lines = [Line(UNITS, f"{step:g}", "", log_ratio(fitted, row))] * (len(columns) == 1)
    return _block(fitted, (term.name,), lines, columns)


def _counts(study: Study, rows: Ints) -> tuple[int, int]:
    subject = study.follow_up.subject
    return len(rows if subject is None else np.unique(subject[rows])), int(study.event[rows].sum())


def _lines(
    fitted: Fitted, role: Role, per: float | None = None, at: Any = None, comparable: bool = False
) -> list[Line]:
    """A variable's lines; without those that need other values of it, if they cannot be coded."""
    study, name, lines = fitted.study, role.name, list[Line]()
    if at is not None:
        at = [role.point(value) for value in at] if np.ndim(at) == 1 else []
        if len(at) < 2:
            raise AFTError(f"at[{name!r}] must list two values or more, the reference first.")
        for point in at[1:]:
            refuse_crossing(study, {name: at[0].value}, {name: point.value})
        warn_outside_range(study, {name: [point.value for point in at]})
        if role.partners:
            return _compared(fitted, role, [(VERSUS, point, at[0]) for point in at[1:]])
        return _of_values(fitted, name, at, 0)
    kind, size = "", 0.0
    if per is not None or (role.rise is not None and not role.levels):
        kind, size = FOLD if role.form == LOG else UNITS, _size(role, per, comparable)
    wanted: list[_Comparison] = []
    with suppress(AFTError):
        if kind and role.partners:
            start = role.typical.value
            unit = pd.Timedelta(days=size) if role.column.kind == "duration" else size
            end = start * size if kind == FOLD else start + unit
            wanted = [(kind, Point(f"{size:g}", end), Point("", start))]
        elif kind and role.rise is not None:
            row = np.zeros(len(study.names))
            row[role.own] = role.rise * (math.log(size) if kind == FOLD else size)
            lines = [Line(kind, f"{size:g}", "", log_ratio(fitted, row))]
        elif role.partners or role.bands is not None:
            wanted = [(VERSUS, *pair) for pair in role.pairs()]
        elif role.levels:
            lines = level_lines(fitted, role, role.levels, {})
        else:
            points = role.points(_ACROSS)
            lines = _of_values(fitted, name, points, (len(points) - 1) // 2)
        lines += _compared(fitted, role, wanted + [(VERSUS, *pair) for pair in role.gap])
    return lines


def _size(role: Role, per: float | None, comparable: bool) -> float:
    """The step, or for a log the multiple, that has one effect everywhere."""
    name, values = role.name, role.column.as_numbers()
    if role.rise is None or values is None:
        raise AFTError(
            f"The effect of {name!r} is not a straight line, so it has no one time ratio per "
            f"{per:g}. Choose values to compare, with at={{{name!r}: [reference, ...]}}."
        )
    if role.form == LOG:
        if per == 1:
            raise AFTError(f"{name!r} enters by its log, so per= is a multiple, such as 2 or 10.")
        return per or 2.0
    if per is None and comparable:
        values = values[~role.column.missing]
        return max(round_step(values.std(ddof=1)), 1.0 * (values % 1 == 0).all())
    return per or 1.0


def level_lines(
    fitted: Fitted, role: Role, levels: Sequence[Point], fixed: dict[str, Any]
) -> list[Line]:
    """Levels against the first, with any partners `fixed`."""
    study = fitted.study
    if fixed:
        rows = mean_rows(study, [fixed | {role.name: level.value} for level in levels])
    else:
        own = np.isin(np.arange(len(study.names)), role.own)
        rows = study.exog[[level.members[0] for level in levels]] * own
    found = [None, *(log_ratio(fitted, row - rows[0]) for row in rows[1:])]
    return [
        Line(LEVEL, level.label, levels[0].label, each, counts=_counts(study, level.members))
        for level, each in zip(levels, found, strict=True)
    ]


def _of_values(fitted: Fitted, name: str, points: list[Point], base: int) -> list[Line]:
    rows = mean_rows(fitted.study, [{name: point.value} for point in points])
    lines = [
        Line(VALUE, point.label, points[base].label, log_ratio(fitted, row - rows[base]))
        for point, row in zip(points, rows, strict=True)
    ]
    lines[base] = replace(lines[base], estimate=None)
    return lines


def _compared(fitted: Fitted, role: Role, comparisons: list[_Comparison]) -> list[Line]:
    """Each comparison at each level, or three values, of each partner; the others are typical."""
    partners = [role_of(fitted.study, other) for other in role.partners]
    usual, held = {other.name: other.typical for other in partners}, {}
    for other in partners:
        for point in other.points(_WIDE) + [gap for gap, _ in other.gap]:
            setting = usual | {other.name: point}
            where = tuple((name, each.label) for name, each in setting.items())
            held[where] = {name: each.value for name, each in setting.items()}
    wanted = list(product(comparisons, held.items() or [((), {})]))
    ends = [fixed | {role.name: end.value} for (_, *pair), (_, fixed) in wanted for end in pair]
    rows = mean_rows(fitted.study, ends) if ends else np.empty(0)
    return [
        Line(kind, high.label, low.label, log_ratio(fitted, row), where)
        for ((kind, high, low), (where, _)), row in zip(wanted, rows[::2] - rows[1::2], strict=True)
    ]
