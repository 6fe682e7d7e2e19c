"""Search for the changes to a model that clear what its check flagged."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from .. import _options
from .._errors import AFTError
from .._estimation.gehan import GehanLoss
from .._goodness_of_fit.families import CURVATURE, FORM, INTERACTION, TIME, family_of, row_name
from .._records.check import Checked
from .._records.diagnostics import RatioOverTime
from .._records.fit import Fitted
from .._records.search import Candidate, Search
from . import departures, impact, repair_forms
from .repair_forms import Turn
from .run_check import run_check
from .run_fit import with_formula

#: What a change is made to: the form of one variable, or the product of two.
Target = tuple[str, ...]

_ROWS_TO_TRY_EVERYTHING = 1000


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
        checked, excused = self.checked, {row_name(CURVATURE, name) for (name,) in self.free}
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
            return 0, bool(self.turn), len(self.doubts), *self.size
        return 1, -self.checked.least_adjusted, self.misfit

    def clears(self, target: Target) -> bool:
        """Whether no doubt points at the target any more."""
        return target not in {_target_of(self.checked, name) for name in self.doubts}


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
            elif sound:
                winners.append(min(sound, key=lambda trial: trial.misfit))
        if not winners:
            break
        base = min(winners, key=lambda trial: (bool(trial.doubts), trial.misfit))
    return _conclude(checked, sorted(trials, key=lambda trial: trial.rank), refused)


def _target_of(checked: Checked, name: str) -> Target | None:
    row = checked.rows[name]
    if name == INTERACTION:
        return row.pair
    return (row.variable,) if family_of(name) in (FORM, CURVATURE) else None


def _targets(trial: _Trial) -> list[Target]:
    """What the doubts point at.

    The omnibus, link and time tests name no change. For them, whatever another test suspects is
    tried, and nothing else: among enough arbitrary forms, one would scrape through by chance.
    """
    checked, doubts = trial.checked, trial.doubts
    named = [_target_of(checked, name) for name in doubts]
    if None in named:
        named += [_target_of(checked, name) for name in checked.suspects]
    study, targets = checked.fitted.study, list[Target]()
    for target in filter(None, named):
        # An interaction that the model has can only be in the wrong form.
        present = len(target) == 2 and not repair_forms.interaction(study, *target)
        targets += [(name,) for name in target] if present else [target]
    fresh = [target for target in targets if target not in trial.changes]
    # A form that was chosen while another was still wrong may deserve a second look.
    again = (
        [target for target in targets if target != list(trial.changes)[-1]]
        if not fresh and trial.changes
        else []
    )
    return list(dict.fromkeys(fresh or again))


def _tries(base: _Trial, target: Target, refused: dict[str, str]) -> Iterator[_Trial]:
    """Check the changes from the simplest and best-fitting on, until one clears the target.

    At the first step, where that is quick, the rest are checked too for the user to see.
    """
    thorough = not base.changes and base.checked.fitted.nobs <= _ROWS_TO_TRY_EVERYTHING
    for term, fitted, turn in sorted(_fits(base, target, refused), key=lambda f: _size(f[1])):
        if turn and not thorough:
            continue
        trial = _checked(base, target, term, fitted, turn)
        yield trial
        if trial.clears(target) and not thorough:
            return


def _fits(
    base: _Trial, target: Target, refused: dict[str, str]
) -> Iterator[tuple[str, Fitted, Turn | None]]:
    old, reformed = base.checked.fitted, len(target) == 1
    changes = (repair_forms.forms if reformed else repair_forms.interaction)(old.study, *target)
    for change in changes:
        try:
            fitted = with_formula(old, change.formula, _options.runner(None, None))
            if fitted.nobs != old.nobs:
                raise AFTError("It would use other rows, as the variable has missing values.")
            if len(fitted.estimate.unbounded):
                raise AFTError("It leaves a group without events.")
            if not fitted.estimate.converged:
                raise AFTError("The fit did not converge.")
            turn = repair_forms.sparse_turn(fitted, target[0]) if reformed else None
        except AFTError as error:
            refused[change.term] = str(error)
            continue
        yield change.term, fitted, turn
        if turn and change.cappable:
            changes.append(repair_forms.capped(old.study, change, turn))


def _checked(base: _Trial, target: Target, term: str, fitted: Fitted, turn: Turn | None) -> _Trial:
    old, settings = base.checked, asdict(base.checked.settings)
    if settings["method"] == "refit":  # a refit for every path of every candidate is too slow
        settings["method"] = "linear"
    runner = _options.runner(None, None)
    checked = run_check(fitted, form=old.form, **settings, runner=runner, draw=False)
    free = len(target) == 1 and not term.startswith(("ns(", "C(")) and " + " not in term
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
        reformed = [target[0] for target in first.changes if len(target) == 1]
        pairs = [target for target in first.changes if len(target) == 2]
        shifts = list(impact.shifts(checked.fitted, last.fitted, reformed, pairs))
    over_time = (last.rows[name] for name in remaining if family_of(name) == TIME)
    pictures = (departures.picture(last.fitted, row) for row in over_time)
    return Search(
        flagged=tuple(checked.flagged),
        candidates=tuple(map(_candidate, ranked)),
        refused=refused,
        best=last.fitted if first is not None and last.passed else None,
        remaining=tuple(remaining),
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
