"""Search for the changes to a model that clear what its check flagged."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import NamedTuple

from ... import _options
from ..._check.verdict import departures
from ..._check.verdict.compute import run_check
from ..._check.verdict.departure_record import RatioOverTime
from ..._check.verdict.record import Checked
from ..._errors import AFTError
from ..._estimation.gehan import GehanLoss
from ..._fit.model.compute import with_formula
from ..._fit.model.record import Fitted
from ..._goodness_of_fit.families import CURVATURE, FORM, INTERACTION, TIME, family_of, row_name
from ..._goodness_of_fit.schemes import BATCH
from ..._numerics.progress import one_bar
from . import impact
from .forms import Change, Turn, capped, forms, interaction, sparse_turn, stratified
from .record import Candidate, Search

_ROWS_TO_TRY_EVERYTHING = 1000
#: The changes that answer a family: other forms of a variable, a product of two, or strata.
_CHANGES: dict[str, Callable[..., list[Change]]] = {
    FORM: forms,
    INTERACTION: interaction,
    TIME: stratified,
}


class Target(NamedTuple):
    """What a change is made to. `kind` is one of `_CHANGES`."""

    kind: str
    variables: tuple[str, ...]


@dataclass(frozen=True)
class _Trial:
    """A model with its check.

    Attributes
    ----------
    changes : the terms that lead to it from the first model, by target
    watched : the rows that were flagged in it, or in a model on the way to it
    free : the targets that were transformed, and so still have one parameter
    turn : where the last change's curve turns round with hardly any data, which rules it out
    """

    checked: Checked
    changes: dict[Target, str]
    watched: frozenset[str]
    free: frozenset[Target] = frozenset()
    turn: Turn | None = None

    @property
    def doubts(self) -> list[str]:
        """The flagged rows, and watched ones that would be significant alone; the clearest first.

        No plain transform is exact, and the curvature test sees small gaps. So one that passes,
        with its form test clear, is not given up for a spline.
        """
        checked, excused = self.checked, {row_name(CURVATURE, *t.variables) for t in self.free}
        suspect = (name for name in checked.suspects if name in self.watched - excused)
        return list(dict.fromkeys([*checked.flagged, *suspect]))

    @property
    def misfit(self) -> float:
        """By how much the squared statistics exceed their critical values, in all."""
        found = (row.supremum() for row in self.checked.rows.values())
        return sum(max(each.statistic**2 - each.critical**2, 0.0) for each in found)

    @property
    def size(self) -> tuple[int, float]:
        """Which of two adequate models to prefer."""
        return _size(self.checked.fitted)

    @property
    def rank(self) -> tuple[float, ...]:
        """Passing models by what they leave in doubt and their size, then the nearest others."""
        if self.checked.passed:
            return 0, bool(self.turn), len(self.doubts), len(self.changed(TIME)), *self.size
        return 1, -self.checked.least_adjusted, self.misfit

    def changed(self, kind: str) -> list[tuple[str, ...]]:
        """The variables of each change of a kind."""
        return [target.variables for target in self.changes if target.kind == kind]

    def clears(self, target: Target) -> bool:
        """Whether no doubt points at the target any more."""
        return target not in {_target_of(self.checked, name) for name in self.doubts}


@one_bar(None)
def find_repairs(checked: Checked) -> Search:
    """Make one change at a time, building on the best, while anything flagged stays doubtful."""
    base = _Trial(checked, {}, frozenset(checked.close_calls))
    trials: list[_Trial] = []
    refused: dict[str, str] = {}
    while base.doubts:
        winners = []
        for target in _targets(base):
            tried = list(_tries(base, target, refused))
            trials += tried
            sound = [trial for trial in tried if not trial.turn and trial.misfit < base.misfit]
            if cured := [trial for trial in sound if trial.clears(target)]:
                winners.append(min(cured, key=lambda trial: (bool(trial.doubts), trial.size)))
                if not _thorough(base):
                    break
            elif sound:
                winners.append(min(sound, key=lambda trial: trial.misfit))
        if not winners:
            break
        base = min(winners, key=lambda t: (bool(t.doubts), len(t.changed(TIME)), t.misfit))
    return _conclude(checked, sorted(trials, key=lambda trial: trial.rank), refused)


def _thorough(base: _Trial) -> bool:
    """At the first step, where that is quick, every change is checked for the user to see."""
    return not base.changes and base.checked.fitted.nobs <= _ROWS_TO_TRY_EVERYTHING


def _target_of(checked: Checked, name: str) -> Target | None:
    row = checked.rows[name]
    if name == INTERACTION:
        return Target(INTERACTION, row.pair)
    kind = FORM if family_of(name) == CURVATURE else family_of(name)
    return Target(kind, (row.variable,)) if kind in _CHANGES else None


def _targets(trial: _Trial) -> list[Target]:
    """What the doubts point at.

    The omnibus and link tests name no change, and a time test only strata. For them, whatever
    another test suspects is tried, and nothing else: among enough arbitrary forms, one would scrape
    through by chance.
    """
    checked, doubts = trial.checked, trial.doubts
    named = [_target_of(checked, name) for name in doubts]
    if any(target is None or target.kind == TIME for target in named):
        named += [_target_of(checked, name) for name in checked.suspects]
    study, targets = checked.fitted.study, list[Target]()
    for target in filter(None, named):
        # An interaction that the model has can only be in the wrong form.
        present = target.kind == INTERACTION and not interaction(study, *target.variables)
        targets += [Target(FORM, (name,)) for name in target.variables] if present else [target]
    fresh = [target for target in targets if target not in trial.changes]
    # A form that was chosen while another was still wrong may deserve a second look.
    again = (
        [target for target in targets if target != list(trial.changes)[-1]]
        if not fresh and trial.changes
        else []
    )
    return sorted(dict.fromkeys(fresh or again), key=lambda target: target.kind == TIME)


def _tries(base: _Trial, target: Target, refused: dict[str, str]) -> Iterator[_Trial]:
    """Check the changes from the simplest and best-fitting on, until one clears the target.

    Of those with as many parameters, the one that fits best stands for all.
    """
    study, thorough, cleared = base.checked.fitted.study, _thorough(base), False
    changes = _CHANGES[target.kind](study, *target.variables)
    for _, alike in groupby(changes, key=lambda change: _is_transform(change.term) or change.term):
        fits = sorted(_fits(base, target, list(alike), refused), key=lambda fit: _size(fit[1]))
        for term, fitted, turn in fits if thorough else [fit for fit in fits if not fit[2]][:1]:
            # What is checked only to be shown needs no more paths, however close its verdict.
            trial = _checked(base, target, term, fitted, turn, settle=not (cleared or turn))
            yield trial
            cleared |= trial.clears(target) and not turn
            if cleared and not thorough:
                return


def _fits(
    base: _Trial, target: Target, changes: list[Change], refused: dict[str, str]
) -> Iterator[tuple[str, Fitted, Turn | None]]:
    old, reformed = base.checked.fitted, target.kind == FORM
    for change in changes:
        try:
            fitted = with_formula(old, change.formula, _options.runner(None, None))
            if fitted.nobs != old.nobs:
                raise AFTError("It would use other rows, as the variable has missing values.")
            if len(fitted.estimate.unbounded):
                raise AFTError("It leaves a group without events.")
            if not fitted.estimate.converged:
                raise AFTError("The fit did not converge.")
            turn = sparse_turn(fitted, *target.variables) if reformed else None
        except AFTError as error:
            refused[change.term] = str(error)
            continue
        yield change.term, fitted, turn
        if turn and change.cappable:
            changes.append(capped(old.study, change, turn))


def _is_transform(term: str) -> bool:
    """Whether a form has a single column."""
    return not term.startswith(("ns(", "C(")) and " + I(" not in term


def _checked(
    base: _Trial, target: Target, term: str, fitted: Fitted, turn: Turn | None, *, settle: bool
) -> _Trial:
    old, settings = base.checked, asdict(base.checked.settings)
    if settings["method"] == "refit":  # a refit for every path of every candidate is too slow
        settings["method"] = "linear"
    if not settle:
        settings["n_paths"] = settings["n_paths"] or BATCH
    runner = _options.runner(None, None)
    checked = run_check(fitted, form=old.form, **settings, runner=runner, draw=False)
    free = target.kind == FORM and _is_transform(term)
    return _Trial(
        checked=checked,
        changes={k: v for k, v in base.changes.items() if k != target} | {target: term},
        watched=base.watched | set(checked.flagged),
        free=base.free | {target} if free else base.free - {target},
        turn=turn,
    )


def _size(fitted: Fitted) -> tuple[int, float]:
    loss = GehanLoss.of(fitted.study.sample).evaluate(fitted.estimate.theta)[0]
    return len(fitted.study.names), loss


def _conclude(checked: Checked, ranked: list[_Trial], refused: dict[str, str]) -> Search:
    first = next((trial for trial in ranked if not trial.turn), None)
    last = checked if first is None else first.checked
    remaining = checked.close_calls if first is None else first.doubts
    shifts = []
    if first is not None:
        reformed, pairs = [name for (name,) in first.changed(FORM)], first.changed(INTERACTION)
        shifts = list(impact.shifts(checked.fitted, last.fitted, reformed, pairs))
    # A time ratio that is lost to strata is told as the first model had it.
    lost = [row_name(TIME, name) for (name,) in (first.changed(TIME) if first else ())]
    over_time = [(last, name) for name in remaining if family_of(name) == TIME]
    over_time += [(checked, name) for name in lost if name in checked.rows]
    pictures = (departures.picture(each.fitted, each.rows[name]) for each, name in over_time)
    return Search(
        flagged=tuple(checked.flagged),
        candidates=tuple(map(_candidate, ranked)),
        refused=refused,
        best=last.fitted if first is not None and last.passed else None,
        remaining=tuple(remaining),
        stratified=tuple(name for (name,) in first.changed(TIME)) if first else (),
        shifts=tuple(shifts),
        drifts=tuple(found for found in pictures if isinstance(found, RatioOverTime)),
    )


def _candidate(trial: _Trial) -> Candidate:
    checked, (n_params, loss) = trial.checked, trial.size
    return Candidate(
        formula=checked.fitted.study.formula,
        change="; ".join(trial.changes.values()),
        passed=checked.passed,
        n_params=n_params,
        loss=loss,
        pvalue_adjusted=checked.least_adjusted,
        flagged=", ".join(checked.flagged),
        nobs=checked.fitted.nobs,
        doubtful=", ".join(name for name in trial.doubts if name not in checked.flagged),
        caution=str(trial.turn or ""),
    )
