"""Search for the changes that clear what a check flagged, and record what to tell of them."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ... import _options
from ..._check.verdict import departures
from ..._check.verdict.record import Checked, variables_of
from ..._check.verdict.row_record import RatioOverTime
from ..._errors import AFTError
from ..._fit.model.compute import with_formula
from ..._goodness_of_fit.families import TIME, row_name
from ..._numerics.progress import one_bar
from . import forms, impact
from .plan import STRATA, Plan, Target
from .record import Candidate, Search
from .search import Searcher, Trial


@one_bar(None)
def find_repairs(checked: Checked) -> Search:
    """See `CheckResults.suggest`."""
    searcher = Searcher(checked)
    chosen = searcher.run()
    others = (trial for trial in searcher.trials.values() if trial is not chosen)
    ranked = [*filter(None, [chosen]), *sorted(others, key=lambda trial: trial.rank)]
    plan = Plan(checked.fitted.study) if chosen is None else chosen.plan
    last = checked if chosen is None else chosen.checked
    remaining = checked.close_calls if chosen is None else chosen.doubts
    # Unless a passing spread tells how a ratio changes, that is measured under the first model.
    told = last.fitted.study.spread_variables if last.passed else []
    drifting = [name for name in (*variables_of(remaining, TIME), *plan.lost) if name not in told]
    return Search(
        flagged=tuple(checked.flagged),
        candidates=tuple(map(_candidate, ranked)),
        refused=searcher.refused,
        scale=checked.fitted.scale,
        best=last.fitted if chosen is not None and last.passed else None,
        remaining=tuple(remaining),
        stratified=tuple(plan.lost),
        shifts=() if chosen is None else tuple(impact.shifts(checked.fitted, last.fitted, plan)),
        drifts=tuple(_drifts(checked, drifting)),
        improved=chosen is not None,
        banded=tuple(name for name in plan.changed(STRATA) if name not in plan.lost),
        last_resort="" if last.passed else _last_resort(checked, variables_of(remaining, TIME)),
    )


def _drifts(checked: Checked, variables: list[str]) -> Iterator[RatioOverTime]:
    for name in dict.fromkeys(variables):
        row = checked.rows.get(row_name(TIME, name))
        if row is None or name in checked.fitted.study.spread_variables:
            continue
        if isinstance(found := departures.picture(checked.fitted, row), RatioOverTime):
            yield found


def _last_resort(checked: Checked, variables: list[str]) -> str:
    """The strata() of the first variable whose groups can each be given a Kaplan-Meier curve."""
    fitted = checked.fitted
    for name in variables:
        target = Target(STRATA, (name,))
        for factors in forms.strata(fitted.study, name):
            term = Plan(fitted.study, {target: factors}).term(target)
            try:
                formula = f"{fitted.study.parsed().response} ~ {term}"
                with_formula(fitted, formula, _options.runner(None, None))
            except AFTError:
                continue
            return term
    return ""


def _candidate(trial: Trial) -> Candidate:
    checked, fitted = trial.checked, trial.checked.fitted
    loss = math.nan
    if not (fitted.study.spread_terms or trial.plan.changed(STRATA)):
        loss = fitted.method.loss(fitted.study.sample, fitted.estimate.theta)
    return Candidate(
        formula=fitted.study.formula,
        change=trial.plan.summary,
        passed=checked.passed,
        n_params=len(fitted.study.names),
        loss=loss,
        pvalue_adjusted=checked.least_adjusted,
        flagged=", ".join(checked.flagged),
        nobs=checked.fitted.nobs,
        doubtful=", ".join(name for name in trial.doubts if name not in checked.flagged),
        caution=trial.caution,
    )
