"""What a pickle holds: dicts, lists, scalars and NumPy arrays, under a format version.

Nothing of pandas or patsy is stored, nor any private class, so a pickle outlives changes in all
of them. Pickles name `restore` by this module's path, so neither may ever be renamed. A change
to the state raises VERSION and adds a step to `_MIGRATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any

from .._errors import AFTError
from .._estimation.estimate import Estimate
from .._results.checking import Checked
from .._results.checks import CheckResults
from .._results.comparison import Comparison
from .._results.fit import AFTResults
from .._results.fitted import Fitted, Method
from .._results.path_test import PathTest
from .._results.suggestions import Candidate, Search, Suggestions
from .._testing.battery import Battery, Settings
from .._testing.outcome import Drawing, Outcome, Supremum
from . import study_state as stored

State = dict[str, Any]

VERSION = 1
#: For each older version, the function that turns (kind, state) into the next version's state.
_MIGRATIONS: dict[int, Callable[[str, State], State]] = {}


def store(result: Any) -> tuple[Any, ...]:
    """The value of `__reduce__`. Results inside the state are stored by their own call."""
    state: State
    if isinstance(result, AFTResults):
        fitted = result._fitted
        kind, state = "fit", {
            "study": stored.study_state(fitted.study),
            "method": asdict(fitted.method),
            "estimate": asdict(fitted.estimate),
            "warnings": fitted.warnings,
        }  # fmt: skip
    elif isinstance(result, CheckResults):
        kind, state = "checks", {"fit": result.fit, **asdict(result._checked)}
    elif isinstance(result, PathTest):
        kind, state = "test", {"name": result.name, "outcome": asdict(result._outcome)}
    elif isinstance(result, Comparison):
        kind, state = "comparison", {"checks": result.checks}
    else:
        search = result._search
        kind, state = (
            "suggestions",
            {field.name: getattr(search, field.name) for field in fields(search)},
        )
        state |= {"candidates": [asdict(row) for row in search.candidates], "best": result.best}
    return restore, (kind, VERSION, state)


def restore(kind: str, version: int, state: State) -> Any:
    """Rebuild a result from what `store` made of it, in this or any earlier version."""
    if version > VERSION:
        raise AFTError(
            f"This result was stored in format {version}, and this aftdiag reads up to format "
            f"{VERSION}. Upgrade aftdiag."
        )
    for older in range(version, VERSION):
        state = _MIGRATIONS[older](kind, state)
    if kind == "fit":
        study, method = stored.study_from(state["study"]), Method(**state["method"])
        return AFTResults(Fitted(study, method, Estimate(**state["estimate"]), state["warnings"]))
    if kind == "checks":
        return CheckResults(state["fit"], _checked(state))
    if kind == "test":
        return PathTest(state["name"], _outcome(state["outcome"]))
    if kind == "comparison":
        return Comparison(state["checks"])
    rows = tuple(Candidate(**row) for row in state["candidates"])
    best = None if state["best"] is None else state["best"]._fitted
    return Suggestions(Search(state["flagged"], rows, state["refused"], best))


def _checked(state: State) -> Checked:
    battery = state["battery"]
    outcomes = {name: _outcome(found) for name, found in battery["outcomes"].items()}
    return Checked(
        settings=Settings(**state["settings"]),
        form=state["form"],
        battery=Battery(outcomes, battery["skipped"], battery["failed_paths"]),
        warnings=state["warnings"],
        versions=state["versions"],
    )


def _outcome(state: State) -> Outcome:
    return Outcome(
        standardized=Supremum(**state["standardized"]),
        raw=Supremum(**state["raw"]),
        pvalue_adjusted=state["pvalue_adjusted"],
        drawing=Drawing(**state["drawing"]),
    )
