"""Change a model one step at a time until its check has nothing left to point at."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

from ... import _options
from ..._check.verdict.compute import run_check
from ..._check.verdict.record import ECHO, Checked, variables_of
from ..._errors import AFTError, Caution
from ..._fit.model.compute import with_formula
from ..._fit.model.record import Fitted
from ..._goodness_of_fit.families import CURVATURE, FORM, INTERACTION, TIME, family_of, row_name
from ..._goodness_of_fit.schemes import BATCH
from . import cautions, forms, impact
from .plan import SPREAD, STRATA, Factors, Plan, Target

#: No further target is taken up once this many models have been checked.
_MOST_MODELS = 25
#: A change that does not clear its row is kept only if it leaves less than this of the excess.
_PROGRESS = 0.8


@dataclass(frozen=True)
class Trial:
    """A model with its check.

    Attributes
    ----------
    watched : the rows that were flagged in it, or in a model on the way to it
    caution : what rules it out, whatever its check says
    settled : whether its verdict needs no more paths
    """

    plan: Plan
    checked: Checked
    watched: frozenset[str]
    caution: str = ""
    settled: bool = True

    @property
    def doubts(self) -> list[str]:
        """The flagged rows, and watched ones that would be significant alone; the clearest first.

        No plain transform is exact, and the curvature test sees small gaps. So one that passes,
        with its form test clear, is not given up for a spline.
        """
        plan, flagged = self.plan, self.checked.flagged
        plain = (name for name in plan.changed(FORM) if forms.is_transform(plan.form(name)))
        doubted = self.watched - {row_name(CURVATURE, name) for name in plain} | {*flagged}
        return [k for k in dict.fromkeys([*self.checked.suspects, *flagged]) if k in doubted]

    def excess(self, rows: Iterable[str] | None = None) -> float:
        """That of some rows; by default, of all."""
        every = self.checked.rows
        return sum(every[row].excess for row in (every if rows is None else rows))

    @property
    def rank(self) -> tuple[float, ...]:
        """Passing models first. Strata take tests away, so only equal strata are compared."""
        checked, study = self.checked, self.checked.fitted.study
        strata = len(self.plan.lost), len(self.plan.changed(STRATA))
        if checked.passed:
            return 0, bool(self.caution), *strata, len(self.doubts), len(study.names)
        return 1, bool(self.caution), *strata, -checked.least_adjusted, self.excess()

    def targets_of(self, row: str) -> list[Target]:
        """The changes that could answer a row."""
        found, family = self.checked.rows[row], family_of(row)
        if family == INTERACTION:
            if forms.lacks_product(self.checked.fitted.study, *found.pair):
                return [Target(INTERACTION, found.pair)]
            # A product that the model has can only be in the wrong form.
            return [Target(FORM, (name,)) for name in found.pair]
        kinds = {FORM: [FORM], CURVATURE: [FORM], TIME: [SPREAD]}.get(family, [])
        return [Target(kind, (found.variable,)) for kind in kinds]

    def targets(self) -> list[Target]:
        """What the doubts point at, the clearest first; then what is suspected; then strata.

        The omnibus and link tests name no change, and a time test may be an echo. For them,
        whatever another test suspects is tried, and nothing else: among enough arbitrary forms,
        one would scrape through by chance.
        """
        checked, doubts = self.checked, self.doubts
        timed, scaled = variables_of(doubts, TIME), checked.fitted.study.spread_variables
        rows = doubts + [row for row in checked.suspects if checked.rows[row].variable in timed]
        rows.sort(key=lambda row: -self.excess([row]) * (ECHO if family_of(row) == TIME else 1))
        found = [target for row in rows for target in self.targets_of(row)]
        if not checked.passed:
            # A spread of the wrong shape shows as a wrong form.
            shaped = variables_of(doubts, FORM, CURVATURE)
            found += [Target(SPREAD, (name,)) for name in shaped if name in scaled]
            if timed or not all(map(self.targets_of, doubts)):
                found += [target for row in checked.suspects for target in self.targets_of(row)]
            grouped = [*timed, *variables_of(checked.suspects, TIME), *scaled]
            found += [Target(STRATA, (name,)) for name in grouped]
        barred = {Target(SPREAD, (name,)) for name in self.plan.changed(STRATA)}
        return [target for target in dict.fromkeys(found) if target not in barred]

    def doubts_about(self, target: Target) -> list[str]:
        """The doubts that a change to the target should answer."""
        named = target._replace(kind=SPREAD) if target.kind == STRATA else target
        return [row for row in self.doubts if named in self.targets_of(row)]


class Searcher:
    """Holds the `trials` by formula, and why some changes were `refused`. None is fitted twice."""

    def __init__(self, checked: Checked) -> None:
        self._first = Trial(Plan(checked.fitted.study), checked, frozenset(checked.close_calls))
        self._failed: set[str] = set()
        self._turning: set[Factors] = set()  # curves that turned round once, and would again
        self.trials: dict[str, Trial] = {}
        self.refused: dict[str, Caution] = {}

    def run(self) -> Trial | None:
        """The best model that can be believed, if any does better than the first."""
        base, kept = self._first, list[Trial]()
        while True:
            # A ratio is given up only for a model that passes.
            kept = [t for t in (*kept, *self._climb(base)) if t.checked.passed or not t.plan.lost]
            if not (kept := [trial for trial in kept if trial.plan.changes]):
                return None
            best = min(kept, key=lambda trial: trial.rank)
            best = self._pruned(best) if best.checked.passed else best
            base = self._settle(best)
            if base.checked.passed or not best.checked.passed:
                return base
            kept = [self.trials[trial.plan.formula()] for trial in kept]

    def _climb(self, base: Trial) -> Iterator[Trial]:
        """`base`, and each model that improves on the one before."""
        yield base
        spent: dict[Target, Plan] = {}
        while base.doubts and len(self.trials) < _MOST_MODELS:
            targets = base.targets()
            # What was tried while something else was still wrong gets a second look before strata.
            fresh = [k for k in targets if k not in spent and k.kind != STRATA]
            again = [k for k in targets if spent.get(k) is not base.plan]
            if base.checked.passed:
                again = []
            if not (queue := fresh or again):
                return
            if (better := self._improved(base, target := queue[0])) is not None:
                base = better
                yield base
            spent[target] = base.plan

    def _improved(self, base: Trial, target: Target) -> Trial | None:
        """The first change that clears the target, or else the one that goes furthest."""
        best, helped, doubts = base, False, base.doubts_about(target)
        flagged = target not in base.plan.changes and not {*doubts}.isdisjoint(base.checked.flagged)
        for factors in forms.options(base.plan, base.checked.fitted, target):
            if factors == base.plan.changes.get(target) or factors in self._turning:
                continue
            if forms.is_elaborate(factors) and (not helped or best is base):
                continue
            trial = self._trial(base.plan.with_change(target, factors), target, base.watched)
            if trial is None or (base.checked.passed and not trial.checked.passed):
                continue
            left, gained = trial.doubts_about(target), trial.excess() < best.excess()
            cleared = not left and (flagged or (bool(doubts) and trial.excess() < base.excess()))
            helped = (
                trial.checked.passed > best.checked.passed
                or trial.excess() < _PROGRESS * best.excess()
                or (gained and trial.excess(left) < best.excess(best.doubts_about(target)) / 2)
            )
            if (cleared or helped) and self._believable(trial, target):
                best = trial
                if not left and (doubts or trial.checked.passed):
                    break
        return None if best is base else best

    def _pruned(self, best: Trial) -> Trial:
        """Without the changes that later ones made needless."""
        for target in reversed(list(best.plan.changes)[:-1]):
            trial = self._trial(best.plan.without(target), target, best.watched)
            if trial is not None and trial.checked.passed and {*trial.doubts} <= {*best.doubts}:
                best = trial if self._believable(trial, target) else best
        return best

    def _trial(self, plan: Plan, target: Target, watched: frozenset[str]) -> Trial | None:
        """Fit a plan, and check it with one batch of paths; None if it is refused."""
        first, formula = self._first.checked, plan.formula()
        if formula in self._failed:
            return None
        if formula not in self.trials:
            try:
                fitted = self._fit(formula)
                if fitted.study.formula == first.fitted.study.expanded:
                    return None
                checked = self._check(fitted, first.settings.n_paths or BATCH)
            except AFTError as error:
                self._failed.add(formula)
                if target in plan.changes:
                    self.refused[plan.term(target)] = Caution.of_refusal(error)
                return None
            close = checked.battery.borderline and checked.least_adjusted > first.settings.alpha / 2
            settled = bool(first.settings.n_paths) or not close
            self.trials[formula] = Trial(plan, checked, watched, settled=settled)
        trial = self.trials[formula]
        self.trials[formula] = replace(trial, plan=plan, watched=watched | {*trial.checked.flagged})
        return self.trials[formula]

    def _settle(self, trial: Trial) -> Trial:
        """With as many paths as its verdict takes."""
        formula = trial.plan.formula()
        if not self.trials.get(formula, trial).settled:
            checked = self._check(trial.checked.fitted, None)
            watched = trial.watched | {*checked.flagged}
            self.trials[formula] = replace(trial, checked=checked, watched=watched, settled=True)
        return self.trials.get(formula, trial)

    def _fit(self, formula: str) -> Fitted:
        old = self._first.checked.fitted
        fitted = with_formula(old, formula, _options.runner(None, None))
        if fitted.nobs != old.nobs:
            raise AFTError("It would use other rows, as the variable has missing values.")
        if len(fitted.estimate.unbounded):
            raise AFTError("It leaves a group without events.")
        if not fitted.estimate.converged:
            raise AFTError("The fit did not converge.")
        return fitted

    def _believable(self, trial: Trial, target: Target) -> bool:
        """Judge what was just changed, or every change if the model passes; note any caution."""
        plan, fitted = trial.plan, trial.checked.fitted
        targets = plan.changes if trial.checked.passed else [target]
        names = {name for each in targets for name in each.variables}
        caution = trial.caution
        for name in (name for name in plan.changed(FORM) if name in names):
            if not caution and (caution := cautions.sparse_turn(fitted, name)):
                self._turning.add(plan.form(name))
        shifts = impact.shifts(self._first.checked.fitted, fitted, plan, names)
        caution = caution or cautions.wild_ratio(shifts, fitted.scale)
        if caution:
            self.trials[plan.formula()] = replace(trial, caution=caution)
        return not caution

    def _check(self, fitted: Fitted, n_paths: int | None) -> Checked:
        first = self._first.checked
        # The verdict must be the one that the user gets, even if the first check was stored.
        settings = asdict(replace(first.settings, n_paths=n_paths, spread_score=True))
        if settings["method"] == "refit":  # a refit for every path of every candidate is too slow
            settings["method"] = "linear"
        runner = _options.runner(None, None)
        return run_check(fitted, form=first.form, **settings, runner=runner, draw=False)
