"""The methods of `AFTResults` that lead from a checked model to a paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import _options
from .._check.distribution.compute import check_distribution
from .._check.influence.compute import influences
from .._display.naming import read_labels
from .._errors import AFTError, warn
from .._fit.missing.compute import missing_summary
from .._fit.model.record import Fitted
from .._fit.ratios import compute as ratios_compute
from .._fit.ratios import contrast_table
from .._fit.summary import view as summary_view
from .._predict.adjusted.compute import Standardizer, standardization
from .._predict.incidence.causes import naming_fit, refuse_unmatched
from .._predict.incidence.compute import IncidenceStandardizer
from .._predict.incidence.view import uncovered
from .._predict.prediction.score import score
from .._repair.sensitivity.compute import sensitivity
from .._write_up.publication.compute import with_crude
from .._write_up.subgroups.compute import subgroups
from .adjusted import AdjustedSurvival
from .distribution import DistributionCheck
from .incidence import AdjustedIncidence
from .influence import Influence
from .publication import PublicationTable
from .sensitivity import Sensitivity
from .subgroups import Subgroups

if TYPE_CHECKING:
    from .model import AFTResults


class WriteUp:
    """Tables, contrasts, adjusted curves, influence and the errors' distribution."""

    _fitted: Fitted

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """By term: `coef`, `std_err`, `z`, `pvalue`, `time_ratio`, `lower` and `upper`.

        The limits are those of the time ratio. One column of a spline or polynomial cannot change
        alone, so its last three are NaN; `contrast` compares values of its variable. So it is
        with `spread`, and the terms of its variables.
        """
        return summary_view.frame(self._fitted, alpha)

    @_options.spell_checked
    def publication_table(
        self,
        *,
        labels: Mapping[str, str] | None = None,
        per: Mapping[str, float] | None = None,
        at: Mapping[str, Sequence[Any]] | None = None,
        q: float | Sequence[float] | None = None,
        crude: bool = False,
        level_pvalues: bool = False,
        alpha: float = 0.05,
    ) -> PublicationTable:
        """Time ratios by variable, with counts, reference rows and one p-value for each.

        Parameters
        ----------
        labels : dict, optional
            Names to show for variables and levels: ``{"sex": "Sex", "sex=1": "Male"}``.
        per : dict, optional
            The step of a measurement, by default 1: ``{"age": 10}``. For a variable that enters by
            its log it is a multiple, by default 2. A term's own name gives steps of its column.
        at : dict, optional
            Values to compare, the reference first: ``{"age": [50, 40, 60]}``. A curve's default is
            round values across its range.
        q : float or sequence of float, optional
            A variable in `spread` has a row for each q: the ratio of the times by which that share
            have had the event. By default three that the data reach: early, midway and late. Its
            steps start at a typical value. Other variables have one ratio for every q.
        crude : bool
            Whether to set beside each ratio that of the variable alone, on the same rows.
        level_pvalues : bool
            Whether each level shows the p-value of its own ratio, below its variable's.
        """
        self._fitted.require_coefficients(self._fitted.scale.plural)
        found = ratios_compute.ratios(self._fitted, per, at, alpha, q=q)
        found = replace(found, level_pvalues=bool(level_pvalues))
        if crude:
            found = with_crude(self._fitted, found, per, at)
        return PublicationTable(found, read_labels(labels, self._fitted.study))

    @_options.spell_checked
    def sensitivity(
        self,
        variable: str,
        *,
        time: Any = None,
        values: Sequence[Any] | None = None,
        conditional_after: float | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> Sensitivity:
        """Whether the effect of `variable` depends on the model: its estimates under others.

        Parameters
        ----------
        time : float, optional
            When to compare survival. By default a round time when many are still at risk.
        values : sequence, optional
            Two to eight, the reference first. By default the levels, or round values near the
            quartiles.
        conditional_after, labels : optional
            As in `adjusted_survival`. Time ratios always count from 0.
        alpha : float
            The level of the intervals, and the family-wise level of the gaps and of the tests.
        """
        names = read_labels(labels, self._fitted.study)
        options = conditional_after, alpha, n_resamples, seed
        found = sensitivity(self._fitted, variable, time, values, *options)
        warn(each for each in found.warnings if each not in self._fitted.warnings)
        return Sensitivity(found, names)

    @_options.spell_checked
    def subgroups(
        self,
        variable: str,
        *,
        by: str | Sequence[str] | Mapping[str, Any] | None = None,
        values: Sequence[Any] | None = None,
        q: float | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
    ) -> Subgroups:
        """The time ratio of `variable` within subgroups, with a test of each interaction.

        Parameters
        ----------
        by : sequence of str, or dict, optional
            Columns of the data, in the model or not; by default the model's other variables. A
            measurement is cut at a round value near its median, or where a dict says:
            ``{"age": [50, 65], "sex": None}``.
        values : sequence, optional
            Those of `variable` to compare, the reference first. By default its levels, or round
            values near its quartiles.
        q : float, optional
            For a variable in `spread`, as in `contrast`. By default midway.
        labels : dict, optional
            As in `publication_table`.
        """
        names = read_labels(labels, self._fitted.study)
        found = subgroups(self._fitted, variable, by, values, q, alpha)
        warn(each for each in found.warnings if each not in self._fitted.warnings)
        return Subgroups(found, names)

    @_options.spell_checked
    def contrast(
        self,
        values: Mapping[str, Any],
        reference: Mapping[str, Any],
        *,
        q: float | Sequence[float] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The time ratio of `values` against `reference`, through any transform or interaction.

        Both name the same variables, and a list gives several rows. If a partner in an interaction
        is not named, the log ratio is averaged over the subjects' own values of it. The columns
        are `time_ratio`, `lower`, `upper` and `pvalue`.

        The ratio is that of the times by which a share `q` have had the event. It depends on `q`
        only if a variable in `spread` changes, and is then averaged over the subjects' strata and
        other such variables, by default early, midway and late. Those, or a list of `q`, add a
        level "q" to the index. A `q` that the data do not reach gives NaN, with a warning.
        """
        self._fitted.require_coefficients(self._fitted.scale.plural)
        return contrast_table.contrast(self._fitted, values, reference, alpha, q)

    @_options.spell_checked
    def adjusted_survival(
        self,
        variable: str,
        *,
        values: Sequence[Any] | None = None,
        conditional_after: float | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> AdjustedSurvival:
        """The subjects' mean survival curve, if all of them had each level of `variable`.

        Parameters
        ----------
        variable : str
            Of the model, or of its strata.
        values : sequence, optional
            Two to eight, the reference first. By default the levels, or three round values.
        conditional_after : float, optional
            Take every subject to have survived this long, and count time from then.
        labels : dict, optional
            As in `publication_table`.
        """
        options = conditional_after, alpha, n_resamples, seed
        plan = standardization(self._fitted, variable, values, *options)
        work = Standardizer(self._fitted, plan)
        return AdjustedSurvival(work, read_labels(labels, self._fitted.study))

    @_options.spell_checked
    def adjusted_incidence(
        self,
        variable: str,
        *,
        competing: AFTResults | Sequence[AFTResults] = (),
        values: Sequence[Any] | None = None,
        conditional_after: float | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> AdjustedIncidence:
        """The share who have this fit's event first, if all had each level of `variable`.

        Parameters
        ----------
        variable : str
            Of any cause's model, or of its strata.
        competing : AFTResults or list of AFTResults
            The fits of the other events, to the same rows and times. Their terms may differ.
        values, labels
            As in `adjusted_survival`.
        conditional_after : float, optional
            Take every subject to be free of all events this long, and count time from then.
        """
        others: list[Any] = list(competing) if isinstance(competing, list | tuple) else [competing]
        if not others or not all(isinstance(other, WriteUp) for other in others):
            raise AFTError(
                "competing= takes the fit of the competing event, or a list of such fits, as in "
                "competing=fit.update('Surv(time, status == 2) ~ .')."
            )
        fits = [self._fitted, *(other._fitted for other in others)]
        refuse_unmatched(fits)
        options = conditional_after, alpha, n_resamples, seed
        plan = standardization(naming_fit(fits, variable, values), variable, values, *options)
        work, names = (
            IncidenceStandardizer(fits, plan),
            read_labels(labels, *(k.study for k in fits)),
        )
        warn(uncovered(work.codes))
        return AdjustedIncidence(work, names)

    def missing_summary(self) -> pd.DataFrame:
        """By variable: how many rows are `missing` it, their `share`, and the `information_lost`.

        That is the largest share of the variance of its coefficients that comes from imputing any
        variable; NaN if nothing was imputed.
        """
        return missing_summary(self._fitted)

    def influence(self) -> Influence:
        """How far each row moves the coefficients, and whether a few subjects drive one."""
        return Influence(self._fitted, influences(self._fitted))

    @_options.spell_checked
    def check_distribution(
        self, *, alpha: float = 0.05, n_paths: int = 2000, seed: _options.Seed = 0
    ) -> DistributionCheck:
        """Test whether the errors could be those of a Weibull, log-normal or log-logistic model.

        The p-values allow for estimating the coefficients and each law's location and scale. Each
        stratum has its own, and needs 20 events. Imputed times are refused.
        """
        found = check_distribution(self._fitted, alpha, n_paths, seed)
        warn(found.warnings)
        return DistributionCheck(found)

    def score(self, new: Any = None) -> float:
        """Harrell's C on other data, which need the outcome's columns too; by default the fit's.

        They are read as the fit's were: with its status coding, rounding, ids, weights and rule
        for missing values. Pairs stay within strata, and count only if the recorded times or
        intervals settle their order.
        """
        return self._fitted.concordance if new is None else score(self._fitted, new)
