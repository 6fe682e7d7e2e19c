"""The changes that a reviewer would accept for each kind of fault, the plainest first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from ..._errors import AFTError
from ..._fit.model.cautions import FEW_EVENTS_IN_A_STRATUM, FEW_ROWS_IN_A_LEVEL
from ..._fit.model.record import Fitted
from ..._goodness_of_fit.families import FORM, INTERACTION
from ..._numerics.arrays import Floats
from ..._study.reading import read_study
from ..._study.roles import STRATUM, role_of
from ..._study.study import Study
from ..._study.variables import changes_within_subjects, round_values
from ..._wording import as_typed
from .plan import SPREAD, STRATA, Factors, Plan, Target

#: A variable with at most this many values is tried as a factor, and not as a spline.
FEW_VALUES = 7
#: Beyond this skewness a variable is better seen on the log scale.
_SKEWED = 1.0
#: Below this ratio of the largest value to the least, as for calendar years, a log is a line.
_NARROW = 1.2
#: A measurement with at most this many values may have a stratum for each.
_MOST_STRATA = 12
_MOST_PRODUCTS = 2


def options(plan: Plan, fitted: Fitted, target: Target) -> Iterator[Factors]:
    """What to try for a target, in order. `fitted` is the plan's fit."""
    study, name = fitted.study, target.variables[0]
    if target.kind == FORM:
        yield from _forms(plan, fitted, name)
    elif target.kind == SPREAD:
        yield from _spreads(plan, study, name)
    elif target.kind == STRATA:
        yield from strata(plan.study, name)
    elif target.kind == INTERACTION and len(plan.pairs) < _MOST_PRODUCTS:
        curves = [role_of(study, each).curved for each in target.variables]
        if not all(curves):  # nobody can read a product of two curves
            yield ()


def is_transform(form: Factors) -> bool:
    """Whether a form has a single column."""
    return len(form) == 1 and not form[0].startswith(("ns(", "C("))


def is_spline(form: Factors) -> bool:
    """Whether a form is a spline."""
    return any(text.startswith("ns(") for text in form)


def is_elaborate(factors: Factors) -> bool:
    """Whether it is worth trying only if the same with fewer parts has helped."""
    return any(text.startswith("ns(") and text.endswith(", 5)") for text in factors)


def intricacy(form: Factors) -> int:
    """0 for a transform, 1 for a curve or a factor, and 2 for an elaborate curve."""
    return 2 if is_elaborate(form) else int(not is_transform(form))


def lacks_product(study: Study, one: str, other: str) -> bool:
    """Whether the product of two variables could be added."""
    present = any({one, other} == set(term.variables) for term in study.terms)
    return not present and any(role_of(study, name).form != STRATUM for name in (one, other))


def strata(study: Study, variable: str) -> Iterator[Factors]:
    """A measurement's thirds or fifths, at round cut points; then a variable's own groups."""
    role = role_of(study, variable)
    column, count = role.column, role.column.values.nunique()
    if role.cuts or changes_within_subjects(study, variable):
        return
    measured = column.kind == "number" and not (role.levels or column.missing.any())
    for parts in (3, 5) if measured else ():
        near = round_values(column, tuple(k / parts for k in range(1, parts)))
        cuts = [x for x in near if x < column.values.max()]
        events = np.bincount(np.searchsorted(cuts, column.values), study.event)
        if 1 < len(events) <= count / 2 and events.min() >= FEW_EVENTS_IN_A_STRATUM:
            breaks = ", ".join(f"{x:.12g}" for x in cuts)
            yield (f"cut({as_typed(variable)}, c(-Inf, {breaks}, Inf))",)
    grouped = role.categorical or role.named or count <= _MOST_STRATA
    if grouped and column.values[study.event].value_counts().median() >= FEW_EVENTS_IN_A_STRATUM:
        yield ()


