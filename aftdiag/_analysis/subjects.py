"""The data's variables as the tests take them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._goodness_of_fit.grids import is_saturated
from .._goodness_of_fit.scores import Variable
from .._numerics.arrays import dense_ranks, joint_ranks
from .._study.study import Study
from .._study.variables import level_name, own_columns, scale_of


def measurements(study: Study, names: Sequence[str]) -> tuple[list[Variable], dict[str, str]]:
    """Those of the named variables that have a form to test, and why the others have none."""
    found, formless = [], {}
    for name in names:
        values = scale_of(study.variable(name))
        if isinstance(values, str):
            advice = "; to see if it matters, add it to the model" * (name not in study.variables)
            formless[name] = f"{values}, so it has no form to test{advice}"
        else:
            found.append(Variable(name, values[study.sample.source_rows]))
    return found, formless


def is_factor(study: Study, name: str) -> bool:
    """Whether a variable holds labels, or numbers that each have a parameter, as under C()."""
    column = study.variable(name)
    strata = study.follow_up.strata
    if column.kind in {"text", "category"} or (strata and f"{name}=" in strata[0]):
        return True
    codes = pd.factorize(column.values)[0][study.sample.source_rows]
    return bool(codes.min() >= 0) and is_saturated(study.sample.covariates, codes)


def modelled(study: Study) -> Iterator[Variable]:
    """The variables of the terms and strata: as factors where the model treats them so."""
    rows = study.sample.source_rows
    for name in study.predictors:
        column = study.variable(name)
        codes, distinct = pd.factorize(column.values, sort=True)
        if len(distinct) < 2:
            continue
        as_groups = is_factor(study, name)
        if as_groups and len(distinct) > len(study.names) + 1 + len(study.follow_up.strata):
            # Too many labels for each to be a level: the model has grouped or scored them.
            seen = own_columns(study, name) or own_columns(study, name, alone=False)
            if not seen:
                continue
            codes, as_groups = joint_ranks([dense_ranks(study.exog[:, k], 0) for k in seen]), False
        values = np.where(codes < 0, np.nan, codes)[rows]
        if as_groups and len(distinct) > 2:
            yield Variable(name, values, tuple(level_name(column, level) for level in distinct))
        else:
            yield Variable(name, values)
