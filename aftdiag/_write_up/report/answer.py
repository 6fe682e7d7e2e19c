"""Compute what a report leads with: one variable's survival, and its effect under other models."""

from __future__ import annotations

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ..._errors import AFTError, Caution, collecting, warn
from ..._fit.model.record import Fitted
from ..._predict.adjusted.compute import Standardizer, standardization
from ..._predict.engine import Resampling
from ..._predict.prediction.compute import MOST_CURVES, labelled_curves
from ..._predict.prediction.profiles import times_of
from ..._predict.time_unit import TimeUnit
from ..._repair.sensitivity.compute import QUARTILES, sensitivity
from ..._study.roles import role_of
from ..._wording import did_you_mean
from .record import Answer, Focus, Survival

_RESAMPLING = Resampling(0.05, 500, 0)
_MOST_TIMES = 6


def gather_answer(
    fitted: Fitted, focus: Any, survival: Standardizer | None, times: Any, time_unit: Any
) -> Answer:
    """See `CheckResults.report`. The `survival` of the focus sets its values and its start."""
    unit, study = TimeUnit.of(time_unit), fitted.study
    if focus is not None and not (isinstance(focus, str) and focus in study.predictors):
        hint = did_you_mean(focus, study.predictors)
        raise AFTError(f"focus must name one variable of the model, not {focus!r}. {hint}")
    if times is not None:
        if focus is None and survival is None:
            raise AFTError(
                "times= goes with focus= or survival=, which say whose survival to give."
            )
        times = np.unique(times_of("times", times))
        if not 0 < len(times) <= _MOST_TIMES or times[0] == 0:
            raise AFTError(f"times must be 1 to {_MOST_TIMES} times after 0, as in times=[1826].")
        if times[-1] > (longest := float(study.time.max())):
            raise AFTError(
                f"times are in the data's unit, and {times[-1]:g} lies beyond the longest "
                f"follow-up, {longest:g}."
            )
    with collecting() as caught:
        own = survival if survival is not None and survival.plan.variable == focus else None
        lead = None if focus is None else _focus(fitted, focus, own, times, unit)
        drawn = lead.survival if lead else None
        if survival is not None and own is None:
            drawn = _survival(survival, times, unit)
        curves = {}
        if fitted.is_kaplan_meier and not drawn and len(fitted.groups) <= MOST_CURVES:
            curves = labelled_curves(fitted, None, None, None, _RESAMPLING)
    doubts = tuple(dict.fromkeys(caught))
    warn([*doubts, *(lead.gaps if lead and times is not None and not lead.survival else ())])
    seeds = set() if survival is None else {survival.plan.seed}
    if curves or (lead is not None and own is None):
        seeds.add(_RESAMPLING.seed)
    return Answer(unit, lead, drawn, curves, doubts, tuple(sorted(seeds)))


def usual_curves(fitted: Fitted, variable: str) -> Standardizer:
    """Those of `adjusted_survival` with no options."""
    return Standardizer(
        fitted, standardization(fitted, variable, None, None, *astuple(_RESAMPLING))
    )


def _survival(work: Standardizer, times: Any, unit: TimeUnit) -> Survival:
    times = [work.usual_time(unit.length)] if times is None else times
    drawing = work.drawing(time_unit=(unit.name, unit.length) if unit.name else None)
    return Survival(drawing, tuple(map(work.summary_at, times)))


def _focus(
    fitted: Fitted, variable: str, work: Standardizer | None, times: Any, unit: TimeUnit
) -> Focus:
    survival = analyses = None
    gaps, (alpha, count, seed) = list[Caution](), vars(_RESAMPLING).values()
    values = [point.value for point in role_of(fitted.study, variable).points(QUARTILES)]
    try:
        if work is None:
            plan = standardization(fitted, variable, values, None, alpha, count, seed)
            work = Standardizer(fitted, plan)
        survival = _survival(work, times, unit)
    except AFTError as error:
        gaps.append(Caution.of_refusal(error, "No survival is given."))
    after, last = None, survival and survival.summaries[-1].horizon
    if work is not None:
        plan = work.plan
        values, after, alpha = list(plan.values), plan.after or None, plan.alpha
        count, seed = plan.n_resamples, plan.seed
    try:
        if not fitted.is_kaplan_meier:
            found = sensitivity(fitted, variable, last, values, after, alpha, count, seed)
            analyses = replace(found, unit=unit)
    except AFTError as error:
        lead = "No other analysis was run."
        said = any(str(error) in str(gap) for gap in gaps)
        gaps.append(Caution("refused", lead) if said else Caution.of_refusal(error, lead))
    return Focus(variable, survival, analyses, tuple(gaps))
