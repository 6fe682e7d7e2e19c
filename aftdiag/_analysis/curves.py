"""The numbers behind the effect and residual plots."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _options
from .._errors import AFTError
from .._numerics.arrays import Bools
from .._numerics.clock import Clock
from .._postestimation import residual_curves
from .._postestimation.effects import flexible_effect
from .._postestimation.residual_curves import Curve
from .._records.diagnostics import Effects, Residuals
from .._records.fit import Fitted
from .._study.variables import chosen_variables, groups_of, own_columns, scale_of, thirds

RESIDUAL_KINDS = ("kaplan_meier", "cox_snell", "martingale")


def effects(fitted: Fitted, variables: Any = None, df: int = 4, alpha: float = 0.05) -> Effects:
    """Refit with a spline for each variable in turn."""
    df, alpha = _options.whole_number("df", df, 2), _options.probability("alpha", alpha)
    study, runner = fitted.study, _options.runner(None, None)
    sample, curves, omitted, interacting = study.sample, {}, {}, set()
    for name in chosen_variables(study, "variables", variables):
        terms = [term for term in study.terms if name in term.variables]
        own = own_columns(study, name)
        values = scale_of(study.variable(name))
        if isinstance(values, str):
            omitted[name] = values
        elif np.isnan(values).any():
            omitted[name] = "it has missing values"
        elif terms and not own:
            omitted[name] = "it enters only together with other variables"
        else:
            try:
                curve = flexible_effect(
                    sample,
                    fitted.estimate.theta,
                    fitted.method.estimator,
                    values[sample.source_rows],
                    np.array(own, dtype=np.intp),
                    df,
                    runner,
                )
            except AFTError:
                curve = None
            if curve is None:
                omitted[name] = "the data cannot support a spline in it"
            else:
                curves[name] = curve
            if any(len(term.variables) > 1 for term in terms):
                interacting.add(name)
    return Effects(curves, omitted, frozenset(interacting), alpha)


def residuals(fitted: Fitted, kind: Any = None, variables: Any = None) -> Residuals:
    """The curves of the wanted kinds of residual plot."""
    kinds = RESIDUAL_KINDS if kind is None else _options.names("kind", kind)
    kinds = [_options.choice("kind", each, RESIDUAL_KINDS) for each in kinds]
    study, sample, risk = fitted.study, fitted.study.sample, fitted.risk
    rows, event, weights = sample.source_rows, sample.event, sample.weights
    predictor, expected = (study.exog @ fitted.coefficients)[rows], risk.while_at_risk(risk.jumps)
    columns = {
        name: study.variable(name) for name in chosen_variables(study, "variables", variables)
    }
    reached = risk.cumulative_hazard[risk.level]
    # A row that is there from the start is at risk for the first event too.
    entered = (
        None if sample.log_start is None else reached - expected - 1e-6 * (reached == expected)
    )
    cox_snell = Clock(reached, entered)

    def by_group(curve: Any, clock: Clock, groups: dict[str, Bools]) -> dict[str, Curve]:
        return {label: curve(clock.take(m), event[m], weights[m]) for label, m in groups.items()}

    # Only their cumulative hazards put strata on one scale.
    stratified = sample.stratum is not None
    found = Residuals({}, {}, {}, "Cox-Snell residual" if stratified else "Residual (log time)")
    if "kaplan_meier" in kinds:
        errors = (
            cox_snell if stratified else sample.clock(fitted.estimate.theta).moved(fitted.offset)
        )
        for name, column in columns.items():
            if groups := {label: mask[rows] for label, mask in groups_of(column).items()}:
                found.kaplan_meier[name] = by_group(residual_curves.kaplan_meier, errors, groups)
    if "cox_snell" in kinds:
        masks = list(thirds(predictor).values())
        labels = [("all",), ("lower", "higher"), ("lowest", "middle", "highest")][len(masks) - 1]
        groups = dict(zip(labels, masks, strict=True))
        found.cox_snell.update(by_group(residual_curves.nelson_aalen, cox_snell, groups))
    if "martingale" in kinds:
        martingale, weights = study.event - fitted.cox_snell, sample.in_source_order(weights)
        scales = {"fitted value": study.exog @ fitted.coefficients}
        for name, values in (scales | {k: scale_of(c) for k, c in columns.items()}).items():
            if not isinstance(values, str):
                known = ~np.isnan(values)
                x, y = values[known], martingale[known]
                smooth = residual_curves.smoother(x, y, weights[known])
                found.martingale[name] = residual_curves.scatter(x, y), smooth
    return found
