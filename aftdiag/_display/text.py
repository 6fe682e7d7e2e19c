"""Results as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from statsmodels.iolib.table import SimpleTable

from .._records.check import Checked
from .._records.fit import Fitted
from .._records.ratios import Reading
from .._records.search import Search
from .._records.side_by_side import Compared
from . import check_tables, paper_tables, prose, tables
from .advice import advice

_WIDTH = 92


def simple_table(table: tables.Table) -> SimpleTable:
    """The table as statsmodels lays it out."""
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


def fit_text(fit: Fitted, reading: Reading) -> str:
    """The summary of a fit."""
    return _blocks(
        f"Semiparametric accelerated failure time model\n{fit.study.formula}",
        _facts(tables.fit_facts(fit)),
        _table(tables.coefficients(fit, reading.curves.alpha, reading.curve_columns)),
        _table(paper_tables.curves(reading)),
        _wrapped([*paper_tables.reading_notes(reading), prose.SIGN, *_warnings(fit.warnings)]),
    )


def checks_text(checks: Checked, notes: Iterable[str]) -> str:
    """The verdict, then the table."""
    key = f"{check_tables.key(checks)} {check_tables.settings(checks)}"
    return _blocks(
        _wrapped(
            [prose.verdict(checks), prose.verdict_detail(checks), *_warnings(checks.all_warnings)]
        ),
        checks.fitted.study.formula,
        _table(check_tables.by_variable(checks)),
        _wrapped([*notes, *check_tables.skipped(checks)]),
        _wrapped([f"{key} Every test is in .table.", prose.next_step(checks)]),
    )


def suggestions_text(found: Search) -> str:
    """The best repair, the tables, then the rest of the advice."""
    headline, *rest = advice(found)
    best = "" if found.best is None else found.best.study.formula
    both = map(_table, (tables.suggestions(found), tables.impact(found)))
    return _blocks(_wrapped([headline]), best, *both, _wrapped(rest))


def comparison_text(models: Compared) -> str:
    """The formulas, then the table."""
    return _blocks(
        _facts([(name, checks.fitted.study.formula) for name, checks in models.checks.items()]),
        _table(tables.comparison(models)),
        _wrapped([*tables.nestings(models), *_warnings(models.warnings)]),
    )


def view_text(view: tables.View) -> str:
    """A headline, tables and notes."""
    opening = _wrapped([view.headline, *_warnings(view.warnings)])
    return _blocks(opening, *map(_table, view.tables), _wrapped(view.notes))


def _has_headings(table: tables.Table) -> bool:
    return any(row.heading for row in table.rows)


def _table(table: tables.Table) -> str:
    lines = simple_table(table).as_text().splitlines() if table.rows else []
    return "\n".join(line.rstrip() for line in lines)


def _facts(facts: list[tuple[str, str]]) -> str:
    indent = max(len(label) for label, _ in facts) + 2
    return "\n".join(
        textwrap.fill(f"{label + ':':{indent}}{value}", _WIDTH, subsequent_indent=" " * indent)
        for label, value in facts
    )


def _warnings(messages: Iterable[str]) -> list[str]:
    return [f"Warning: {message}" for message in messages]


def _wrapped(paragraphs: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in paragraphs)


def _blocks(*blocks: str) -> str:
    return "\n\n".join(block for block in blocks if block)
