"""The Jinja environment, and the HTML blocks that notebooks show."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from .._check.verdict import prose
from .._check.verdict import view as verdict_view
from .._check.verdict.record import Checked
from .._display import escaping, naming, tables
from .._errors import findings
from .._fit.model.record import Fitted
from .._fit.ratios import view as ratios_view
from .._fit.ratios.record import Reading
from .._fit.summary import view as summary_view
from .._predict.adjusted import view as adjusted_view
from .._repair.comparison import view as comparison_view
from .._repair.comparison.record import Compared
from .._repair.sensitivity import view as sensitivity_view
from .._repair.suggestions import view as suggestions_view
from .._repair.suggestions.record import Search
from .publication import view as publication_view

_PACKAGE = Path(__file__).resolve().parents[1]
#: A wheel holds the templates inside the package, and a checkout beside it.
_TEMPLATES = (
    _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
)


@cache
def environment(users_folder: Path | None = None) -> jinja2.Environment:
    """Templates are escaped whatever their names; the package's own are found first."""
    found = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_TEMPLATES, *filter(None, [users_folder])]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters["latex"] = escaping.latex
    found.globals.update(_tables=tables, _naming=naming, _prose=prose, _verdict=verdict_view)
    found.globals.update(_summary=summary_view, _ratios=ratios_view, _adjusted=adjusted_view)
    found.globals.update(_suggestions=suggestions_view)
    found.globals.update(_comparison=comparison_view, _publication=publication_view)
    found.globals.update(_findings=findings, _sensitivity=sensitivity_view)
    return found


def fit_block(fit: Fitted, reading: Reading) -> str:
    """A fit."""
    return _block("fit", fit=fit, reading=reading)


def checks_block(checks: Checked, notes: list[str]) -> str:
    """A check."""
    return _block("checks", checks=checks, notes=notes)


def suggestions_block(found: Search) -> str:
    """A search for repairs."""
    return _block("suggestions", search=found)


def comparison_block(models: Compared) -> str:
    """A comparison."""
    return _block("comparison", models=models)


def view_block(content: tables.View) -> str:
    """A headline, tables and notes."""
    return _block("simple", content=content)


def _block(view: str, **context: Any) -> str:
    return environment().get_template("notebook.html").render(view=view, **context)
