"""Tables and paragraphs as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import Any

from .._errors import Caution
from . import tables

_WIDTH = 92
#: Windows' cp1252 lacks these signs, and `print` would fail on them.
_SPELT_OUT = str.maketrans({"\u2264": "<=", "\u2265": ">="})


def simple_table(table: tables.Table) -> Any:
    """The table as statsmodels lays it out."""
    from statsmodels.iolib.table import SimpleTable

    width = len(table.header)
    rows = [
        [
            f"  {row.cells[0]}"
            if row.indented or (_has_headings(table) and not row.heading)
            else row.cells[0],
            *row.cells[1:],
            *[""] * (width - len(row.cells)),
        ]
        for row in table.rows
    ]
    rows = [[cell.translate(_SPELT_OUT) for cell in row] for row in rows]
    aligns = "".join("l" if k == 0 or k in table.words else "r" for k in range(width))
    style = {
        "data_aligns": aligns,
        "header_align": "r",
        "colsep": "  ",
        "table_dec_above": "",
        "table_dec_below": "",
    }
    widths = [max(len(cells[k]) for cells in [table.header, *rows]) for k in range(width)]
    header = [
        name.ljust(size) if align == "l" else name
        for name, size, align in zip(table.header, widths, aligns, strict=True)
    ]
    return SimpleTable(rows, header, txt_fmt=style)


def view_text(view: tables.View) -> str:
    """A headline, tables and notes."""
    opening = wrapped([view.headline, *warnings(view.warnings)])
    return blocks(opening, *map(table_text, view.tables), wrapped(view.notes))


def _has_headings(table: tables.Table) -> bool:
    return any(row.heading for row in table.rows)


def table_text(table: tables.Table) -> str:
    """Nothing if it has no rows."""
    lines = simple_table(table).as_text().splitlines() if table.rows else []
    return "\n".join(line.rstrip() for line in lines)


def facts(pairs: list[tuple[str, str]]) -> str:
    """Labels and their values, aligned."""
    indent = max(len(label) for label, _ in pairs) + 2
    return "\n".join(
        textwrap.fill(f"{label + ':':{indent}}{value}", _WIDTH, subsequent_indent=" " * indent)
        for label, value in pairs
    )


def warnings(cautions: Iterable[Caution]) -> list[str]:
    """Each under its label."""
    return [f"Warning: {caution}" for caution in cautions]


def wrapped(paragraphs: Iterable[str]) -> str:
    """Each on lines of its own."""
    plain = (text.translate(_SPELT_OUT) for text in paragraphs)
    return "\n".join(textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in plain)


def blocks(*parts: str) -> str:
    """Those that are not empty, with blank lines between."""
    return "\n\n".join(block for block in parts if block)
