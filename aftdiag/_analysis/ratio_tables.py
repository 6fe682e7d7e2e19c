"""Tell a model as time ratios: per round steps, against reference levels, or at round values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .. import _options
from .._errors import AFTError
from .._numerics.arrays import Bools, Floats
from .._records.fit import Fitted
from .._records.ratios import (
    FOLD,
    LEVEL,
    UNITS,
    VALUE,
    VERSUS,
    Block,
    Line,
    LogRatio,
    Ratios,
    Reading,
)
from .._study.study import Study
from .._study.variables import changes_within_subjects, own_columns
from .._wording import brief, did_you_mean
from . import contrasts, terms
from .extrapolation import warn_outside_range
from .terms import Level

_ACROSS, _QUARTILES, _WIDE = (0.1, 0.3, 0.5, 0.7, 0.9), (0.25, 0.75), (0.15, 0.5, 0.85)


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
    outer, blocks = study.follow_up.strata_variables, []
    for name in study.variables:
        own = [t for t in study.terms if t.variables == (name,)]
        dated = study.variable(name).kind == "date" and name not in at
        dated = dated and len(own_columns(study, name, alone=False)) == 1
        if len(own) == 1 and own[0].name != name and (own[0].name in per or dated):
            if terms.partners(study, name):
                raise AFTError(f"{own[0].name} is in an interaction: give per= for {name!r}.")
            blocks.append(_of_term(fitted, own[0], per.get(own[0].name, 1.0)))
        elif name not in outer and (_is_factor_of_a_term(study, name) or name in at or name in per):
            lines = _lines(fitted, name, per.get(name), at.get(name), comparable)
            blocks.append(_block(fitted, (name,), lines, own_columns(study, name, alone=False)))
    for term in study.terms:
        columns = list(range(term.start, term.stop))
        if len(term.factors) > 1 and len(term.variables) > 1:
            if term.name in per:
                raise AFTError(f"{term.name} is an interaction: give per= for its variables.")
            blocks.append(_block(fitted, term.variables, (), columns))
        elif len(term.variables) != 1:
            size = terms.round_step(fitted.steps[term.start]) if comparable else 1.0
            blocks.append(_of_term(fitted, term, per.get(term.name, size)))
    return _assembled(fitted, blocks, alpha)


def reading(fitted: Fitted, alpha: float = 0.05) -> Reading:
    """Reference levels, and the curves as contrasts."""
    study, alpha = fitted.study, _options.probability("alpha", alpha)
    curves = [
        _block(fitted, (name,), _lines(fitted, name), own_columns(study, name, alone=False))
        for name in terms.curved_variables(study)
    ]
    references = {}
    for name in study.variables:
        columns = study.exog[:, own_columns(study, name) or own_columns(study, name, alone=False)]
        uncoded = [g.label for g in terms.levels(study, name) if not columns[g.rows].any()]
        if len(uncoded) == 1:
            references[name] = uncoded[0]
    joint = (v for t in study.terms if len(t.factors) > 1 < len(t.variables) for v in t.variables)
    conditional = tuple(name for name in dict.fromkeys(joint) if own_columns(study, name))
    table = _assembled(fitted, curves, alpha)
    return Reading(terms.curve_columns(study), table, references, conditional)


def _assembled(fitted: Fitted, blocks: Sequence[Block], alpha: float) -> Ratios:
    study = fitted.study
    remarks = {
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


def _is_factor_of_a_term(study: Study, name: str) -> bool:
    """False if the variable is only part of an expression such as I(weight / height**2)."""
    return any((name,) in term.factors.values() for term in study.terms)


def _block(fitted: Fitted, names: tuple[str, ...], lines: Any, columns: list[int]) -> Block:
    pvalue = wald(fitted, np.eye(len(fitted.study.names))[columns])[1]
    return Block(names, tuple(lines), pvalue, len(columns))


def _of_term(fitted: Fitted, term: Any, step: float) -> Block:
    """A term by its own column; with several, only their joint test."""
    columns = list(range(term.start, term.stop))
    row = step * np.eye(len(fitted.study.names))[term.start]
    lines = [Line(UNITS, f"{step:g}", "", _estimate(fitted, row))] * (len(columns) == 1)
    return _block(fitted, (term.name,), lines, columns)


def _estimate(fitted: Fitted, row: Floats) -> LogRatio:
    return LogRatio(*contrasts.log_ratio(fitted, row))


def _counts(study: Study, rows: Bools) -> tuple[int, int]:
    subject = study.follow_up.subject
    count = rows.sum() if subject is None else len(np.unique(subject[rows]))
    return int(count), int(study.event[rows].sum())


def _lines(
    fitted: Fitted, name: str, per: float | None = None, at: Any = None, comparable: bool = False
) -> list[Line]:
    """A variable's lines; none if a stored fit can no longer code other values of it."""
    study, groups = fitted.study, terms.levels(fitted.study, name)
    if at is not None:
        at = list(at) if np.ndim(at) == 1 else []
        if len(at) < 2:
            raise AFTError(f"at[{name!r}] must list two values or more, the reference first.")
        warn_outside_range(study, {name: at})
    step = None if at or (groups and per is None) else _step(study, name, per, comparable)
    try:
        if terms.partners(study, name):
            return list(_within_partners(fitted, name, at, step, groups))
        if step is not None:
            kind, size, rise = step
            row = rise * np.eye(len(study.names))[own_columns(study, name)[0]]
            return [Line(kind, f"{size:g}", "", _estimate(fitted, row))]
        if groups and not at:
            return _of_levels(fitted, name, groups)
        return _of_values(fitted, name, at)
    except AFTError:
        if at:
            raise
        return []


