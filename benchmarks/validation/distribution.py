"""The size and power of `check_distribution`."""

from __future__ import annotations

import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from aftdiag import AFT, AFTWarning

from ..pages import markdown
from .run import resumed

N_SIMS, N_PATHS = 600, 500
LAWS = {"weibull": "Weibull", "lognormal": "log-normal", "loglogistic": "log-logistic"}
#: Each design's subjects, and the time at which its uniform censoring ends.
DESIGNS = {
    "100 subjects": (100, 6.0),
    "300 subjects": (300, 6.0),
    "300, heavy censoring": (300, 1.2),
    "150 pairs": (300, 6.0),
    "sampling weights": (500, 3.0),
    "two strata": (300, 6.0),
    "delayed entry": (350, 6.0),
    "changing covariate": (200, 6.0),
}


def _errors(law: str, shares: Any) -> Any:
    standard = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
    return standard[law].ppf(shares) / standard[law].std()


def _fit(design: str, law: str, rng: np.random.Generator) -> Any:
    n, longest = DESIGNS[design]
    x, group, normal = rng.normal(size=n), rng.integers(0, 2, n), rng.normal(size=n)
    if design == "150 pairs":
        normal = (normal + np.repeat(rng.normal(size=n // 2), 2)) / np.sqrt(2)
    spread = 1 - 0.4 * group if design == "two strata" else 1
    time = np.exp(0.5 * x - 0.5 * group + spread * _errors(law, ndtr(normal)))
    limit, change = rng.uniform(0, longest, n), rng.uniform(0, 2, n)
    if design == "changing covariate":
        time = np.where(time > change, change + 2 * (time - change), time)
    data = pd.DataFrame({"time": np.minimum(time, limit), "status": time <= limit})
    data = data.assign(x=x, group=group, id=np.arange(n))
    formula, options = "Surv(time, status) ~ x + group", dict[str, Any]()
    if design == "150 pairs":
        options = {"cluster": np.arange(n) // 2}
    elif design == "sampling weights":
        data = data.assign(weight=np.where(data["status"], 1, 3))
        data, options = data[rng.random(n) * data["weight"] < 1], {"weights": "weight"}
    elif design == "two strata":
        formula = "Surv(time, status) ~ x + strata(group)"
    elif design == "delayed entry":
        data = data.assign(start=np.maximum(rng.uniform(-0.3, 0.7, n), 0)).query("start < time")
        formula, options = "Surv(start, time, status) ~ x + group", {"id": "id"}
    elif design == "changing covariate":
        later = data["time"] > change
        first = data.assign(start=0.0, on=0, time=np.minimum(data["time"], change))
        first["status"] &= ~later
        data = pd.concat([first, data.assign(start=change, on=1)[later]], ignore_index=True)
        formula, options = "Surv(start, time, status) ~ x + group + on", {"id": "id"}
    return AFT.from_formula(formula, data, n_jobs=1, progress=False, **options)


def run(design: str, law: str, seed: int, index: int) -> dict[str, Any]:
    """One data set: its events, and the p-value of each law."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{design} | {law}".encode()), index])
    warnings.simplefilter("ignore", AFTWarning)
    fit = _fit(design, law, rng)
    pvalues = fit.check_distribution(n_paths=N_PATHS, seed=rng).table["pvalue"]
    return {"events": fit.n_events, **pvalues}


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design, and a column for each true law, whose own rate is in bold."""
    rows = []
    for design in DESIGNS:
        cells, events = [], []
        for law in LAWS:
            name, each = f"distribution | {design} | {law}", partial(run, design, law)
            found = pd.DataFrame(resumed(name, each, N_SIMS, folder, seed, n_jobs))
            rates = 100 * (found[list(LAWS)] < 0.05).mean()
            shown = (f"**{r:.1f}**" if k == law else f"{r:.0f}" for k, r in rates.items())
            cells.append(", ".join(shown))
            events.append(found["events"].mean())
        rows.append((design, round(np.mean(events)), *cells))
        print(*rows[-1], sep=" | ", flush=True)
    return markdown(("Design", "Events", *(f"Truly {name}" for name in LAWS.values())), rows)
