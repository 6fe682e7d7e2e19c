"""Whether a rejection matters: how far the time ratios move under a repair."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import pairwise

from .._errors import AFTError
from .._numerics.arrays import Bools
from .._records.fit import Fitted
from .._records.search import Shift
from .._study.study import Study
from .._study.variables import groups_of
from . import contrasts
from .contrasts import Step
from .departures import effect_and_modifier
from .subjects import is_factor


def shifts(
    before: Fitted, after: Fitted, reformed: Collection[str], pairs: Collection[tuple[str, ...]]
) -> Iterator[Shift]:
    """Each variable's time ratio under both models, averaged over the subjects.

    The two models need not share a coefficient, so the ratios compare values of the variables.
    A variable in another form is also compared in its tails, and a new interaction by subgroup.
    """
    study = after.study
    for name in study.variables:
        if name in study.follow_up.strata_variables:
            continue
        steps = contrasts.typical_steps(study, name)
        if name in reformed and not is_factor(study, name):
            ends = contrasts.quantiles(study, name, (0.05, 0.25, 0.75, 0.95))
            steps = [contrasts.step(study, name, *pair) for pair in pairwise(ends)] or steps
        modifiers = [
            told[1] for pair in pairs if (told := effect_and_modifier(study, *pair))[0] == name
        ]
        for step in steps:
            yield from _shift(before, after, step, None)
            for modifier in modifiers:
                for group in groups_of(study.variable(modifier)):
                    yield from _shift(before, after, step, (modifier, group))


def _shift(
    before: Fitted, after: Fitted, step: Step, subgroup: tuple[str, str] | None
) -> Iterator[Shift]:
    def among(study: Study) -> Bools | None:
        return None if subgroup is None else groups_of(study.variable(subgroup[0])).get(subgroup[1])

    try:
        (old, _), (new, error) = (
            contrasts.log_ratio(fit, contrasts.step_row(fit.study, step, among(fit.study)))
            for fit in (before, after)
        )
    except AFTError:  # a term such as x - x.mean() has no value for other subjects
        return
    if error > 0:
        where = "" if subgroup is None else f", where {subgroup[0]} is {subgroup[1]}"
        yield Shift(step.variable, step.label + where, old, new, error)
