"""A true model in which most never have the event, as fitted and as its warning advises."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aftdiag import AFT

from ..pages import markdown
from .run import N_PATHS, resumed

N, N_SIMS, CURED, TRUTH = 1500, 200, 0.85, 0.5
FITS = (f"{CURED:.0%} never have the event", "the same, censored at the median event")


def run(seed: int, index: int) -> dict[str, Any]:
    """One data set: for each fit, whether x is covered, the verdict, and the squared error."""
    rng = np.random.default_rng([seed, index])
    frame = pd.DataFrame({"x": rng.normal(size=N), "z": rng.integers(0, 2, N)})
    time = np.exp(TRUTH * frame.sum(axis=1) + rng.normal(size=N)).mask(
        rng.random(N) < CURED, np.inf
    )
    end, found = rng.uniform(30, 60, N), {}
    warnings.simplefilter("ignore")
    for name, limit in zip(FITS, (end, time[time < end].median()), strict=True):
        data = frame.assign(time=np.minimum(time, limit), status=time < limit)
        fit = AFT.from_formula("Surv(time, status) ~ x + z", data, progress=False)
        lower, upper = fit.conf_int().loc["x"]
        passed = fit.check(n_paths=N_PATHS, seed=rng, progress=False).passed
        found[name] = [bool(lower <= TRUTH <= upper), not passed, (fit.params["x"] - TRUTH) ** 2]
    return found


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each fit."""
    records, rows = resumed("plateau", run, N_SIMS, folder, seed, n_jobs), []
    for name in FITS:
        covered, rejected, squares = np.mean([each[name] for each in records], axis=0)
        rows.append((name, f"{100 * covered:.1f}", f"{100 * rejected:.1f}", f"{squares**0.5:.2f}"))
    return markdown(("Fit", "Coverage", "Verdict", "Root mean square error"), rows)
