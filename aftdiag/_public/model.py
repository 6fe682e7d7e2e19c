"""`AFTResults`: a fitted model."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import xlogy

from .. import _options
from .._check.effects.compute import effects
from .._check.verdict.compute import run_check
from .._display.views import View
from .._errors import sentences, warn
from .._files import report_path, writable_path, write_atomically
from .._fit.model.compute import refitted
from .._fit.model.record import Fitted
from .._fit.model.state import fit_from, fit_state
from .._fit.ratios.compute import reading
from .._fit.summary import view as summary_view
from .._goodness_of_fit.families import FAMILIES
from .._numerics.arrays import Floats
from .._numerics.progress import one_bar
from .._predict.engine import Resampling
from .._predict.prediction import compute as prediction_compute
from .._predict.prediction.compute import predict
from .._storage import State
from . import habits
from .adjusted import AdjustedSurvival
from .base import Shown
from .model_plots import Plots
from .verdict import CheckResults

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults


class AFTResults(Plots, Shown, kind="fit"):
    """A fitted model, as `AFT.from_formula` returns it. It is immutable, and pickles.

    A positive coefficient means longer survival: one unit more of the covariate multiplies the
    survival time by exp(coefficient). There is no intercept.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._study = fitted, fitted.study

    @property
    def formula(self) -> str:
        """The model's formula."""
        return self._study.formula

    @property
    def estimator(self) -> str:
        """The `estimator` option of the fit."""
        return self._fitted.method.name

    @property
    def rank_weight(self) -> str | float:
        """The `rank_weight` option of the fit."""
        return self._fitted.method.rank_weight

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fitted.nobs

    @property
    def n_subjects(self) -> int:
        """The number of subjects: fewer than `nobs` if `id` joins rows into histories."""
        return self._study.sample.n_subjects

    @property
    def n_events(self) -> int:
        """The number of events in the rows used."""
        return self._fitted.n_events

    @property
    def converged(self) -> bool:
        """Whether the estimator reached a finite solution, or a cycle around one."""
        return self._fitted.estimate.converged and not len(self._fitted.estimate.unbounded)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the fit issued."""
        return sentences(self._fitted.warnings)

    @property
    def params(self) -> pd.Series:
        """The coefficients: log time ratios, and then those of any `spread`.

        The latter are logs of factors on the errors' scale. No coefficient of a variable in
        `spread` is a log time ratio by itself; `contrast` gives its ratios.
        """
        return self._by_term(self._fitted.coefficients)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors; NaN for one that too few clusters carry."""
        return self._by_term(self._fitted.reported_errors)

    @property
    def tvalues(self) -> pd.Series:
        """The Wald statistics, which are referred to the normal distribution."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided p-values."""
        return self._by_term(self._fitted.pvalues)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        names, scale = list(self._study.names), self._study.sample.scale
        return pd.DataFrame(self._fitted.estimate.covariance / scale / scale[:, None], names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals; as in statsmodels, column 0 is the lower limit and 1 the upper."""
        return pd.DataFrame(self._fitted.limits(alpha)[:, 1:], list(self._study.names), [0, 1])

    def time_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """exp(params) with its interval, in columns `time_ratio`, `lower` and `upper`.

        The rows of a `spread` and of its variables are NaN: their ratio depends on the q of
        `contrast`.
        """
        ratios = self._fitted.ratios(alpha)
        columns = [self._fitted.scale.column, "lower", "upper"]
        return pd.DataFrame(ratios, list(self._study.names), columns)

    @property
    def concordance(self) -> float:
        """Harrell's C of the fitted values, on the fitted data."""
        return self._fitted.concordance

    @property
    def fittedvalues(self) -> pd.Series:
        """Z'theta for the rows used, on the data's index: the location, leaving out any spread."""
        return self._by_row(self._fitted.fitted_values)

    @property
    def resid(self) -> pd.Series:
        """log(time) less `fittedvalues`; censored where the time is.

        For a history it is the log of the subject's clock at the row's stop, and for an imputed
        time the mean over its draws. With `spread` it is centred, and divided by the row's scale.
        """
        return self._by_row(self._fitted.residuals)

    @property
    def resid_cox_snell(self) -> pd.Series:
        """The residuals' Nelson-Aalen cumulative hazard over each row's follow-up."""
        return self._by_row(self._fitted.cox_snell)

    @property
    def resid_martingale(self) -> pd.Series:
        """The event indicator less `resid_cox_snell`."""
        return self._by_row(self._study.event - self._fitted.cox_snell)

    @property
    def resid_deviance(self) -> pd.Series:
        """The martingale residuals, transformed to be more nearly symmetric."""
        event, hazard = self._study.event, self._fitted.cox_snell
        deviance = np.maximum(-2 * (event - hazard + xlogy(event, hazard)), 0.0)
        return self._by_row(np.sign(event - hazard) * np.sqrt(deviance))

    def t_test(self, r_matrix: Any, **options: Any) -> ContrastResults:
        """statsmodels' test of each linear hypothesis, such as ``"age = 0"``."""
        from .._fit.summary.compute import t_test

        return t_test(self._fitted, r_matrix, options)

    def wald_test(self, r_matrix: Any, **options: Any) -> ContrastResults:
        """statsmodels' joint test of linear hypotheses, such as ``"age = 0, edema = 0"``."""
        from .._fit.summary.compute import wald_test

        return wald_test(self._fitted, r_matrix, {"scalar": True, **options})

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """statsmodels' joint test of all the columns of each term.

        With imputed covariates each term has its own degrees of freedom, and several columns are
        tested by D1, as in `publication_table`.
        """
        from .._fit.summary.compute import term_constraints, term_tests

        constraints = term_constraints(self._fitted, skip_single, combine_terms or ())
        return term_tests(self._fitted, [*constraints, *(extra_constraints or ())], scalar=scalar)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels summary, with `as_text()`, `as_html()` and `as_latex()`."""
        from .summary import FitSummary

        return FitSummary(self._fitted, reading(self._fitted, alpha))

    def fit(self, **options: Any) -> AFTResults:
        """This fit; or, given options of `AFT.from_formula`, a new one with those changed."""
        return self.update(**options) if options else self

    def update(self, formula: str | None = None, **options: Any) -> AFTResults:
        """Fit a changed model, as R's update() does.

        Parameters
        ----------
        formula : str, optional
            A dot stands for that side of the current formula: ``". ~ . - bili + log(bili)"``.
        **options
            `data`, or any option of `AFT.from_formula`. The others stay as they are. For a fit
            of completed data sets, ``missing="drop"`` gives the complete cases.
        """
        changed = refitted(self._fitted, formula, options)
        # On the same data, a form that came from a search stays one.
        return announced(replace(changed, searched=self._fitted.searched and "data" not in options))

    @_options.spell_checked
    def check(
        self,
        *,
        tests: str | Sequence[str] = FAMILIES,
        form: str | Sequence[str] | None = None,
        n_paths: int | None = None,
        method: str | None = None,
        z_grid: str = "quantile",
        alpha: float = 0.05,
        seed: _options.Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CheckResults:
        """Test the model with cumulative sums of its martingale residuals.

        Parameters
        ----------
        tests : sequence of {"omnibus", "link", "form", "curvature", "time", "interaction"}
            "link" gives two tests: along the covariates jointly and along the fitted values.
            "form", "curvature" and "time" give one for each variable.
        form : sequence of str, optional
            The variables whose form and curvature to test, in the model or only in the data. By
            default, those in the model.
        n_paths : int, optional
            Null paths. By default 1,000, doubled while Monte Carlo error could turn the verdict,
            up to 16,000; up to 4,000 for refits, or above 50,000 rows.
        method : {"risk_set", "linear", "refit"}, optional
            How null paths are drawn. "risk_set" redraws who fails at each event, and is the
            default without clusters or sampling weights. "linear", the default with them,
            multiplies residuals at random. "refit" does too, and solves each perturbed estimating
            equation as the paper does.
        z_grid : {"quantile", "observed"}
            Where the link and omnibus tests look: along the covariates' joint quantiles, or at
            the observed covariate vectors.
        alpha : float
            The family-wise level of `passed`, and the level of the bands.
        seed : int, numpy.random.Generator or None
            None draws a fresh seed. The result's `seed` repeats the run.
        n_jobs : int, optional
            Threads; the p-values do not depend on it. By default every core, or one inside a
            joblib worker.
        progress : bool, optional
            Whether to show a progress bar. By default one appears if the work is slow.

        Notes
        -----
        Each test compares sup |W|, for W(t, z) = n^(-1/2) sum_i x_i(z) M_i(t), with its
        distribution over null paths. The tests differ in the scores x and in whether t varies.
        """
        checked = run_check(
            self._fitted,
            tests=tests,
            form=form,
            n_paths=n_paths,
            method=method,
            z_grid=z_grid,
            alpha=alpha,
            seed=seed,
            runner=_options.runner(n_jobs, progress),
        )
        warn(checked.warnings)
        return CheckResults(self, checked)

    @_options.spell_checked
    @one_bar(None)
    def report(
        self,
        path: str | PathLike[str],
        title: str | None = None,
        template: str | PathLike[str] | None = None,
        *,
        suggest: bool | None = None,
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
        survival: str | AdjustedSurvival | None = None,
        focus: str | None = None,
        times: Any = None,
        time_unit: tuple[str, float] | None = None,
        level_pvalues: bool = False,
    ) -> Path:
        """Run the default check and write its report; see `CheckResults.report`."""
        report_path(path)
        options: dict[str, Any] = {"suggest": suggest, "labels": labels, "per": per}
        options |= {"survival": survival, "focus": focus, "times": times, "time_unit": time_unit}
        return self.check().report(path, title, template, **options, level_pvalues=level_pvalues)

    @_options.spell_checked
    def predict(
        self,
        new: Any = None,
        kind: str = "median",
        *,
        q: float | Sequence[float] | None = None,
        horizon: Any = None,
        conditional_after: Any = None,
        id: str | None = None,
        interval: bool = False,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> pd.Series | pd.DataFrame:
        """Predict from the Kaplan-Meier curve of the residuals.

        What the data cannot identify is NaN, with a warning. There is a warning too for a time
        beyond the longest follow-up, and for covariates outside the fit's range.

        Parameters
        ----------
        new : DataFrame or dict, optional
            Covariate values, and those that make any strata. By default, the fitted rows.
        kind : {"median", "linear", "quantile", "rmst"}
            The median time, Z'theta, the time by which a share `q` has had the event, or the
            mean time restricted to `horizon`.
        q, horizon : float or sequence of float
            Several give a column each.
        conditional_after : float or sequence of float, optional
            Predict for subjects known to have survived this long. As in lifelines, every time
            then counts from that moment: the median is the time that remains.
        id : str, optional
            A column of `new` that joins its rows into histories, for a fit of start-stop rows.
            Each row holds from its start until the next, and the last for ever.
        interval : bool
            Whether to add 1 - `alpha` percentile limits from `n_resamples` resamples.

        Returns
        -------
        Series or DataFrame
            On the index of `new`. With `interval`, the (outer) columns are `estimate`, `lower`
            and `upper`.
        """
        resampling = Resampling.of(interval, alpha, n_resamples, seed)
        return predict(self._fitted, new, kind, q, horizon, resampling, id, conditional_after)

    @_options.spell_checked
    def predict_survival(
        self,
        new: Any = None,
        times: Any = None,
        *,
        conditional_after: Any = None,
        id: str | None = None,
        interval: bool = False,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> pd.DataFrame:
        """Survival curves: a row for each time and a column for each row of `new`.

        `times` defaults to the observed event times, thinned to 500. The other options are those
        of `predict`, and the limits are pointwise.
        """
        resampling = Resampling.of(interval, alpha, n_resamples, seed)
        return prediction_compute.predict_survival(
            self._fitted, new, times, resampling, id, conditional_after
        )

    @_options.spell_checked
    def effects(
        self, variables: str | Sequence[str] | None = None, *, df: int = 4, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The numbers in `plot_effects`: time ratios against each variable's median.

        The columns are `variable`, `value`, `modelled`, `flexible`, `lower` and `upper`. A variable
        in `spread` is told midway, at the share in a last column `q`.
        """
        return effects(self._fitted, variables, df, alpha).required().table

    def predict_median(self, new: Any = None, **options: Any) -> pd.Series | pd.DataFrame:
        """`predict`, under its name in lifelines."""
        return self.predict(new, "median", **options)

    def print_summary(self, alpha: float = 0.05) -> None:
        """Print `summary`, as in lifelines."""
        print(self.summary(alpha))

    def save(self, path: str | PathLike[str]) -> Path:
        """Pickle the fit, with all its data, as in statsmodels. `pickle.load` opens it."""
        target = writable_path(path)
        write_atomically(target, pickle.dumps(self))
        return target

    # Their names in statsmodels and lifelines.
    summary2, check_assumptions, predict_survival_function = summary, check, predict_survival
    plot = Plots.plot_forest

    if not TYPE_CHECKING:  # or type checkers would accept any name

        def __getattr__(self, name: str) -> Any:
            raise habits.no_such_name(self, name, habits.FOR_A_FIT)

    def _view(self) -> View:
        return summary_view.view(self._fitted, reading(self._fitted))

    def _state(self) -> State:
        return fit_state(self._fitted)

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(fit_from(state))

    def _by_term(self, values: Floats) -> pd.Series:
        return pd.Series(values, list(self._study.names))

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, self._study.index)


def announced(fitted: Fitted) -> AFTResults:
    """A new fit for the user, who is warned of its doubts."""
    warn(fitted.warnings)
    return AFTResults(fitted)
