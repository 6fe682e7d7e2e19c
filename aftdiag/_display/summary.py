"""A fit's summary, as statsmodels' `Summary` with views that keep users' text as text."""

from __future__ import annotations

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .._records.fit import Fitted
from . import html, tables, text


class FitSummary(Summary):
    """`tables` holds the facts of the fit and then its coefficients."""

    def __init__(self, fit: Fitted, alpha: float) -> None:
        super().__init__()
        self._fit, self._alpha = fit, alpha
        facts = [["Formula", fit.study.formula], *map(list, tables.fit_facts(fit))]
        self.tables = [SimpleTable(facts), text.simple_table(tables.coefficients(fit, alpha))]
        self.extra_txt = "\n".join(fit.warnings) or None

    def as_text(self) -> str:
        """Plain text."""
        return text.fit_text(self._fit, self._alpha)

    def as_html(self) -> str:
        """An HTML fragment with its own styles."""
        return html.fit_block(self._fit, self._alpha)

    def as_latex(self) -> str:
        """A LaTeX fragment that needs the booktabs package."""
        return (
            html.environment().get_template("summary.tex").render(fit=self._fit, alpha=self._alpha)
        )

    def __repr__(self) -> str:
        return self.as_text()
