"""Search for a form of each flagged covariate that passes the checks."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from .. import _options
from .._errors import AFTError
from .._estimation.gehan import GehanLoss
from .._formula.parsing import with_term_replaced
from .._frames.names import as_typed
from .._numerics.runner import Runner
from .._records.check import FORM, Checked, form_variables
from .._records.fit import Fitted
from .._records.search import Candidate, Search
from .run_check import run_check
from .run_fit import with_formula


@dataclass(frozen=True)
class _Trial:
    row: Candidate
    fitted: Fitted
    flagged: list[str]
    repaired: tuple[str, ...]


def find_repairs(checked: Checked) -> Search:
    """Change one flagged variable at a time.

    If no change passes, build on the one that fits best among those that cure their own
    variable, for as long as other variables stay flagged.
    """
    runner = _options.runner(None, None)
    trials: list[_Trial] = []
    refused: dict[str, str] = {}
    base, flagged, earlier = checked.fitted, checked.flagged, None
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
    return Search(tuple(checked.flagged), rows, refused, best)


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
    row = Candidate(
        formula=fitted.study.formula,
        change=term if earlier is None else f"{earlier.row.change}; {term}",
        passed=not again.flagged,
        n_params=len(fitted.study.names),
        loss=GehanLoss.of(fitted.study.sample).evaluate(fitted.estimate.theta)[0],
        pvalue_adjusted=again.least_adjusted,
        flagged=", ".join(again.flagged),
        nobs=fitted.study.sample.size,
    )
    return _Trial(row, fitted, again.flagged, (*(earlier.repaired if earlier else ()), variable))
