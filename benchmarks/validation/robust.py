"""Bias and coverage of the doubly robust difference, when either of its models is badly wrong.

Log time is 0.4 for each level, plus 0.6 x - 0.6 z, plus an extreme-value error, so that the AFT and
the Cox model are both true.
"""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from aftdiag import AFT, Cox

from ..pages import markdown
from .run import resumed

N, N_SIMS, N_RESAMPLES, TIME = 600, 600, 300, 1.0
#: The other two methods are only there to show the fault, and need fewer data sets.
N_BESIDE = 100
_FORMULA = "Surv(time, status) ~ C(g) + x + z"


@dataclass(frozen=True)
class Design:
    """The last level is compared with the first, and each level's log odds rise by x - z / 2.

    The fit is wrong if the last level's errors are `wider`. With `informative` censoring, those at
    high risk leave that level early. A `survey` samples pairs, who share x and part of their
    error, and is three times as likely to take those with z = 1.
    """

    name: str
    model: Any = AFT
    wider: float = 1.0
    propensity: str | None = None
    informative: bool = False
    levels: int = 2
    survey: bool = False

    def _log_time(self, level: Any, x: Any, z: Any, error: Any) -> Any:
        scale = np.where(level == self.levels - 1, self.wider, 1.0)
        return 0.4 * level + 0.6 * x - 0.6 * z + 0.8 * scale * error

    @cached_property
    def truth(self) -> float:
        """By quadrature."""
        x, z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.array([[0], [1]])
        found = []
        for level in (0, self.levels - 1):
            centre, above = (self._log_time(level, x, z, error) for error in (0, 1))
            found.append(stats.gumbel_l.sf((np.log(TIME) - centre) / (above - centre)).mean())
        return float(found[1] - found[0])

    def data(self, rng: np.random.Generator) -> pd.DataFrame:
        """One data set."""
        unit = np.arange(N) // 2 if self.survey else np.arange(N)
        x, shared = rng.normal(size=(2, N))[:, unit]
        z = (rng.random(N) < (0.75 if self.survey else 0.5))[unit] * 1
        logits = np.outer(x - (z - 0.5) / 2, np.linspace(0, 1, self.levels))
        level = (special.softmax(logits, axis=1).cumsum(axis=1) < rng.random((N, 1))).sum(axis=1)
        error = stats.gumbel_l.ppf(stats.norm.cdf((shared + rng.normal(size=N)) / np.sqrt(2)))
        time = np.exp(self._log_time(level, x, z, error))
        leaving = self.informative * (level == self.levels - 1)
        limit = rng.exponential(size=N) / np.where(leaving, 0.6 * np.exp(0.7 * (z - x)), 0.25)
        frame = pd.DataFrame({"time": np.minimum(time, limit), "status": time <= limit})
        return frame.assign(g=level, x=x, z=z, unit=unit, w=3.0 - 2 * z)

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """The errors of each method, and whether the doubly robust limits cover."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        warnings.simplefilter("ignore")
        options = {"cluster": "unit", "weights": "w"} if self.survey else {}
        fit = self.model.from_formula(_FORMULA, self.data(rng), progress=False, **options)
        asked = {"values": [0, self.levels - 1], "n_resamples": N_RESAMPLES, "seed": rng}
        robust = fit.adjusted_survival(
            "g", method="doubly_robust", propensity=self.propensity, **asked
        )
        value, lower, upper, _ = robust.difference(TIME).iloc[0]
        found = {"doubly_robust": value - self.truth, "covered": bool(lower < self.truth < upper)}
        if index < N_BESIDE:
            for method, terms in (("standardized", None), ("weighted", self.propensity)):
                other = fit.adjusted_survival("g", method=method, propensity=terms, **asked)
                first, last = other.curves.loc[:TIME].iloc[-1]
                found[method] = last - first - self.truth
        return found


DESIGNS = (
    Design("nothing"),
    Design("the fit: treatment widens the spread 2.5 times", wider=2.5),
    Design('the propensity: `"1"` under confounding', propensity="1"),
    Design("a Cox fit, and censoring follows risk", Cox, wider=2.5, informative=True),
    Design("the propensity, and censoring follows risk", Cox, propensity="1", informative=True),
    Design("the fit, with three levels, clusters and weights", wider=2.5, levels=3, survey=True),
)


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design, in percentage points."""
    rows = []
    for design in DESIGNS:
        records = resumed(f"robust | {design.name}", design.run, N_SIMS, folder, seed, n_jobs)
        found = 100 * pd.DataFrame(records).astype(float)
        means = found.mean()
        biases = (means[method] for method in ("standardized", "weighted", "doubly_robust"))
        numbers = (*biases, found["doubly_robust"].std(), means["covered"])
        rows.append((design.name, *(f"{x:z.1f}" for x in numbers)))
        print(*rows[-1], sep=" | ", flush=True)
    header = ("What is wrong", "Standardized", "Weighted", "Doubly robust", "Its SD", "Coverage, %")
    return markdown(header, rows)
