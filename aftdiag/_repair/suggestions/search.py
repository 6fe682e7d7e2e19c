"""Change a model one step at a time until it passes, and take back what it then does not need."""

from __future__ import annotations

from collections.abc import Iterator

from ..._goodness_of_fit.families import CALIBRATION, FORM
from . import forms
from .judge import Judge
from .plan import STRATA, Factors, Plan, Target
from .record import SHORT
from .trial import Trial

#: No further target is taken up once this many models have been checked.
_MOST_MODELS = 30
#: A change that does not clear its row is kept only if it leaves less than this of the excess.
_PROGRESS = 0.8


class Searcher:
    """One search, among the changes to the judge's first model."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._tried: dict[Target, list[Factors]] = {}

    def run(self) -> Trial:
        """The best model that can be believed. It is the first, unless another does better."""
        judge = self._judge
        base, kept = judge.first, list[Trial]()
        while True:
            found = map(judge.latest, [*kept, *self._climb(base)])
            # A ratio is given up only for a model that passes.
            kept = [t for t in found if not t.caution and (t.checked.passed or not t.plan.lost)]
            if base.narrow:  # the first model passes too, and is offered only for want of another
                kept = [t for t in kept if t.plan.changes and t.checked.passed] or [judge.first]
            best = self._pruned(min(kept, key=lambda trial: trial.rank))
            base = judge.settled(best)
            if base.checked.passed or not best.checked.passed:
                return self._pruned(base) if base.checked.passed > best.checked.passed else base

    def _climb(self, base: Trial) -> Iterator[Trial]:
        """`base`, and each model that improves on the one before."""
        yield base
        spent: dict[Target, Plan] = {}
        while _worth_changing(base) and len(self._judge.trials) < _MOST_MODELS:
            targets = base.targets()
            # What was tried while something else was still wrong gets a second look before strata.
            fresh = [k for k in targets if k not in spent and k.kind != STRATA]
            again = [k for k in targets if spent.get(k) is not base.plan]
            if base.checked.passed:
                again = [k for k in again if k not in spent]
            if not (queue := fresh or again):
                return
            if (better := self._improved(base, target := queue[0])) is not None:
                base = better
                yield base
            spent[target] = base.plan

    def _improved(self, base: Trial, target: Target) -> Trial | None:
        """The first change that clears the target, or else the one that goes furthest."""
        judge, best = self._judge, base
        # More parts are worth trying only after fewer have helped, now or earlier.
        go_on = target.kind == FORM and forms.is_spline(base.plan.form(target.variables[0]))
        for factors in forms.options(base.plan, base.checked.fitted, target):
            if factors == base.plan.changes.get(target):
                continue
            if forms.is_elaborate(factors) and not go_on:
                continue
            trial = judge.trial(base.plan.with_change(target, factors), target, base.watched)
            if trial is None or (base.checked.passed and not trial.checked.passed):
                continue
            self._tried.setdefault(target, []).append(factors)
            helped = _helps(trial, best, target)
            if (helped or _clears(trial, base, target)) and judge.believes(trial, target):
                best = trial
                go_on = helped
                if not trial.faults or (base.faults_of(target) and not trial.faults_of(target)):
                    break
        return None if best is base else best

    def _pruned(self, best: Trial) -> Trial:
        """Without the changes that later ones made needless."""
        for target, plan in self._simpler(best):
            trial = self._judge.trial(plan, target, best.watched)
            if trial is not None and best.checked.passed:
                trial = self._judge.settled(trial)
            if trial is not None and _as_good(trial, best) and self._judge.believes(trial, target):
                return self._pruned(trial)
        return best

    def _simpler(self, best: Trial) -> Iterator[tuple[Target, Plan]]:
        """The plan without each change; then with a curve in a plainer form that was tried."""
        plan = best.plan
        yield from ((target, plan.without(target)) for target in reversed([*plan.changes]))
        for target, factors in plan.changes.items() if best.checked.passed else ():
            for form in dict.fromkeys(self._tried[target]) if target.kind == FORM else ():
                if forms.intricacy(form) < forms.intricacy(factors):
                    yield target, plan.with_change(target, form)


def _worth_changing(trial: Trial) -> bool:
    """The calibration test names no change, so a long repair would only wear it down by chance."""
    if trial.faults == [CALIBRATION]:
        return len(trial.plan.changes) <= SHORT
    return bool(trial.faults)


def _clears(trial: Trial, base: Trial, target: Target) -> bool:
    """Whether the faults that pointed at the target are gone."""
    if trial.faults_of(target) or not base.faults_of(target):
        return False
    return target not in base.plan.changes or trial.excess() < base.excess()


def _helps(trial: Trial, best: Trial, target: Target) -> bool:
    """Whether it comes much nearer to passing. Only what it does for a fault counts."""
    if not trial.faults:
        return True
    if trial.excess() >= best.excess():
        return False
    own, faults = best.faults_of(target), best.faults
    if own and trial.excess(own) < best.excess(own) / 2:
        return True
    return trial.excess(faults) < _PROGRESS * best.excess(faults)


def _as_good(simpler: Trial, best: Trial) -> bool:
    if simpler.narrow and not simpler.plan.changes:
        return False
    if best.checked.passed:
        return simpler.checked.passed and {*simpler.faults} <= {*best.faults}
    no_worse = {*simpler.faults} <= {*best.faults}
    return simpler.checked.passed or (no_worse and _PROGRESS * simpler.excess() < best.excess())
