"""The methods of `AFTResults` that draw."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .. import _options
from .._check.effects.compute import effects
from .._check.residuals.compute import residuals
from .._display.naming import labelled, read_labels, time_label
from .._errors import AFTError
from .._fit.missing.compute import filled_values
from .._fit.ratios.compute import ratios
from .._predict.engine import Resampling
from .._predict.prediction.compute import labelled_curves
from .._predict.time_unit import TimeUnit
from .model_write_up import WriteUp

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plots(WriteUp):
    """Figures of a fit. Their `labels` are those of `publication_table`."""

    @_options.spell_checked
    def plot_effects(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        df: int = 4,
        alpha: float = 0.05,
        labels: Mapping[str, str] | None = None,
    ) -> Figure:
        """Draw each variable's effect as modelled, against a natural spline with `df` columns.

        This shows how large a departure is, where a test says only that there is one. A factor's
        levels are points, and the partners in an interaction are held at typical values. A
        variable in `spread` is drawn at the midway q of `publication_table`.
        """
        from .._check.effects.panels import effect_section
        from .._display import figures

        with labelled(read_labels(labels, self._fitted.study)):
            found = effects(self._fitted, variables, df, alpha).required(curves=False)
            return figures.compose([effect_section(found)])

    @_options.spell_checked
    def plot_residuals(
        self,
        kind: str | Sequence[str] | None = None,
        variables: str | Sequence[str] | None = None,
        *,
        labels: Mapping[str, str] | None = None,
    ) -> Figure:
        """Draw residuals: `kind` is "kaplan_meier", "cox_snell" or "martingale", by default all."""
        from .._check.residuals.panels import residual_sections
        from .._display import figures

        with labelled(read_labels(labels, self._fitted.study)):
            found = residuals(self._fitted, kind, variables)
            return figures.compose(residual_sections(found))

    @_options.spell_checked
    def plot_survival(
        self,
        new: Any = None,
        times: Any = None,
        *,
        conditional_after: Any = None,
        id: str | None = None,
        labels: Sequence[str] | Mapping[str, str] | None = None,
        time_unit: tuple[str, float] | None = None,
        interval: bool | None = None,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> Figure:
        """Draw `adjusted_survival` if `new` names a variable, and otherwise `predict_survival`.

        For a variable, `times` are those of the numbers at risk, and intervals are on by default.
        For up to eight rows, `labels` lists their names, and each curve ends with the data.
        A Kaplan-Meier fit needs no `new`: it draws a curve for each stratum.
        `time_unit`, such as ``("years", 365.25)``, is that of the axis; `times` and
        `conditional_after` stay in the data's.
        """
        from .._display import figures
        from .._predict.prediction.panels import survival_panel

        if isinstance(new, str):
            if id is not None:
                raise AFTError("id= goes with rows of covariates, not with a variable's name.")
            found = self.adjusted_survival(
                new,
                conditional_after=conditional_after,
                labels=read_labels(labels, self._fitted.study),
                alpha=alpha,
                n_resamples=n_resamples,
                seed=seed,
            )
            wanted = interval is None or interval
            return found.plot(times=times, interval=wanted, time_unit=time_unit)
        wanted, unit = False if interval is None else interval, TimeUnit.of(time_unit)
        resampling = Resampling.of(wanted, alpha, n_resamples, seed)
        if isinstance(labels, Mapping):
            raise AFTError("For rows of covariates, labels is a list with a name for each.")
        drawn = labelled_curves(self._fitted, new, times, labels, resampling, id, conditional_after)
        drawn = {label: each.set_axis(each.index / unit.length) for label, each in drawn.items()}
        axis = time_label(self._fitted.study.time_name, unit.name)
        axis += ", remaining" * (conditional_after is not None)
        weighted = self._fitted.study.weights is not None
        return figures.single(survival_panel(drawn, axis, self._fitted.censored_codes, weighted))

    @_options.spell_checked
    def plot_forest(
        self,
        alpha: float = 0.05,
        *,
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
        at: Mapping[str, Sequence[Any]] | None = None,
        q: float | Sequence[float] | None = None,
    ) -> Figure:
        """Draw the time ratios of `publication_table`; `per` defaults to a round step near 1 SD."""
        from .._display import figures
        from .._fit.ratios.panels import forest_panel

        self._fitted.require_coefficients(self._fitted.scale.plural)
        found = ratios(self._fitted, per, at, alpha, q=q, comparable=True)
        with labelled(read_labels(labels, self._fitted.study)):
            return figures.single(forest_panel(found))

    @_options.spell_checked
    def plot_imputed(self, *, labels: Mapping[str, str] | None = None) -> Figure:
        """Draw each imputed variable's observed values beside its imputed ones.

        They should differ only as far as those who lack the variable differ in other ways.
        """
        from .._display import figures
        from .._fit.missing.panels import filled_section

        with labelled(read_labels(labels, self._fitted.study)):
            return figures.compose([filled_section(filled_values(self._fitted))])
