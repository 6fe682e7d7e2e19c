"""Any record from the plain values that `dataclasses.asdict` made of it."""

from __future__ import annotations

from dataclasses import is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

Record = TypeVar("Record")


def rebuilt(kind: type[Record], state: dict[str, Any], **given: Any) -> Record:
    """The fields' annotations say which values are records too. Others can be `given`."""
    hints = get_type_hints(kind)
    wanted = (name for name in hints if name in state and name not in given)
    return kind(**{name: _value(hints[name], state[name]) for name in wanted}, **given)


def _value(hint: Any, value: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if value is None:
        return None
    if origin is UnionType:  # only ever with None, where a record is concerned
        return _value(parts[0], value)
    if origin is tuple and parts[-1] is Ellipsis:
        return tuple(_value(parts[0], each) for each in value)
    if origin is dict:
        return {key: _value(parts[1], each) for key, each in value.items()}
    return rebuilt(hint, value) if isinstance(hint, type) and is_dataclass(hint) else value
