"""What all result objects have in common."""

from __future__ import annotations

from typing import Any, ClassVar, NoReturn, Self

from .. import _storage
from .._display.tables import View


class Immutable:
    """Public attributes cannot be set, and a pickle holds plain, versioned state."""

    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """`kind` is what pickles call the class."""
        if kind is not None:
            cls._kind = kind
            _storage.BUILDERS[kind] = cls._from_state

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            self.__delattr__(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable, so {name!r} cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.restore, (self._kind, _storage.VERSION, self._state())

    def _state(self) -> _storage.State:
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: _storage.State) -> Self:
        raise NotImplementedError


class Shown(Immutable):
    """A result that shows as a headline, tables and notes."""

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        from .._display import text

        return text.view_text(self._view())

    def _repr_html_(self) -> str:
        from .._write_up import html

        return html.view_block(self._view())
