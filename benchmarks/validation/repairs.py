"""What `suggest` offers for a known fault."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from aftdiag import AFT, AFTWarning

from ..pages import markdown
from .run import resumed

FORMULA = "Surv(time, status) ~ trt + x + z"
N, N_SIMS, N_PATHS = 400, 200, 500
#: Each truth's log time less that of the fitted model, from the covariates and the errors.
TRUTHS: dict[str, Callable[[pd.DataFrame, np.ndarray], pd.Series]] = {
    "the fitted model": lambda d, e: 0 * d["x"],
    "`log(x)` in place of `x`": lambda d, e: 0.7 * np.log(d["x"]) - 0.2 * d["x"],
    "a parabola in `z`": lambda d, e: 0.25 * (d["z"] ** 2 - 1),
    "a product of `trt` and `z`": lambda d, e: 0.6 * (d["trt"] - 0.5) * d["z"],
    "`trt` widens the errors by half": lambda d, e: 0.5 * d["trt"] * e,
}


def _outcome(truth: str, seed: int, index: int) -> dict[str, bool]:
    rng = np.random.default_rng([seed, zlib.crc32(truth.encode()), index])
    frame = pd.DataFrame(
        {"trt": rng.integers(0, 2, N), "x": rng.lognormal(size=N), "z": rng.normal(size=N)}
    )
    errors, limit = rng.normal(size=N), rng.normal(1.7, 1, N)
    log_time = frame @ np.array([0.5, 0.2, 0.4]) + errors + TRUTHS[truth](frame, errors)
    frame = frame.assign(time=np.exp(np.minimum(log_time, limit)), status=log_time <= limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AFTWarning)
        checks = AFT.from_formula(FORMULA, frame).check(n_paths=N_PATHS, seed=index)
        found = checks.suggest()
    offered = repr(found)  # it shows the formula to report, whether or not that passes
    return {
        "Rejected": not checks.passed,
        "Rejected and repaired": not checks.passed and found.best is not None,
        "A spread is offered": "spread(" in offered,
        "The Cox model leads": found._search.leading is not None,
    }


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """For each truth, the percent of data sets with each outcome."""
    rows = []
    for truth in TRUTHS:
        run = partial(_outcome, truth)
        found = pd.DataFrame(resumed(f"repairs | {truth}", run, N_SIMS, folder, seed, n_jobs))
        rows.append((truth, *(f"{100 * rate:.1f}" for rate in found.mean())))
        print(*rows[-1], sep=" | ", flush=True)
    return markdown(("The truth", *found.columns), rows)
