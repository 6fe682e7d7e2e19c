"""Wald tests that are told the departure in advance: the most power that a check could hope for."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr
from statsmodels.tools.numdiff import approx_hess

from aftdiag import AFT


def added(frame: pd.DataFrame, term: str) -> float:
    """The p-value of the term that the model lacks."""
    return float(AFT.from_formula(f"Surv(time, status) ~ . + {term}", frame).pvalues[term])


def spread(frame: pd.DataFrame, variable: str) -> float:
    """The p-value of the variable's effect on the errors' log SD, in the true log-normal model."""
    z = frame.drop(columns=["time", "status"]).assign(constant=1.0).to_numpy(float)
    y, event = np.log(frame["time"].to_numpy()), frame["status"].to_numpy(bool)
    x = frame[variable].to_numpy(float)

    def loss(parameters: np.ndarray) -> float:
        log_sd = parameters[-2] + parameters[-1] * x
        e = (y - z @ parameters[:-2]) / np.exp(log_sd)
        return float((e**2 / 2 + log_sd)[event].sum() - log_ndtr(-e[~event]).sum())

    found = minimize(loss, np.append(np.linalg.lstsq(z, y, rcond=None)[0], [0.0, 0.0])).x
    error = np.sqrt(np.linalg.inv(approx_hess(found, loss))[-1, -1])
    return float(2 * ndtr(-abs(found[-1]) / error))
