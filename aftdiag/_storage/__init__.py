"""What a pickle holds: dicts, lists, scalars and NumPy arrays, under a format version.

Nothing of pandas or patsy is stored, nor any private class, so a pickle outlives changes in all
of them. Pickles name `restore` by this module's path, so neither may ever be renamed. A change
to the state raises VERSION and adds a step to `MIGRATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._errors import AFTError
from .migrations import MIGRATIONS

State = dict[str, Any]

VERSION = 4
#: How to rebuild each kind of result. The public classes, which lie above, enter themselves.
BUILDERS: dict[str, Callable[[State], Any]] = {}


def restore(kind: str, version: int, state: State) -> Any:
    """Rebuild a result from its state, in this or any earlier version."""
    if version > VERSION:
        raise AFTError(
            f"This result was stored in format {version}, and this aftdiag reads up to format "
            f"{VERSION}. Upgrade aftdiag."
        )
    for older in range(version, VERSION):
        state = MIGRATIONS[older](kind, state)
    return BUILDERS[kind](state)
