"""A fit's summary, as statsmodels' `Summary` with views that keep users' text as text."""

from __future__ import annotations

from operator import methodcaller
from typing import Any, Self

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .._display import html, tables, text
from .._errors import sentences
from .._fit.ratios.record import Reading
from .._fit.summary import view as summary_view
from .._fit.summary.view import fit_facts
from .base import HoldsFit

#: Programs read `tables` by position: the term, coefficient, error, z and p come first.
_AS_IN_STATSMODELS = (0, 4, 5, 6, 3, 1, 2)


class FitSummary(Summary):
    """`tables` holds the facts of the fit and then its coefficients."""

    def __init__(self, results: HoldsFit, reading: Reading) -> None:
        super().__init__()
        self._results = results
        self._fit = fit = results._fitted
        self._reading = reading
        facts = [["Formula", fit.study.formula], *map(list, fit_facts(fit))]
        coefficients = summary_view.coefficients(fit, reading.curves.alpha, reading.curve_columns)
        header, *rows = (
            [cells[k] for k in _AS_IN_STATSMODELS]
            for cells in (coefficients.header, *(row.cells for row in coefficients.rows))
        )
        ordered = tables.Table(coefficients.caption, header, list(map(tables.Row, rows)))
        if fit.is_kaplan_meier:
            ordered = summary_view.groups(fit)
        self.tables = [SimpleTable(facts), text.simple_table(ordered)]
        self.extra_txt = "\n".join(sentences(fit.warnings)) or None

    def as_text(self) -> str:
        """Plain text."""
        return text.as_text(summary_view.view(self._fit, self._reading))

    def as_html(self) -> str:
        """An HTML fragment with its own styles."""
        return html.as_html(summary_view.view(self._fit, self._reading))

    def as_latex(self) -> str:
        """A LaTeX fragment that needs the booktabs package."""
        fit, reading = self._fit, self._reading
        found, notes = summary_view.estimates(fit, reading, notebook=True)
        page = html.environment().get_template("summary.tex")
        return page.render(
            fit=fit, reading=reading, facts=fit_facts(fit), tables=found, notes=notes
        )

    def __repr__(self) -> str:
        return self.as_text()

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        """As the summary of a stored fit, with any text that the user added."""
        summary = methodcaller("summary", self._reading.curves.alpha)
        return summary, (self._results,), {"extra_txt": self.extra_txt}
