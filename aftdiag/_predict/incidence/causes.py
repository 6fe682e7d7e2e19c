"""Check that fits are those of the competing causes of one study, and choose the values."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import AFTError
from ..._fit.model.record import Fitted
from ..._numerics.arrays import Bools
from ..._study.roles import Role, role_of
from ..._study.source import same_values
from ..._study.study import Study
from ..._wording import brief, counted, did_you_mean, listing, rows_named
from ..adjusted.record import Event


def refuse_unmatched(fits: Sequence[Fitted]) -> None:
    """The fits must have the same subjects and follow-up, and no event in common."""
    own, *others = studies = [fit.study for fit in fits]
    for other in others:
        _refuse_other_rows(own, other)
        for what, differs in _differences(own, other).items():
            if differs.any():
                raise AFTError(
                    f"The fits have different {what}, in {rows_named(own.index[differs])}. Each "
                    f"cause needs the same {what}: make the competing fit with "
                    "fit.update('Surv(..., other event) ~ .'), which keeps the data and options."
                )
    for one, other in combinations(studies, 2):
        if (both := one.event & other.event).any():
            raise AFTError(
                f"Two events end {rows_named(own.index[both])}: {one.event_meaning} and "
                f"{other.event_meaning}. Competing events exclude each other, so give each cause "
                "one fit, and count only the event that came first."
            )


def refuse_for_curves(fits: Sequence[Fitted]) -> None:
    """Besides matching, the fits must give each subject one curve for each cause."""
    for fit in fits:
        _refuse_follow_up(fit.study)
    refuse_unmatched(fits)


def _refuse_follow_up(study: Study) -> None:
    if study.follow_up.subject is not None:
        raise AFTError(
            "Cumulative incidence cannot be standardized over histories, whose covariates are "
            "unknown once a subject has left. Give each subject one row, with its covariates at "
            "the start."
        )
    if study.gaps is not None:
        raise AFTError(
            "Each cause's fit imputes its own covariates, so a subject would have different ones "
            "in each. Fit the causes with missing='drop'."
        )
    if study.follow_up.low is not None:
        raise AFTError(
            "Cumulative incidence needs exact times: each cause's fit imputes its own, so a "
            "subject would leave the fits at different times. Fit the times as recorded, without "
            "rounded= or intervals."
        )


def _refuse_other_rows(own: Study, other: Study) -> None:
    if own.index.equals(other.index):
        return
    alone = own.index.symmetric_difference(other.index, sort=False)
    sizes = f"{len(own.index):,} and {counted(len(other.index), 'row')}"
    if not len(alone) and len(own.index) == len(other.index):
        raise AFTError("The fits have their rows in different orders. Fit both to the same frame.")
    which = f", and only one has {rows_named(alone)}" if len(alone) else ""
    remedy = "Fit both to the same frame, with the same subset."
    if gaps := sorted(own.dropped_for.keys() ^ other.dropped_for.keys()):
        remedy = f"Only one drops the rows that lack {listing(gaps)}: drop those before fitting."
    raise AFTError(f"The fits are on different rows: they use {sizes}{which}. {remedy}")


def _differences(own: Study, other: Study) -> dict[str, Bools]:
    ours, theirs = _follow_up(own), _follow_up(other)
    return {k: ~np.isclose(ours[k], theirs[k], rtol=1e-10, atol=0) for k in ours}


def _follow_up(study: Study) -> dict[str, Any]:
    size, start = len(study.time), study.follow_up.start
    return {
        "times": study.time,
        "entry times": np.zeros(size) if start is None else start,
        "weights": np.ones(size) if study.weights is None else study.weights / study.weights.mean(),
        "clusters": np.arange(size) if study.cluster is None else pd.factorize(study.cluster)[0],
    }


def naming_fit(fits: Sequence[Fitted], variable: Any, values: Any) -> Fitted:
    """The fit that tells the variable's values apart most finely, and so gives the levels."""
    known = list(dict.fromkeys(name for fit in fits for name in fit.study.predictors))
    if not isinstance(variable, str) or variable not in known:
        raise AFTError(
            f"{variable!r} is not a variable of any cause's model. {did_you_mean(variable, known)}"
        )
    using = [fit for fit in fits if variable in fit.study.predictors]
    finest = max(using, key=lambda fit: len(role_of(fit.study, variable).levels) or np.inf)
    columns = [f.study.source.table.columns[variable].iloc[f.study.rows] for f in using]
    if not all(same_values(columns[0], column) for column in columns[1:]):
        raise AFTError(f"The fits have different values of {variable!r}. Fit both to one frame.")
    roles = [role_of(fit.study, variable) for fit in using]
    if values is None and not all(_within(role_of(finest.study, variable), k) for k in roles):
        raise AFTError(
            f"The fits group {variable!r} in different ways. Say which of its values to compare, "
            "with values=."
        )
    return finest


def _within(fine: Role, coarse: Role) -> bool:
    """Whether each level of one lies inside a level of the other."""
    masks = [coarse.rows(level) for level in coarse.levels]
    return all(any(rows[level.members].all() for rows in masks) for level in fine.levels)


def event_of(study: Study, variable: str) -> Event:
    """A cause, as it is named in what is said of `variable`."""
    code, status = None, study.parsed().event
    if status is not None and len(status.variables) == 1:
        values = study.variable(status.variables[0]).values[study.event].drop_duplicates()
        if len(values) == 1 and values.notna().all():
            code = status.variables[0], brief(values.iloc[0])
    return Event(study.event_meaning, code, variable in study.predictors)
