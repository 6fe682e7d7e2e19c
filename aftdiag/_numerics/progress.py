"""One progress bar for a whole call, however many stages its work has."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 2.0


class _Cell:
    """A notebook's output that is written over. What is printed would be saved, and exported."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        if text.strip():
            self._show({"text/plain": text.strip()})

    def erase(self) -> None:
        if self._handle is not None:
            self._show({"text/plain": "", "text/html": ""})

    def _show(self, bundle: dict[str, str]) -> None:
        if self._handle is None:
            from IPython.display import display

            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)


class _Bar:
    """Counts the pieces of each stage as it comes. With `wanted` None it shows only if slow."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted, self._total, self._done = wanted, 0, 0
        watched = wanted or (wanted is None and _someone_is_watching())
        self._due = time.monotonic() + _SECONDS_BEFORE_BAR * (not wanted) if watched else None
        self._drawn: Any = None
        self._cell = _Cell()

    def count(self, results: Iterable[Result], total: int, label: str) -> Iterator[Result]:
        self._total += total
        self._draw(label)
        for result in results:
            self._done += 1
            self._draw(label)
            yield result

    def close(self) -> None:
        if self._drawn is not None:
            self._drawn.close()
            self._cell.erase()

    def _draw(self, label: str) -> None:
        if self._drawn is None:
            if self._due is None or time.monotonic() < self._due:
                return
            from tqdm import tqdm

            where: dict[str, Any] = {"file": self._cell, "ncols": 80} if _in_a_notebook() else {}
            self._drawn = tqdm(total=self._total, desc=label, leave=bool(self._wanted), **where)
        self._drawn.total = self._total
        self._drawn.set_description(label, refresh=False)
        self._drawn.update(self._done - getattr(self._drawn, "n", 0))


_CALL: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def one_bar(progress: bool | None) -> Iterator[None]:
    """Let every stage inside share a bar. Within another such block, that one's decides."""
    if _CALL.get() is not None:
        yield
        return
    token = _CALL.set(bar := _Bar(progress))
    try:
        yield
    finally:
        _CALL.reset(token)
        bar.close()


def with_progress(
    results: Iterable[Result], total: int, label: str, progress: bool | None
) -> Iterator[Result]:
    """Pass results through, counting them on the call's bar, or else on one of their own."""
    if progress is False:
        yield from results
    elif (bar := _CALL.get()) is not None:
        yield from bar.count(results, total, label)
    else:
        bar = _Bar(progress)
        try:
            yield from bar.count(results, total, label)
        finally:
            bar.close()


def _someone_is_watching() -> bool:
    """Whether the output is a terminal or a notebook, and not a log."""
    return _in_a_notebook() or bool(sys.stderr and sys.stderr.isatty())


def _in_a_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