def _as_number(study: Study, variable: str) -> tuple[str, Floats]:
    """How to type it as a number, and its known values; none if it is no number."""
    column, typed = study.variable(variable), as_typed(variable)
    numbers = column.as_numbers()
    values = np.empty(0) if numbers is None else numbers[~column.missing]
    return typed if column.kind == "number" else f"as_numeric({typed})", values


def _logarithm(x: str, values: Floats) -> str:
    """The log that the values allow, if any."""
    least = values.min()
    if least < 0 or values.max() < _NARROW * least:
        return ""
    # Where log is defined, log1p is only log with a shift that depends on the units.
    return f"log({x})" if least > 0 else f"log1p({x})"


def _natural_scale(x: str, values: Floats) -> str:
    """The log of a skewed variable, on which no few large values steer a curve; else itself."""
    if (log := _logarithm(x, values)) and (skew := _skew(values)) > _SKEWED:
        return log if abs(_skew(np.log(values + (values.min() == 0)))) < skew else x
    return x


def _skew(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def _forms(plan: Plan, fitted: Fitted, variable: str) -> Iterator[Factors]:
    """The line or the log, then a factor or a spline.

    A square root must fit better than the log, and a parabola better than the larger spline.
    """
    x, known = _as_number(plan.study, variable)
    values, counts = np.unique(known, return_counts=True)
    if len(values) < 3:
        return
    log, scale = _logarithm(x, known), _natural_scale(x, known)
    current = {text.replace("^", "**").replace("np.", "") for text in plan.form(variable)}

    @cache
    def loss(*form: str) -> float:
        changed = plan.with_change(Target(FORM, (variable,)), form) if form else plan
        return _loss(changed, fitted)

    def other(*form: str) -> list[Factors]:
        return [form] if all(form) and set(form) != current else []

    # Each comparison is so written that an unknown loss rules out no line, log or spline.
    plain = [*other(log), *other(x)]
    yield from (k for k in sorted(plain, key=lambda k: loss(*k)) if not loss(*k) >= loss())
    for root in other(f"sqrt({x})") if log else ():
        if loss(*root) < min(loss(), *(loss(*form) for form in plain)):
            yield root
    parabola, spline = other(x, f"I({x}**2)"), f"ns({scale}, 3)"
    if len(values) <= FEW_VALUES and counts.min() >= FEW_ROWS_IN_A_LEVEL:
        yield from other(f"C({x})")
    elif len(values) == 3:
        yield from parabola
    else:
        yield from (form for form in parabola if scale == x and loss(*form) < loss(spline))
        yield from other(spline)
        if len(values) > 10 and fitted.n_events >= 100:
            yield from other(f"ns({scale}, 5)")


def _spreads(plan: Plan, study: Study, variable: str) -> Iterator[Factors]:
    """The variable's own form. For a curve, one column first, and all of them only if few."""
    role, (x, values) = role_of(study, variable), _as_number(study, variable)
    if not role.spread:
        typed_curve = role.curved and len(values) and variable not in plan.changed(FORM)
        yield (_natural_scale(x, values),) if typed_curve else ()
        if role.levels and len(role.own) > 1 and role.column.kind == "number":  # a trend in a score
            yield (_natural_scale(x, values),)
    if role.curved and len(role.spread) < len(role.own) <= 3:
        yield plan.form(variable)


def _loss(plan: Plan, like: Fitted) -> float:
    """The least Gehan loss with any spread left out, which is quick; NaN if it tells nothing."""
    old, imputed = plan.study, like.study.follow_up.imputed
    if old.follow_up.start is not None or old.gaps:  # the estimate is then not the loss's minimum
        return math.nan
    with suppress(AFTError):
        study = read_study(plan.formula(spread=False), old.source, old.scope)
        if len(study.time) == like.nobs:
            sample = study.sample if imputed is None else study.sample_with(imputed[0])
            return like.method.least_loss(sample)
    return math.nan
