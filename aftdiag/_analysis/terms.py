"""What shape a model gives each variable, and round values at which to tell it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.arrays import Bools, Floats, dense_ranks, joint_ranks
from .._study.study import Study
from .._study.variables import level_name, own_columns
from .._wording import brief, listing
from .contrasts import quantiles
from .subjects import is_factor


@dataclass(frozen=True)
class Level:
    """A group that the model tells apart, with one `value` of the variable that falls in it."""

    label: str
    value: Any
    rows: Bools


def levels(study: Study, name: str) -> list[Level]:
    """The groups that the model makes of a variable, the reference first; none of a measurement."""
    column, own = study.variable(name), own_columns(study, name)
    codes, distinct = pd.factorize(column.values, sort=True, use_na_sentinel=False)
    groups = codes
    if own:
        groups = joint_ranks([dense_ranks(study.exog[:, k], 0) for k in own])
    scored = column.kind not in {"text", "category"} and len(distinct) > 2
    if scored and (groups.max() > len(own) if own else not is_factor(study, name)):
        return []
    if len(own_columns(study, name, alone=False)) > len(own) and not scored:
        groups = codes
    found = []
    for group in range(groups.max() + 1):
        rows = groups == group
        held = np.unique(codes[rows])
        if len(held) > 2 and scored and np.ptp(held) < len(held) and distinct[held].notna().all():
            label = f"{brief(distinct[held[0]], 4)} to {brief(distinct[held[-1]], 4)}"
        else:
            names = ("missing" if pd.isna(x) else level_name(column, x) for x in distinct[held[:4]])
            label = listing([*names, *["others"] * (len(held) > 4)], last="or")
        coded = bool(own) and bool(study.exog[rows.argmax(), own].any())
        found.append((coded and not _affine(study, name), held[0], label, rows))
    found.sort(key=lambda level: level[:2])
    return [Level(label, distinct[code], rows) for _, code, label, rows in found]


def slope(study: Study, name: str, *, logged: bool = False) -> float | None:
    """What a unit of the variable, or of its log, adds to its one column, if that is constant."""
    own, values = own_columns(study, name), study.variable(name).as_numbers()
    if len(own) != 1 or values is None or not np.isfinite(values).all():
        return None
    if logged and values.min() <= 0:
        return None
    x, y = np.log(values) if logged else values, study.exog[:, own[0]]
    low, high = x.argmin(), x.argmax()
    rise = (y[high] - y[low]) / (x[high] - x[low])
    straight = np.abs(y - y[low] - rise * (x - x[low])).max() <= 1e-7 * np.ptp(y)
    return float(rise) if straight else None


def _affine(study: Study, name: str) -> bool:
    """Whether the column is the variable itself, so that its lower value is the reference."""
    values, own = study.variable(name).as_numbers(), own_columns(study, name)
    return values is not None and len(own) == 1 and np.array_equal(values, study.exog[:, own[0]])


def partners(study: Study, name: str) -> list[str]:
    """The variables that share a term with this one."""
    shared = (v for term in study.terms if name in term.variables for v in term.variables)
    return [other for other in dict.fromkeys(shared) if other != name]


def curved_variables(study: Study) -> list[str]:
    """The measurements that have several columns, as under a spline or a polynomial."""
    return [v for v in study.variables if len(own_columns(study, v)) > 1 and not levels(study, v)]


def curve_columns(study: Study) -> frozenset[int]:
    """The columns that cannot change alone, and so have no time ratio of their own."""
    return frozenset(k for v in curved_variables(study) for k in own_columns(study, v, alone=False))


def typical(study: Study, name: str) -> Level:
    """A variable's most frequent level, or its median."""
    if groups := levels(study, name):
        return max(groups, key=lambda level: level.rows.sum())
    (middle,) = quantiles(study, name, [0.5])
    return Level(brief(middle), middle, (study.variable(name).values == middle).to_numpy())


def round_step(size: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(size))
    nearest = min((1, 2, 5, 10), key=lambda k: abs(math.log(k * power / size)))
    return float(f"{nearest * power:.1g}")


def round_values(study: Study, name: str, shares: tuple[float, ...]) -> list[Any]:
    """Round numbers near a measurement's quantiles and inside its range; two at the least."""
    column = study.variable(name)
    exact = quantiles(study, name, shares)
    if len(exact) < 2:
        above = column.values[column.values > exact[0]]
        other = above.quantile(0.5, "nearest") if len(above) else column.values.min()
        exact = sorted([exact[0], other])
    if column.kind != "number" or column.values.nunique() <= 10:
        return exact
    values: Floats = column.values.dropna().to_numpy()
    whole, found = bool((values == values.round()).all()), []
    for value, gap in zip(exact, np.gradient(exact), strict=True):
        room = gap / (2.5 if len(exact) == 2 else 1.3)
        if values.min() >= 0 < value:  # the small values of a skewed variable keep a digit
            room = min(room, value / 2)
        unit = max(round_step(room), 1.0 * whole)
        near = (float(f"{k(value / unit) * unit:.12g}") for k in (round, math.ceil, math.floor))
        found.append(next((x for x in near if values.min() <= x <= values.max()), value))
    return sorted(set(found)) if len(set(found)) > 1 else exact
