"""Names that users bring from statsmodels and lifelines, and what to use instead."""

from __future__ import annotations

from .._errors import AFTError
from .._wording import did_you_mean

_NO_LIKELIHOOD = (
    "The model leaves the errors' distribution open, so it has no likelihood. To choose between "
    "models, use compare(fit1, fit2), which has a Wald test for nested ones, or score(new)."
)
_LIKELIHOODS = (
    *("aic", "bic", "llf", "llnull", "llr", "llr_pvalue", "compare_lr_test", "AIC_", "BIC_"),
    *("AIC_partial_", "log_likelihood_", "log_likelihood_ratio_test"),
)
_INSTEAD = {
    "params_": "params",
    "standard_errors_": "bse",
    "variance_matrix_": "cov_params()",
    "confidence_intervals_": "conf_int() or time_ratios()",
    "concordance_index_": "concordance",
    "rsquared": "concordance",
    "hazard_ratios_": "time_ratios(), or check_distribution().hazard_ratios if Weibull fits",
    "predict_expectation": "predict(new, kind='rmst', horizon=...): censoring hides the full mean",
    "predict_percentile": "predict(new, kind='quantile', q=1 - p): q is the share with events",
    "predict_cumulative_hazard": "-numpy.log(predict_survival(new))",
    "get_prediction": "predict(new, interval=True)",
    "get_influence": "influence()",
    "compute_residuals": "resid, resid_martingale, resid_deviance or resid_cox_snell",
    "plot_partial_effects_on_outcome": "plot_survival('variable')",
    "f_test": "wald_test()",
}
FOR_A_FIT = dict.fromkeys(_LIKELIHOODS, _NO_LIKELIHOOD) | {
    name: f"Use {instead}." for name, instead in _INSTEAD.items()
}
FOR_A_CHECK = dict.fromkeys(("pvalue", "pvalues", "p_value"), "Use table, or passed.")


class _NoSuchNameError(AFTError, AttributeError):
    """Bad input, and also what `hasattr` expects."""


def no_such_name(owner: object, name: str, hints: dict[str, str]) -> AttributeError:
    """The error for an attribute that a result lacks."""
    missing = f"{type(owner).__name__} has no {name!r}."
    if name.startswith("_"):
        return AttributeError(missing)
    known = [each for each in dir(type(owner)) if not each.startswith("_")]
    return _NoSuchNameError(f"{missing} {hints.get(name) or did_you_mean(name, known)}")
