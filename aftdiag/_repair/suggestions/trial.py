"""A model that the search has checked, and the changes that its check points at."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..._check.verdict.record import ECHO, Checked, variables_of
from ..._goodness_of_fit.families import CURVATURE, FORM, INTERACTION, TIME, family_of, row_name
from . import forms
from .plan import SPREAD, STRATA, Plan, Target

#: Below this a p-value tells more of the number of paths than of the model.
_PLAINLY_REJECTED = 0.01


@dataclass(frozen=True)
class Trial:
    """A model with its check.

    Attributes
    ----------
    watched : the rows that were flagged in it, or in a model on the way to it
    caution : what rules it out, whatever its check says
    settled : whether its verdict needs no more paths
    narrow : whether the first model passed, if narrowly, so that a close call counts as a fault
    """

    plan: Plan
    checked: Checked
    watched: frozenset[str]
    caution: str = ""
    settled: bool = True
    narrow: bool = False

    @property
    def faults(self) -> list[str]:
        """The rows for whose sake the model may be changed."""
        return self.checked.close_calls if self.narrow else self.checked.flagged

    @property
    def doubts(self) -> list[str]:
        """The flagged rows, and watched ones that would be significant alone; the clearest first.

        No plain transform is exact, and the curvature test sees small gaps. So one that passes,
        with its form test clear, is not in doubt.
        """
        plan, flagged = self.plan, self.checked.flagged
        plain = (name for name in plan.changed(FORM) if forms.is_transform(plan.form(name)))
        doubted = self.watched - {row_name(CURVATURE, name) for name in plain} | {*flagged}
        return [k for k in dict.fromkeys([*self.checked.suspects, *flagged]) if k in doubted]

    def excess(self, rows: Iterable[str] | None = None) -> float:
        """That of some rows, as far as it has them; by default, of all."""
        every = self.checked.rows
        return sum(every[row].excess for row in (every if rows is None else rows) if row in every)

    @property
    def rank(self) -> tuple[float, ...]:
        """Passing models first. Strata take tests away, so only equal strata are compared."""
        checked, plan = self.checked, self.plan
        strata = len(plan.lost), len(plan.changed(STRATA))
        if checked.passed:
            size = len(plan.changes), len(checked.fitted.study.names)
            return 0, bool(self.caution), *strata, len(self.faults), *size
        nearness = max(checked.least_adjusted, _PLAINLY_REJECTED)
        return 1, bool(self.caution), *strata, -nearness, self.excess()

    def targets_of(self, row: str) -> list[Target]:
        """The changes that could answer a row."""
        found, family, fitted = self.checked.rows[row], family_of(row), self.checked.fitted
        if family == INTERACTION:
            if forms.lacks_product(fitted.study, *found.pair):
                return [Target(INTERACTION, found.pair)]
            # A product that the model has can only be in the wrong form.
            return [Target(FORM, (name,)) for name in found.pair]
        over_time = SPREAD if fitted.method.takes_spread else STRATA
        kind = {FORM: FORM, CURVATURE: FORM, TIME: over_time}.get(family)
        return [] if kind is None else [Target(kind, (found.variable,))]

    def targets(self) -> list[Target]:
        """What the faults point at, the clearest first; then what is suspected; then strata.

        The omnibus, link and calibration tests name no change, and a time test may be an echo. For
        them, whatever another test suspects is tried, and nothing else: among enough arbitrary
        forms, one would scrape through by chance.
        """
        checked, faults = self.checked, self.faults
        timed, scaled = variables_of(faults, TIME), checked.fitted.study.spread_variables
        rows = faults + [row for row in checked.suspects if checked.rows[row].variable in timed]
        rows.sort(key=lambda row: -self.excess([row]) * (ECHO if family_of(row) == TIME else 1))
        found = [target for row in rows for target in self.targets_of(row)]
        if checked.passed:  # a close call is not worth a ratio
            return [target for target in dict.fromkeys(found) if target.kind != STRATA]
        # A spread of the wrong shape shows as a wrong form.
        shaped = variables_of(faults, FORM, CURVATURE)
        found += [Target(SPREAD, (name,)) for name in shaped if name in scaled]
        vague = timed or not all(map(self.targets_of, faults))
        suspects = checked.suspects if vague else self.doubts
        found += [target for row in suspects for target in self.targets_of(row)]
        grouped = [*timed, *variables_of(checked.suspects, TIME), *scaled]
        found += [Target(STRATA, (name,)) for name in grouped]
        barred = {Target(SPREAD, (name,)) for name in self.plan.changed(STRATA)}
        return [target for target in dict.fromkeys(found) if target not in barred]

    def faults_of(self, target: Target) -> list[str]:
        """The faults that a change to the target should answer."""
        names = {target, target._replace(kind=SPREAD)} if target.kind == STRATA else {target}
        return [row for row in self.faults if not names.isdisjoint(self.targets_of(row))]
