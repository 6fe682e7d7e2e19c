"""Records as plain values, and back. A fit inside another record is stored by its own call."""

from __future__ import annotations

from dataclasses import asdict, replace

from .._estimation.fitting import Estimate
from .._goodness_of_fit.battery import Battery, Settings
from .._goodness_of_fit.outcome import Drawing, Outcome, Supremum
from .._postestimation.effects import Effect
from .._records.check import Checked
from .._records.diagnostics import Effects, Picture, RatioByGroup, RatioOverTime
from .._records.fit import Fitted, Method
from .._records.row import CheckRow
from .._records.search import Candidate, Search, Shift
from .study_state import State, study_from, study_state

_PICTURES = {"effects": Effects, "over time": RatioOverTime, "by group": RatioByGroup}


def fit_state(fitted: Fitted) -> State:
    """A fit."""
    return {
        "study": study_state(fitted.study),
        "method": asdict(fitted.method),
        "estimate": asdict(fitted.estimate),
        "warnings": fitted.warnings,
        "searched": fitted.searched,
    }


def fit_from(state: State) -> Fitted:
    """The inverse of `fit_state`."""
    study, method = study_from(state["study"]), Method(**state["method"])
    return Fitted(
        study, method, Estimate(**state["estimate"]), state["warnings"], state["searched"]
    )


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


def row_state(row: CheckRow, picture: Picture | None) -> State:
    """One test, with its picture."""
    kinds = {kind: name for name, kind in _PICTURES.items()}
    return asdict(row) | {"picture": picture and (kinds[type(picture)], asdict(picture))}


def row_from(state: State) -> tuple[CheckRow, Picture | None]:
    """The inverse of `row_state`."""
    row = CheckRow(state["name"], _outcome(state["outcome"]))
    if state["picture"] is None:
        return row, None
    kind, fields = state["picture"]
    if kind == "effects":
        fields = fields | {"curves": {k: Effect(**v) for k, v in fields["curves"].items()}}
    return row, _PICTURES[kind](**fields)


def search_state(search: Search) -> State:
    """A search for repairs, without its best fit."""
    return asdict(replace(search, best=None))


def search_from(state: State, best: Fitted | None) -> Search:
    """The inverse of `search_state`."""
    parts = {"candidates": Candidate, "shifts": Shift, "drifts": RatioOverTime}
    rebuilt: State = {key: tuple(kind(**row) for row in state[key]) for key, kind in parts.items()}
    return replace(Search(**state | rebuilt), best=best)


def _outcome(state: State) -> Outcome:
    return Outcome(
        standardized=Supremum(**state["standardized"]),
        raw=Supremum(**state["raw"]),
        pvalue_adjusted=state["pvalue_adjusted"],
        drawing=Drawing(**state["drawing"]),
    )
