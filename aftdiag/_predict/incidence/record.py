"""The record of which events compete."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Event:
    """One cause.

    Attributes
    ----------
    meaning : as in "status == 1"
    code : the status variable and its value, if the event is just one
    moved : whether its model has the variable that is set
    """

    meaning: str
    code: tuple[str, str] | None
    moved: bool
