"""Compare values of a variable through whatever transforms and interactions the model has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.arrays import Bools, Floats, evenly_spaced
from .._records.fit import Fitted
from .._study.new_data import code_new
from .._study.study import Study
from .._study.variables import level_name
from .._wording import brief
from .subjects import is_factor

#: An effect that differs between subjects is averaged over at most this many of them.
_ROWS_AVERAGED, _ROWS_CODED_AT_ONCE = 500, 500_000
_MOST_LEVELS = 12


@dataclass(frozen=True)
class Step:
    """A change in one variable, from `low` to `high`."""

    variable: str
    low: Any
    high: Any
    label: str


def step(study: Study, name: str, low: Any, high: Any) -> Step:
    """A step with its label, such as "bili 3.4 vs 0.8"."""
    column = study.variable(name)
    shown = (brief(x) if column.kind == "number" else level_name(column, x) for x in (high, low))
    return Step(name, low, high, f"{name} {' vs '.join(shown)}")


def quantiles(study: Study, name: str, shares: Sequence[float]) -> list[Any]:
    """The distinct observed values at the given shares."""
    ascending = study.variable(name).values.dropna().sort_values()
    return list(dict.fromkeys(ascending.iloc[[round(q * (len(ascending) - 1)) for q in shares]]))


def typical_steps(study: Study, name: str) -> list[Step]:
    """Each level against the first; for a measurement, its upper quartile against its lower."""
    column = study.variable(name)
    if is_factor(study, name):
        first, *others = column.values.dropna().drop_duplicates().sort_values()
        return [step(study, name, first, level) for level in others[: _MOST_LEVELS - 1]]
    for outer in (0.25, 0.05, 0.0):
        if len(ends := quantiles(study, name, (outer, 1 - outer))) == 2:
            return [step(study, name, *ends)]
    return []


def mean_rows(
    study: Study,
    settings: Sequence[Mapping[str, Any]],
    among: Bools | None = None,
    *,
    exact: bool = False,
) -> Floats:
    """The model's columns, averaged over the subjects `among`, under each setting, (settings, p).

    Only differences between settings mean anything. Unless `exact`, a large sample is thinned.
    """
    changed = {name for setting in settings for name in setting}
    varies = any(set(t.variables) & changed and set(t.variables) - changed for t in study.terms)
    rows = study.sample.source_rows
    rows = rows if among is None else rows[among[rows]]
    most = max(_ROWS_AVERAGED, _ROWS_CODED_AT_ONCE // len(settings) * exact)
    rows = rows[evenly_spaced(len(rows), most)] if varies else rows[:1]
    base = pd.DataFrame({name: study.variable(name).values.iloc[rows] for name in study.variables})
    frame = pd.concat([base.assign(**setting) for setting in settings], ignore_index=True)
    matrix = code_new(study, frame)[0].reshape(len(settings), len(rows), -1)
    return np.average(
        matrix, axis=1, weights=None if study.weights is None else study.weights[rows]
    )


def step_row(study: Study, change: Step, among: Bools | None = None) -> Floats:
    """What a step adds to the model's columns, (p,); nothing if the model lacks the variable."""
    if change.variable not in study.variables:
        return np.zeros(len(study.names))
    low, high = mean_rows(study, [{change.variable: x} for x in (change.low, change.high)], among)
    return high - low


def log_ratio(fitted: Fitted, row: Floats) -> tuple[float, float]:
    """The log time ratio of a change in the columns, and its standard error."""
    standardized = row / fitted.study.sample.scale
    variance = float(standardized @ fitted.estimate.covariance @ standardized)
    return float(standardized @ fitted.estimate.theta), float(np.sqrt(max(variance, 0.0)))
