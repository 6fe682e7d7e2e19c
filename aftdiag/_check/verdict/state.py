"""A check and its tests as plain values, and back. Its fit is stored by its own call."""

from __future__ import annotations

from dataclasses import asdict

from ..._fit.model.record import Fitted
from ..._goodness_of_fit.battery import Battery, Settings
from ..._goodness_of_fit.outcome import Drawing, Outcome, Supremum
from ..._postestimation.effects import Effect
from ..._storage.study_state import State
from ..effects.record import Effects
from .departure_record import Picture, RatioByGroup, RatioOverTime
from .record import Checked
from .row_record import CheckRow

_PICTURES = {"effects": Effects, "over time": RatioOverTime, "by group": RatioByGroup}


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


def _outcome(state: State) -> Outcome:
    return Outcome(
        standardized=Supremum(**state["standardized"]),
        raw=Supremum(**state["raw"]),
        pvalue_adjusted=state["pvalue_adjusted"],
        drawing=Drawing(**state["drawing"]),
    )
