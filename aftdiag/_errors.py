"""The package's one exception and one warning."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class AFTError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""

    __module__ = "aftdiag"


class AFTWarning(UserWarning):
    """A result that was computed but deserves doubt."""

    __module__ = "aftdiag"


def first_outside_frame() -> tuple[FrameType | None, int]:
    """The frame of the code that called into the package, and its depth below this one."""
    frame: FrameType | None = sys._getframe()
    depth = 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(messages: str | Iterable[str]) -> None:
    """Issue each message as an `AFTWarning` that points at the user's own line."""
    for message in [messages] if isinstance(messages, str) else messages:
        warnings.warn(message, AFTWarning, stacklevel=first_outside_frame()[1])
