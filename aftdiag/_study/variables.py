"""The data's variables as diagnostics see them: a scale to go along, or groups to compare."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import _options
from .._errors import AFTError
from .._frames.columns import Column
from .._frames.names import clean_name
from .._numerics.arrays import Bools, Floats, joint_ranks
from .._wording import brief, plain
from .study import Study

_MOST_GROUPS = 6


def chosen_variables(study: Study, option: str, wanted: Any) -> list[str]:
    """The columns that an option names, by default the model's; a term stands for its variables."""
    if wanted is None:
        return study.variables
    terms = {term.name: term.variables for term in study.terms}
    chosen: list[str] = []
    for name in map(clean_name, _options.names(option, wanted)):
        if name not in study.source.table and name not in terms:
            raise study.source.table.unknown(name)
        if name in study.outcome_variables:
            raise AFTError(f"{name!r} is part of the response, so the residuals must depend on it.")
        chosen += [name] if name in study.source.table else terms[name]
    return list(dict.fromkeys(chosen))


def own_columns(study: Study, name: str, *, alone: bool = True) -> list[int]:
    """The model's columns that use a variable: by itself, or unless `alone` with others too."""
    terms = (t for t in study.terms if (t.variables == (name,) if alone else name in t.variables))
    return [k for term in terms for k in range(term.start, term.stop)]


def changes_within_subjects(study: Study, name: str) -> bool:
    """Whether some subject's history has more than one value of a variable."""
    subject = study.follow_up.subject
    if subject is None:
        return False
    return bool(
        joint_ranks([subject, pd.factorize(study.variable(name).values)[0] + 1]).max()
        > subject.max()
    )


def level_name(column: Column, level: Any) -> str:
    """A value of a column as a label."""
    return str(bool(level) if column.kind == "flag" else plain(level))


def scale_of(column: Column) -> Floats | str:
    """A variable's values if it has a form to examine, or else the reason why not."""
    values = column.as_numbers()
    if values is None:
        return "it is a date" if column.kind == "date" else "it is categorical"
    if np.isinf(values).any():
        return "it has infinite values"
    count = len(np.unique(values[~np.isnan(values)]))
    return (
        values if count > 2 else f"it takes {('no value', 'one value', 'only two values')[count]}"
    )


def groups_of(column: Column) -> dict[str, Bools]:
    """Thirds of a measurement, or else the most frequent levels, by label."""
    values = column.as_numbers()
    if values is not None and column.values.nunique() > 4:
        return thirds(values)
    labels = column.values.dt.year if column.kind == "date" else column.values
    frequent = labels.value_counts().loc[lambda counts: counts > 0].index[:_MOST_GROUPS]
    return {
        level_name(column, level): (labels == level).to_numpy()
        for level in pd.Index(frequent).sort_values()
    }


def thirds(values: Floats) -> dict[str, Bools]:
    """Up to three groups of about equal size, labelled by their ranges."""
    known = values[~np.isnan(values)]
    cuts = np.unique(np.quantile(known, [1 / 3, 2 / 3], method="lower"))
    cuts = cuts[cuts < known.max()]
    if not len(cuts):
        cuts = np.unique(known)[-2:-1]
    group = np.where(np.isnan(values), -1, np.searchsorted(cuts, values))
    masks = [group == number for number in range(len(cuts) + 1)]
    for digits in range(3, 18):
        ends = [(brief(values[m].min(), digits), brief(values[m].max(), digits)) for m in masks]
        labels = [" to ".join(dict.fromkeys(pair)) for pair in ends]
        if len(set(labels)) == len(labels):
            break
    return dict(zip(labels, masks, strict=True))
