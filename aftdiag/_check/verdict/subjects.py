"""The data's variables as the tests take them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._goodness_of_fit.scores import Variable
from ..._numerics.arrays import dense_ranks, joint_ranks
from ..._study.roles import STRATUM, role_of
from ..._study.study import Study
from ..._study.variables import ascending_codes, scale_of


def measurements(study: Study, names: Sequence[str]) -> tuple[list[Variable], dict[str, str]]:
    """Those of the named variables that have a form to test, and why the others have none."""
    found, formless = [], {}
    for name in names:
        values = scale_of(study.completed(name))
        if isinstance(values, str):
            formless[name] = f"{values}, so it has no form to test"
        else:
            found.append(Variable(name, values[study.sample_rows]))
    return found, formless


def modelled(study: Study) -> tuple[list[Variable], list[Variable]]:
    """The variables that have a ratio, and those that only make strata."""
    rows, found = study.sample_rows, (list[Variable](), list[Variable]())
    for role in (role_of(study, name) for name in study.predictors):
        codes, distinct = ascending_codes(study.completed(role.name))
        if len(distinct) < 2:
            continue
        # Numbers keep their order unless each has an effect or a stratum of its own.
        free = codes.min() >= 0 and (bool(role.own) or role.form == STRATUM)
        as_groups = role.categorical and (free or role.column.kind in {"text", "category"})
        if as_groups and len(distinct) > len(study.names) + 1 + len(study.follow_up.strata):
            # Too many labels for each to be a level: the model has grouped or scored them.
            if not (seen := role.own or role.columns):
                continue
            codes, as_groups = (
                joint_ranks([dense_ranks(z, 0) for z in study.completed_exog.T[seen]]),
                False,
            )
        levels = [role.point(x).label for x in distinct] if as_groups and len(distinct) > 2 else []
        values = np.where(codes < 0, np.nan, codes).astype(np.float32)[rows]  # exact up to 2^24
        found[role.form == STRATUM].append(Variable(role.name, values, tuple(levels)))
    return found
