"""The changes to a formula that might repair it, and whether a fitted curve can be believed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._fit.model.cautions import FEW_EVENTS_IN_A_STRATUM, FEW_ROWS_IN_A_LEVEL
from ..._fit.model.record import Fitted
from ..._fit.ratios import contrasts
from ..._formula.updating import with_term_replaced
from ..._study.roles import STRATUM, role_of
from ..._study.study import Study
from ..._study.variables import changes_within_subjects, quantiles
from ..._wording import as_typed, brief, counted

#: A variable with at most this many values is tried as a factor, and not as a spline.
_FEW_VALUES = 7
#: Hardly any data lie beyond a turn if they are under this share of the rows, with fewer events
#: than this; the turn counts if it undoes this share of the effect.
_SPARSE_SHARE, _SPARSE_EVENTS, _MATERIAL = 0.05, 50, 0.1


@dataclass(frozen=True)
class Change:
    """`term` is how a change is shown, and `formula` the model with it."""

    term: str
    formula: str
    cappable: bool = False


@dataclass(frozen=True)
class Turn:
    """A curve turns round at `value`, with only `rows` on its far side."""

    variable: str
    value: float
    above: bool
    rows: int

    def __str__(self) -> str:
        beyond = f"{counted(self.rows, 'row')} {'above' if self.above else 'below'}"
        return f"turns round at {self.variable} = {brief(self.value)}, with {beyond}"


def forms(study: Study, variable: str) -> list[Change]:
    """The forms that the variable's range allows, other than the one it has."""
    column = study.variable(variable)
    if (numbers := column.as_numbers()) is None:
        return []
    x = as_typed(variable) if column.kind == "number" else f"as_numeric({as_typed(variable)})"
    values, counts = np.unique(numbers[~column.missing], return_counts=True)
    as_factor = len(values) <= _FEW_VALUES and counts.min() >= FEW_ROWS_IN_A_LEVEL
    allowed = {
        x: True,
        f"log({x})": values[0] > 0,
        # Where log is defined, log1p is only log with a shift that depends on the units.
        f"log1p({x})": values[0] == 0,
        f"sqrt({x})": values[0] >= 0,
        f"{x} + I({x}**2)": len(values) > 3 or not as_factor,
        f"C({x})": as_factor,
        f"ns({x}, 3)": len(values) > 3 and not as_factor,
        f"ns({x}, 5)": len(values) > 10 and study.event.sum() >= 100,
    }
    own = role_of(study, variable).factors
    current = {text.replace("^", "**").replace("np.", "") for text in own}
    return [
        Change(form, with_term_replaced(study.expanded, own, form), cappable="**2" in form)
        for form, ok in allowed.items()
        if ok and len(values) > 2 and set(form.split(" + ")) != current
    ]


def capped(study: Study, quadratic: Change, turn: Turn) -> Change:
    """Half of the parabola, level from its turn on."""
    x = quadratic.term.partition(" + I(")[0]
    vertex = f"{'-' if turn.value >= 0 else '+'} {float(f'{abs(turn.value):.3g}'):.12g}"
    form = f"I({'pmin' if turn.above else 'pmax'}({x} {vertex}, 0)**2)"
    own = role_of(study, turn.variable).factors
    return Change(form, with_term_replaced(study.expanded, own, form))


def interaction(study: Study, one: str, other: str) -> list[Change]:
    """The product of two variables in the forms that they have, unless the model has it."""
    if any({one, other} == set(term.variables) for term in study.terms):
        return []
    pair = sorted((role_of(study, v) for v in (one, other)), key=lambda v: v.form == STRATUM)
    if pair[0].form == STRATUM:
        return []
    factors = [role.factors or role.cuts or [as_typed(role.name)] for role in pair]
    term = " + ".join(f"{a}:{b}" for a, b in product(*factors))
    return [Change(term, f"{study.expanded} + {term}")]


def stratified(study: Study, variable: str) -> list[Change]:
    """A factor as strata in place of its own terms, if its levels have events enough."""
    role = role_of(study, variable)
    events = role.column.values[study.event].value_counts()
    own = [":".join(term.factors) for term in study.terms if term.variables == (variable,)]
    grouped = role.column.values.nunique() == 2 or role.categorical
    if not grouped or len(own) == len(study.terms) or events.median() < FEW_EVENTS_IN_A_STRATUM:
        return []
    if changes_within_subjects(study, variable):
        return []
    named = len(role.factors) == 1 and role.named
    term = f"strata({role.factors[0] if named else as_typed(variable)})"
    return [Change(term, " - ".join([study.expanded, *own]) + f" + {term}")]


def sparse_turn(fitted: Fitted, variable: str) -> Turn | None:
    """Where the variable's fitted curve turns round with hardly any data beyond, if it does."""
    study = fitted.study
    own = role_of(study, variable).factors
    if len(own) == 1 and not own[0].startswith("ns("):  # monotone, or a factor
        return None
    column = study.variable(variable)
    values = column.values
    tails = np.geomspace(0.1 / len(values), 0.1, 12)
    points = quantiles(column, sorted([*tails, *np.arange(3, 18) / 20, *1 - tails]))
    curve = contrasts.mean_rows(study, [{variable: x} for x in points]) @ fitted.coefficients
    rises = np.diff(curve)
    for turn in (np.flatnonzero(rises[:-1] * rises[1:] < 0) + 1).tolist():
        for above, rows, rest in (
            (True, values > points[turn], curve[turn:]),
            (False, values < points[turn], curve[: turn + 1]),
        ):
            sparse = rows.mean() < _SPARSE_SHARE and study.event[rows].sum() < _SPARSE_EVENTS
            if sparse and np.ptp(rest) > _MATERIAL * np.ptp(curve):
                value = column.as_numbers()[(values == points[turn]).argmax()]  # type: ignore[index]
                return Turn(variable, float(value), above, int(rows.sum()))
    return None
