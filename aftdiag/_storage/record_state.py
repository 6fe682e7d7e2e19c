"""Records as plain values, and back. A fit inside another record is stored by its own call."""

from __future__ import annotations

from dataclasses import asdict

from .._estimation.fitting import Estimate
from .._goodness_of_fit.battery import Battery, Settings
from .._goodness_of_fit.outcome import Drawing, Outcome, Supremum
from .._records.check import Checked
from .._records.fit import Fitted, Method
from .._records.row import CheckRow
from .._records.search import Candidate, Search
from .study_state import State, study_from, study_state


def fit_state(fitted: Fitted) -> State:
    """A fit."""
    return {
        "study": study_state(fitted.study),
        "method": asdict(fitted.method),
        "estimate": asdict(fitted.estimate),
        "warnings": fitted.warnings,
    }


def fit_from(state: State) -> Fitted:
    """The inverse of `fit_state`."""
    study, method = study_from(state["study"]), Method(**state["method"])
    return Fitted(study, method, Estimate(**state["estimate"]), state["warnings"])


def check_state(checked: Checked) -> State:
    """A check, without its fit."""
    return {
        "settings": asdict(checked.settings),
        "form": checked.form,
        "battery": asdict(checked.battery),
        "warnings": checked.warnings,
        "versions": checked.versions,
    }


def check_from(state: State, fitted: Fitted) -> Checked:
    """The inverse of `check_state`."""
    battery = state["battery"]
    outcomes = {name: _outcome(found) for name, found in battery["outcomes"].items()}
    return Checked(
        fitted=fitted,
        settings=Settings(**state["settings"]),
        form=state["form"],
        battery=Battery(**battery | {"outcomes": outcomes}),
        warnings=state["warnings"],
        versions=state["versions"],
    )


def row_state(row: CheckRow) -> State:
    """One test."""
    return asdict(row)


def row_from(state: State) -> CheckRow:
    """The inverse of `row_state`."""
    return CheckRow(state["name"], _outcome(state["outcome"]))


def search_state(search: Search) -> State:
    """A search for repairs, without its best fit."""
    return {
        "flagged": search.flagged,
        "candidates": [asdict(row) for row in search.candidates],
        "refused": search.refused,
    }


def search_from(state: State, best: Fitted | None) -> Search:
    """The inverse of `search_state`."""
    rows = tuple(Candidate(**row) for row in state["candidates"])
    return Search(state["flagged"], rows, state["refused"], best)


def _outcome(state: State) -> Outcome:
    return Outcome(
        standardized=Supremum(**state["standardized"]),
        raw=Supremum(**state["raw"]),
        pvalue_adjusted=state["pvalue_adjusted"],
        drawing=Drawing(**state["drawing"]),
    )
