"""How often `sensitivity` says that the answer depends on the model, when it does not and does.

Log time is 0.4 trt + 0.5 x - 0.4 log(marker) plus an error of SD 1, under uniform censoring.
"""

from __future__ import annotations

import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from aftdiag import AFT, Cox

from ..pages import markdown
from .run import resumed

N, N_RESAMPLES, TIME = 300, 100, 2.0
_FORMULA = "Surv(time, status) ~ trt + x + log(marker)"


@dataclass(frozen=True)
class Design:
    """`confounding` is the log odds of treatment per unit of x and of log(marker).

    The model is wrong if treatment makes the errors `wider`, or if x has a `bend`.
    """

    name: str
    variable: str = "trt"
    law: Any = stats.norm
    confounding: float = 0.0
    wider: float = 1.0
    bend: float = 0.0
    n_sims: int = 200
    model: Any = AFT

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """One data set."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        x, other = rng.normal(size=(2, N))
        logged = 0.4 * x + 0.9 * other
        trt = rng.random(N) < special.expit(self.confounding * (x - logged) - 4 * self.bend * x**2)
        error = self.wider**trt * (self.law.ppf(rng.random(N)) - self.law.median()) / self.law.std()
        time = np.exp(0.4 * trt + 0.5 * x - 0.4 * logged + self.bend * x**2 + error)
        limit = rng.uniform(0, 6, N)
        frame = pd.DataFrame({"time": np.minimum(time, limit), "status": time <= limit})
        frame = frame.assign(trt=trt * 1, x=x, marker=np.exp(logged))
        warnings.simplefilter("ignore")
        fit = self.model.from_formula(_FORMULA, frame, progress=False)
        found = fit.sensitivity(self.variable, time=TIME, n_resamples=N_RESAMPLES, seed=rng)
        table = found.table
        return {
            "differs": table["analysis"][table["differs"]].tolist(),
            "pvalue": table["pvalue_gap"].min(),
            "failed": table["analysis"][table["note"] != ""].tolist(),
            "robust": "doubly robust" in found.conclusion.partition("Report")[2],
            "events": fit.n_events,
        }


DESIGNS = (
    Design("true: a randomized trial, extreme-value errors", law=stats.gumbel_l),
    Design("true: a confounded treatment", confounding=1.0),
    Design("true: a measurement, logistic errors", "x", stats.logistic, n_sims=100),
    Design("true: a Cox model, a confounded treatment", "trt", stats.gumbel_l, 1.0, model=Cox),
    Design("wrong: treatment widens the spread by half", wider=1.5, n_sims=60),
    Design("wrong: a confounder's effect is curved", bend=0.2, n_sims=40),
)


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design."""
    rows = []
    for design in DESIGNS:
        name = f"sensitivity | {design.name}"
        found = pd.DataFrame(resumed(name, design.run, design.n_sims, folder, seed, n_jobs))
        rates = (f"{100 * found[k].map(bool).mean():.1f}" for k in ("differs", "robust"))
        rows.append((design.name, len(found), round(found["events"].mean()), *rates))
        print(*rows[-1], sep=" | ", flush=True)
    header = ("Model", "Data sets", "Events", "`agrees` is false, %", "Doubly robust advised, %")
    return markdown(header, rows)
