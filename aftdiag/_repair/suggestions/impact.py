"""Whether a rejection matters: how far the time ratios move under a repair."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import pairwise

from ..._check.verdict.departures import effect_and_modifier
from ..._errors import AFTError
from ..._fit.model.record import Fitted
from ..._fit.ratios import contrasts
from ..._fit.ratios.contrasts import Step
from ..._study.roles import Role, role_of, roles
from ..._study.variables import quantiles
from .record import Shift

_MOST_STEPS = 11


def shifts(
    before: Fitted, after: Fitted, reformed: Collection[str], pairs: Collection[tuple[str, ...]]
) -> Iterator[Shift]:
    """Each variable's time ratio under both models, averaged over the subjects.

    The two models need not share a coefficient, so the ratios compare values of the variables.
    A variable in another form is also compared in its tails, and a new interaction by subgroup.
    """
    study = after.study
    for role in roles(study):
        modifiers = [
            told[1] for pair in pairs if (told := effect_and_modifier(study, *pair))[0] == role.name
        ]
        for step in _steps(role, tails=role.name in reformed)[:_MOST_STEPS]:
            yield from _shift(before, after, step, None)
            for modifier in modifiers:
                for group in role_of(study, modifier).groups:
                    yield from _shift(before, after, step, (modifier, group))


def _steps(role: Role, *, tails: bool) -> list[Step]:
    """Each level against the lowest; a measurement's quartiles, and its `tails`. Within strata."""
    steps = []
    for band in role.stretches:
        if role.levels:
            first, *others = sorted(role.points((), band), key=lambda level: level.rank)
            steps += [Step(role.name, first, level) for level in others]
        elif (column := role.column.take(band)).values.nunique() > 1:
            tried = [(0.05, 0.25, 0.75, 0.95)] * tails + [(0.25, 0.75), (0.05, 0.95), (0, 1)]
            ends = next(ends for shares in tried if len(ends := quantiles(column, shares)) > 1)
            steps += [Step(role.name, *pair) for pair in pairwise(role.point(x, 3) for x in ends)]
    return steps + [Step(role.name, low, high) for high, low in role.gap]


def _shift(
    before: Fitted, after: Fitted, step: Step, subgroup: tuple[str, str] | None
) -> Iterator[Shift]:
    # A repair keeps the rows and their order, so one mask serves both fits.
    among = None if subgroup is None else role_of(after.study, subgroup[0]).groups[subgroup[1]]
    try:
        old, new = (
            contrasts.log_ratio(fit, contrasts.step_row(fit.study, step, among))
            for fit in (before, after)
        )
    except AFTError:  # a term may have no value for other subjects
        return
    if new.error > 0:
        where = "" if subgroup is None else f", where {subgroup[0]} is {subgroup[1]}"
        yield Shift(step.variable, step.label + where, old.value, new.value, new.error)