def _step(
    study: Study, name: str, per: float | None, comparable: bool
) -> tuple[str, float, float] | None:
    """The kind and size of a step that has one effect everywhere, and what it adds to a column."""
    made_of = {f for t in study.terms for f, used in t.factors.items() if name in used}
    if len(made_of) == 1 and (rise := terms.slope(study, name)) is not None:
        if per is None:
            spread = study.sample.scale[own_columns(study, name)[0]] / abs(rise)
            whole = (np.asarray(study.variable(name).as_numbers()) % 1 == 0).all()
            per = max(terms.round_step(spread), 1.0 * whole) if comparable else 1.0
        return UNITS, per, rise * per
    if len(made_of) == 1 and (rise := terms.slope(study, name, logged=True)) is not None:
        if per == 1:
            raise AFTError(f"{name!r} enters by its log, so per= is a multiple, such as 2 or 10.")
        return FOLD, per or 2.0, rise * math.log(per or 2.0)
    if per is not None:
        raise AFTError(
            f"The effect of {name!r} is not a straight line, so it has no one time ratio per "
            f"{per:g}. Choose values to compare, with at={{{name!r}: [reference, ...]}}."
        )
    return None


def _of_levels(fitted: Fitted, name: str, groups: list[Level]) -> list[Line]:
    study, own = fitted.study, own_columns(fitted.study, name)
    rows = np.zeros((len(groups), len(study.names)))
    rows[:, own] = study.exog[[group.rows.argmax() for group in groups]][:, own]
    return [
        Line(
            LEVEL,
            group.label,
            groups[0].label,
            _estimate(fitted, row - rows[0]) if number else None,
            counts=_counts(study, group.rows),
        )
        for number, (group, row) in enumerate(zip(groups, rows, strict=True))
    ]


def _of_values(fitted: Fitted, name: str, at: list[Any] | None) -> list[Line]:
    values = at or terms.round_values(fitted.study, name, _ACROSS)
    base = 0 if at else (len(values) - 1) // 2
    rows = contrasts.mean_rows(fitted.study, [{name: value} for value in values])
    lines = [
        Line(VALUE, brief(value, 6), brief(values[base], 6), _estimate(fitted, row - rows[base]))
        for value, row in zip(values, rows, strict=True)
    ]
    lines[base] = replace(lines[base], estimate=None)
    return lines


def _within_partners(
    fitted: Fitted,
    name: str,
    at: list[Any] | None,
    step: tuple[str, float, float] | None,
    groups: list[Level],
) -> Iterator[Line]:
    """The variable's effect at each level, or three values, of each partner; others are typical."""
    study = fitted.study
    if step is not None:
        kind, size, _ = step
        (start,) = contrasts.quantiles(study, name, [0.5])
        unit = size if study.variable(name).kind != "duration" else np.timedelta64(1, "D") * size
        pairs = [(kind, f"{size:g}", "", start * size if kind == FOLD else start + unit, start)]
    else:
        values = at or ([] if groups else terms.round_values(study, name, _QUARTILES))
        first, *rest = [(brief(x, 6), x) for x in values] or [(g.label, g.value) for g in groups]
        pairs = [(VERSUS, label, first[0], value, first[1]) for label, value in rest]
    usual = {other: terms.typical(study, other) for other in terms.partners(study, name)}
    held = []
    for other in usual:
        points = [(g.label, g.value) for g in terms.levels(study, other)]
        for point in points or [(brief(x, 6), x) for x in terms.round_values(study, other, _WIDE)]:
            setting = {k: (v.label, v.value) for k, v in usual.items()} | {other: point}
            held += [setting] * (setting not in held)
    wanted = [(pair, setting) for pair in pairs for setting in held]
    settings = [
        {other: value for other, (_, value) in setting.items()} | {name: end}
        for pair, setting in wanted
        for end in pair[3:]
    ]
    rows = contrasts.mean_rows(study, settings)
    for (pair, setting), high, low in zip(wanted, rows[::2], rows[1::2], strict=True):
        where = tuple((other, label) for other, (label, _) in setting.items())
        yield Line(*pair[:3], _estimate(fitted, high - low), where)
