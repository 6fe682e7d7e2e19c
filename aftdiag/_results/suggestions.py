"""Search for a form of each flagged covariate that passes the checks."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _options
from .._errors import AFTError
from .._estimation.gehan import GehanLoss
from .._formula.parsing import with_term_replaced
from .._frames.names import as_typed
from .._numerics.runner import Runner
from .base import Immutable
from .checking import FORM, Checked, form_variables, run_check
from .fitted import Fitted
from .updating import with_formula

if TYPE_CHECKING:
    from .fit import AFTResults


@dataclass(frozen=True)
class Candidate:
    """A row of `Suggestions.table`."""

    formula: str
    change: str
    passed: bool
    n_params: int
    loss: float
    pvalue_adjusted: float
    flagged: str
    nobs: int


@dataclass(frozen=True)
class Search:
    """What a `Suggestions` is a view of: the candidates, best first, and those refused."""

    flagged: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    refused: dict[str, str]
    best: Fitted | None


class Suggestions(Immutable):
    """Repairs for what a check flagged, as `CheckResults.suggest` returns them."""

    def __init__(self, search: Search) -> None:
        self._search = search

    @property
    def table(self) -> pd.DataFrame:
        """The models tried: passing ones first, then by fewer parameters, then by lower `loss`.

        `loss` is the Gehan loss, the mean amount by which an event's residual falls short of
        another row's. `pvalue_adjusted` is the smallest of the model's check, and `flagged`
        names the tests that it fails.
        """
        columns = [field.name for field in fields(Candidate)]
        return pd.DataFrame([asdict(row) for row in self._search.candidates], columns=columns)

    @property
    def best(self) -> AFTResults | None:
        """The fit of the first row, if it passes."""
        from .fit import AFTResults

        return None if self._search.best is None else AFTResults(self._search.best)

    @property
    def advice(self) -> str:
        """What to do next, in plain words."""
        from .._display.prose import advice

        return " ".join(advice(self._search))

    def __repr__(self) -> str:
        from .._display import text

        return text.suggestions_text(self)

    def _repr_html_(self) -> str:
        from .._display import html

        return html.suggestions_block(self)


@dataclass(frozen=True)
class _Trial:
    row: Candidate
    fitted: Fitted
    flagged: list[str]
    repaired: tuple[str, ...]


def find_repairs(fitted: Fitted, checked: Checked) -> Suggestions:
    """Change one flagged variable at a time.

    If no change passes, build on the one that fits best among those that cure their own
    variable, for as long as other variables stay flagged.
    """
    runner = _options.runner(None, None)
    trials: list[_Trial] = []
    refused: dict[str, str] = {}
    base, flagged, earlier = fitted, checked.flagged, None
    while True:
        done = earlier.repaired if earlier else ()
        variables = form_variables(flagged)
        latest = []
        for variable in (name for name in variables if name not in done):
            for term in _forms(base, variable):
                try:
                    trial = _try(base, checked, variable, term, earlier, runner)
                except AFTError as error:
                    refused[term] = str(error)
                else:
                    latest.append(trial)
        trials += latest
        cured = [trial for trial in latest if FORM + trial.repaired[-1] not in trial.flagged]
        if not latest or any(trial.row.passed for trial in latest):
            break
        earlier = min(cured, key=_rank) if cured else min(latest, key=lambda t: t.row.loss)
        base, flagged = earlier.fitted, earlier.flagged
    trials.sort(key=_rank)
    best = trials[0].fitted if trials and trials[0].row.passed else None
    rows = tuple(trial.row for trial in trials)
    return Suggestions(Search(tuple(checked.flagged), rows, refused, best))


def _rank(trial: _Trial) -> tuple[bool, int, float]:
    return not trial.row.passed, trial.row.n_params, trial.row.loss


def _own_factors(fitted: Fitted, variable: str) -> set[str]:
    factors = (item for term in fitted.study.terms for item in term.factors.items())
    return {text for text, variables in factors if variables == (variable,)}


def _forms(fitted: Fitted, variable: str) -> list[str]:
    """The forms that the variable's range allows, other than the one it has."""
    column = fitted.study.variable(variable)
    x = as_typed(variable) if column.kind == "number" else f"as_numeric({as_typed(variable)})"
    values = np.unique(column.as_numbers()[~column.missing])  # type: ignore[index]
    allowed = {
        x: True,
        f"log({x})": values[0] > 0,
        # Where log is defined, log1p is only log with a shift that depends on the units.
        f"log1p({x})": values[0] == 0,
        f"sqrt({x})": values[0] >= 0,
        f"{x} + I({x}**2)": True,
        f"ns({x}, 3)": len(values) > 3,
        f"ns({x}, 5)": len(values) > 10 and fitted.study.event.sum() >= 100,
    }
    current = {
        text.replace("^", "**").replace("np.", "") for text in _own_factors(fitted, variable)
    }
    return [form for form, ok in allowed.items() if ok and set(form.split(" + ")) != current]


def _try(
    base: Fitted, checked: Checked, variable: str, term: str, earlier: _Trial | None, runner: Runner
) -> _Trial:
    text = with_term_replaced(base.study.expanded, _own_factors(base, variable), term)
    fitted = with_formula(base, text, runner)
    if len(fitted.estimate.unbounded) or not fitted.estimate.converged:
        raise AFTError("The fit did not converge.")
    # Always linear: a refit for every path of every candidate would take too long to be useful.
    settings = asdict(replace(checked.settings, method="linear"))
    again = run_check(fitted, form=checked.form, **settings, runner=runner, draw=False)
    adjusted = (outcome.pvalue_adjusted for outcome in again.battery.outcomes.values())
    row = Candidate(
        formula=fitted.study.formula,
        change=term if earlier is None else f"{earlier.row.change}; {term}",
        passed=not again.flagged,
        n_params=len(fitted.study.names),
        loss=GehanLoss.of(fitted.study.sample).evaluate(fitted.estimate.theta)[0],
        pvalue_adjusted=min(adjusted, default=1.0),
        flagged=", ".join(again.flagged),
        nobs=fitted.study.sample.size,
    )
    return _Trial(row, fitted, again.flagged, (*(earlier.repaired if earlier else ()), variable))
