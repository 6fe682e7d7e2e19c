"""`AFTResults`: a fitted accelerated failure time model."""

from __future__ import annotations

import pandas as pd

from .. import _options
from .._check.distribution.compute import check_distribution
from .._errors import warn
from .distribution import DistributionCheck
from .results import HINTS, Results

_NO_LIKELIHOOD = (
    "The model leaves the errors' distribution open, so it has no likelihood. To choose between "
    "models, use compare(fit1, fit2), which has a Wald test for nested ones, or score(new)."
)
_LIKELIHOODS = (
    *("aic", "bic", "llf", "llnull", "llr", "llr_pvalue", "compare_lr_test", "AIC_", "BIC_"),
    *("AIC_partial_", "log_likelihood_", "log_likelihood_ratio_test"),
)
_OWN_HINTS = {
    "confidence_intervals_": "Use conf_int() or time_ratios().",
    "hazard_ratios_": "Use time_ratios(), or check_distribution().hazard_ratios if Weibull fits.",
}


class AFTResults(Results, kind="fit"):
    """A fitted model, as `AFT.from_formula` returns it. It is immutable, and pickles.

    A positive coefficient means longer survival: one unit more of the covariate multiplies the
    survival time by exp(coefficient). There is no intercept. Every ratio below is such a time
    ratio, and frames call it `time_ratio`.
    """

    _hints = HINTS | _OWN_HINTS | dict.fromkeys(_LIKELIHOODS, _NO_LIKELIHOOD)

    @property
    def estimator(self) -> str:
        """The `estimator` option of the fit."""
        return self._fitted.method.name

    @property
    def rank_weight(self) -> str | float:
        """The `rank_weight` option of the fit."""
        return self._fitted.method.rank_weight

    def time_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """exp(params) with its interval, in columns `time_ratio`, `lower` and `upper`.

        The rows of a `spread` and of its variables are NaN: their ratio depends on the q of
        `contrast`.
        """
        return self._ratios(alpha)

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
