"""The coverage of intervals for cumulative incidence, and for its difference between two arms.

Each cause has a log-normal latent time, and the two are independent given the covariates, so that
both cause-specific models are true. The truth is an integral, by quadrature.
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

from aftdiag import AFT

from ..pages import markdown
from .run import resumed

TIMES = [0.5, 1.0, 2.0]
N, N_SIMS, N_RESAMPLES = 300, 600, 250
SIGMAS = (1.0, 0.8)
HEADER = ("Design", "Bias", "Untreated", "Treated", "Difference", "No limits")


@dataclass(frozen=True)
class Design:
    """`confounding` is the log odds ratio of treatment for a unit of x."""

    name: str
    terms: tuple[str, str]
    confounding: float

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """One data set: the estimate and limits for each arm and for the difference, by time."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        x, u = rng.normal(size=(2, N))
        trt = rng.binomial(1, special.expit(self.confounding * x))
        latent = np.exp(rng.normal(_means(x, u, trt), np.c_[list(SIGMAS)]))
        times = np.vstack((rng.uniform(0, 6, N), latent))
        frame = pd.DataFrame({"time": times.min(axis=0), "status": times.argmin(axis=0)})
        frame = frame.assign(x=x, u=u, trt=trt)
        warnings.simplefilter("ignore")
        own, other = (
            AFT.from_formula(f"Surv(time, status == {code}) ~ {terms}", frame, progress=False)
            for code, terms in enumerate(self.terms, 1)
        )
        found = own.adjusted_incidence("trt", competing=other, n_resamples=N_RESAMPLES, seed=rng)
        arms = found.incidence(TIMES).to_numpy().reshape(len(TIMES), 2, 3)
        gaps = found.difference(TIMES).to_numpy()[:, None, :3]
        return {"values": np.hstack((arms, gaps)).tolist()}


DESIGNS = (
    Design("covariates, confounded", ("trt + x", "trt + x + u"), 1.0),
    Design("strata only, randomized", ("strata(trt)", "strata(trt)"), 0.0),
)


def _means(x: Any, u: Any, trt: Any) -> Any:
    return np.array([0.5 + 0.4 * trt - 0.6 * x, 0.8 - 0.3 * trt + 0.3 * x - 0.5 * u])


def truth() -> Any:
    """By time: each arm's mean over x and u of P(T1 <= t, T1 < T2), and the difference."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    x, u = (each.ravel() for each in np.meshgrid(nodes, nodes))
    weights, found = np.outer(weights, weights).ravel() / weights.sum() ** 2, []
    for time in TIMES:
        logs, arms = np.linspace(-10, np.log(time), 2001)[:, None], []
        for trt in (0, 1):
            first, second = map(stats.norm, _means(x, u, trt), SIGMAS)
            rises = np.diff(first.cdf(logs), axis=0) * second.sf((logs[1:] + logs[:-1]) / 2)
            arms.append(rises.sum(axis=0) @ weights)
        found.append([*arms, arms[1] - arms[0]])
    return np.array(found)


def accuracy(records: list[dict[str, Any]], true: Any) -> list[str]:
    """The largest bias, the coverage by time of the limits given, and the most that are not."""
    estimate, lower, upper = np.moveaxis([each["values"] for each in records], -1, 0)
    given = ~np.isnan(lower + upper)
    covered = 100 * ((lower <= true) & (true <= upper)).sum(axis=0) / given.sum(axis=0)
    bias = np.abs(np.nanmean(estimate, axis=0) - true) / np.nanstd(estimate, axis=0)
    cells = (", ".join(f"{x:.1f}" for x in column) for column in covered.T)
    return [f"{bias.max():.2f}", *cells, f"{100 * (~given).mean(axis=0).max():.1f}"]


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design."""
    rows, true = [], truth()
    for design in DESIGNS:
        records = resumed(f"incidence | {design.name}", design.run, N_SIMS, folder, seed, n_jobs)
        rows.append((design.name, *accuracy(records, true)))
        print(*rows[-1], sep=" | ", flush=True)
    return markdown(HEADER, rows)
