"""Compute everything that a report shows besides its check."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._check.effects import compute as effects_compute
from ..._check.effects.record import Effects
from ..._check.influence.compute import influences
from ..._check.influence.record import FragileFlag
from ..._check.residuals.compute import residuals
from ..._check.verdict import departures
from ..._check.verdict.departure_record import Picture
from ..._check.verdict.record import Checked
from ..._fit.missing.compute import filled_values
from ..._fit.ratios import compute as ratios_compute
from ..._fit.ratios.compute import reading
from ..._fit.ratios.record import Ratios
from ..._goodness_of_fit.families import CURVATURE, family_of
from ..._predict.adjusted.compute import Standardizer
from ..._predict.prediction.compute import MOST_CURVES, Resampling, labelled_curves
from ..._repair.suggestions.record import Search
from ..._study.roles import Role, role_of
from .record import Description, Report


def gather_report(
    checked: Checked,
    search: Search | None,
    ratios: Ratios,
    per: Any,
    fragile: tuple[FragileFlag, ...],
    survival: Standardizer | None,
) -> Report:
    """The contents of the report on a check."""
    fitted, study = checked.fitted, checked.fitted.study
    variables = {
        name: _described(role_of(study, name))
        for name in study.missing
        if name not in (study.source.cluster, study.source.id) or name in study.predictors
    }
    bare, curves = fitted.is_kaplan_meier, {}
    if bare and survival is None and len(fitted.groups) <= MOST_CURVES:
        curves = labelled_curves(fitted, None, None, None, Resampling(0.05, 500, 0))
    effects = Effects({}, {}, {}, 0.05, {}) if bare else effects_compute.effects(fitted)
    pictures = dict[str, Picture]()
    for name in checked.flagged:  # a curvature test's picture is an effect that is already refitted
        if family_of(name) == CURVATURE and (v := checked.rows[name].variable) in effects.curves:
            pictures[name] = replace(effects, curves={v: effects.curves[v]}, factors={})
    pictures |= departures.pictures(checked, (k for k in checked.flagged if k not in pictures))
    return Report(
        checked=checked,
        variables=variables,
        ratios=ratios,
        forest=ratios_compute.ratios(fitted, per, comparable=True),
        reading=reading(fitted),
        effects=effects,
        residuals=residuals(fitted, [] if bare else None),
        pictures=pictures,
        driven=() if bare or len(fitted.estimate.unbounded) else influences(fitted).driven,
        fragile=fragile,
        search=search,
        survival=None if survival is None else (survival.drawing(), survival.summary),
        curves=curves,
        filled=filled_values(fitted) if study.imputed_rows else [],
    )


def _described(role: Role) -> Description:
    column, values = role.seen, role.seen.as_numbers()
    if values is not None and column.values.nunique() > 4:
        return Description(tuple(np.nanquantile(values, [0, 0.5, 1]).tolist()))
    counts = {label: int(rows.sum()) for label, rows in role.groups.items()}
    return Description(
        counts=counts, others=max(int((~column.missing).sum()) - sum(counts.values()), 0)
    )
