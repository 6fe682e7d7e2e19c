"""A check and its tests as plain values, and back. Its fit is stored by its own call."""

from __future__ import annotations

from dataclasses import asdict

from ..._fit.model.record import Fitted
from ..._storage.records import flattened, rebuilt
from ..._storage.study_state import State
from ..effects.record import Effects
from .departure_record import Picture, RatioByGroup, RatioOverTime
from .record import Checked
from .row_record import CheckRow

_PICTURES: dict[str, type[Picture]] = {
    "effects": Effects,
    "over time": RatioOverTime,
    "by group": RatioByGroup,
}


def check_state(checked: Checked) -> State:
    """A check, without its fit."""
    return {
        "settings": asdict(checked.settings),
        "form": checked.form,
        "battery": asdict(checked.battery),
        "warnings": [asdict(each) for each in checked.warnings],
        "versions": checked.versions,
    }


def check_from(state: State, fitted: Fitted) -> Checked:
    """The inverse of `check_state`."""
    return rebuilt(Checked, state, fitted=fitted)


def row_state(row: CheckRow, picture: Picture | None) -> State:
    """One test, with its picture."""
    kinds = {kind: name for name, kind in _PICTURES.items()}
    return flattened(row) | {"picture": picture and (kinds[type(picture)], flattened(picture))}


def row_from(state: State) -> tuple[CheckRow, Picture | None]:
    """The inverse of `row_state`."""
    picture = state["picture"]
    return rebuilt(CheckRow, state), picture and rebuilt(_PICTURES[picture[0]], picture[1])
