"""The coverage of the limits of adjusted survival, where times are known only within intervals.

Log time is 1.5 + 0.5 trt - slope x + error, so the median is about 4.5 without treatment. The truth
is an integral over x, by quadrature.
"""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from aftdiag import AFT

from ..pages import markdown
from .incidence import HEADER, accuracy
from .run import resumed

TIMES = [1.5, 4.5, 9.0]
N, N_SIMS, N_RESAMPLES = 300, 300, 240


@dataclass(frozen=True)
class Design:
    """Times are rounded up to the `unit`; or there are `visits`, `gaps[0]` to `gaps[1]` apart."""

    name: str
    unit: float = 0.0
    visits: int = 0
    gaps: tuple[float, float] = (1.0, 5.0)
    slope: float = 1.0
    law: Any = stats.norm
    terms: str = "trt + x"

    def _fit(self, rng: Generator) -> Any:
        frame = pd.DataFrame({"trt": rng.integers(0, 2, N), "x": rng.normal(size=N)})
        mean = 1.5 + 0.5 * frame["trt"] - self.slope * frame["x"]
        time = np.exp(mean.to_numpy() + self.law.rvs(size=N, random_state=rng))
        if self.unit:
            limit = rng.uniform(0, 25, N)
            recorded = self.unit * np.ceil(np.minimum(time, limit) / self.unit)
            frame = frame.assign(time=recorded, status=time < limit)
            response, options = "time, status", {"rounded": "up", "unit": self.unit}
        else:
            seen = np.cumsum(rng.uniform(*self.gaps, (N, self.visits)), axis=1)
            frame["left"] = np.where(seen < time[:, None], seen, 0).max(axis=1)
            frame["right"] = np.where(seen >= time[:, None], seen, np.inf).min(axis=1)
            response, options = "left, right, type='interval2'", {}
        formula = f"Surv({response}) ~ {self.terms}"
        return AFT.from_formula(formula, frame, progress=False, n_jobs=1, **options)

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """One data set: the estimate and limits for each arm and for the difference, by time."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        warnings.simplefilter("ignore")
        fit = self._fit(rng)
        found = fit.adjusted_survival("trt", n_resamples=N_RESAMPLES, seed=rng)
        arms = found.survival(TIMES).to_numpy().reshape(len(TIMES), 2, 3)
        gaps = found.difference(TIMES).to_numpy()[:, None, :3]
        return {"values": np.hstack((arms, gaps)).tolist()}

    def truth(self) -> Any:
        """By time: each arm's survival, and the difference."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        errors = np.log(TIMES)[:, None, None] - 1.5 - np.c_[[0, 0.5]] + self.slope * nodes
        arms = self.law.sf(errors) @ weights / weights.sum()
        return np.column_stack((arms, arms[:, 1] - arms[:, 0]))


DESIGNS = (
    Design("rounded up to 2, a weak covariate", unit=2, slope=0.2),
    Design("rounded up to 3, strata only", unit=3, slope=0.0, terms="strata(trt)"),
    Design("visits 1 to 5 apart", visits=8),
    Design("the same, Weibull times", visits=8, law=stats.gumbel_l),
    Design("two visits, 1 to 7 apart", visits=2, gaps=(1, 7)),
    Design("one visit", visits=1, gaps=(1, 10)),
)


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design."""
    rows = []
    for design in DESIGNS:
        records = resumed(f"curves | {design.name}", design.run, N_SIMS, folder, seed, n_jobs)
        rows.append((design.name, *accuracy(records, design.truth())))
        print(*rows[-1], sep=" | ", flush=True)
    return markdown(HEADER, rows)
