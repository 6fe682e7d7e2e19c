"""Fits with spread(): bias, the coverage of gamma and of quantile ratios, and the checks' size.

Log time is the trial's mean plus sigma times an error, where log sigma is 0.4 trt - 0.2 a. The
errors are measured from the median of those that end in an event, as the model has it.
"""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from aftdiag import AFT, AFTError

from ..pages import markdown
from .designs import TRIAL, covariates
from .run import N_PATHS, resumed

GAMMA = {"trt": 0.4, "a": -0.2}
_TERMS = f"{' + '.join(TRIAL)} + spread({', '.join(GAMMA)})"
Follow = Callable[[Generator, pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class Design:
    """Censoring is log-normal about `limit`; `follow` turns the frame into what is recorded.

    The errors of the second `site` are `wider` times as wide, and those of a `pair` share the
    `correlation`. Unless `centred`, they are measured from their law's own origin.
    """

    name: str
    n: int = 400
    law: Any = stats.norm
    limit: float = 1.3
    cured: float = 0.0
    wider: float = 1.0
    correlation: float = 0.0
    centred: bool = True
    shares: tuple[float, ...] = (0.25, 0.5, 0.75)
    follow: Follow = lambda rng, frame: frame
    formula: str = f"Surv(time, status) ~ {_TERMS}"
    options: dict[str, Any] = field(default_factory=dict)
    n_sims: int = 600

    def _draw(self, rng: Generator, n: int, origin: float) -> pd.DataFrame:
        frame, mean = covariates(rng, n)
        frame = frame.assign(site=rng.integers(0, 2, n), pair=np.arange(n) // 2)
        normal = np.sqrt(self.correlation) * rng.normal(size=n)[frame["pair"]]
        normal += np.sqrt(1 - self.correlation) * rng.normal(size=n)
        error = self._quantile(stats.norm.cdf(normal))
        log_time = mean + self._sigma(frame) * (error - origin)
        limit = rng.normal(self.limit - origin, 1, n)
        time = np.exp(np.minimum(log_time, limit))
        return frame.assign(time=time, status=(log_time <= limit).astype(int), error=error)

    def _quantile(self, shares: Any) -> Any:
        return self.law.ppf(np.minimum(np.divide(shares, 1 - self.cured), 1))

    def _sigma(self, frame: pd.DataFrame) -> Any:
        return np.exp(frame[list(GAMMA)] @ pd.Series(GAMMA)) * self.wider ** frame["site"]

    @cached_property
    def origin(self) -> float:
        """The median error of an event, which depends on itself through who is censored."""
        origin = 0.0
        for _ in range(5 * self.centred):
            large = self._draw(np.random.default_rng(0), 50_000, origin)
            origin = float(large["error"][large["status"] == 1].median())
        return origin

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """One data set: each estimate's distance from the truth, with its standard error."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        frame = self.follow(rng, self._draw(rng, self.n, self.origin))
        warnings.simplefilter("ignore")
        try:
            fit = AFT.from_formula(self.formula, frame, **self.options, progress=False)
            ratios = fit.contrast({"trt": 1}, {"trt": 0}, q=self.shares)
            checks = fit.check(n_paths=N_PATHS, seed=rng, progress=False)
        except AFTError as error:
            return {"error": str(error)}
        ratios = np.log(ratios[["time_ratio", "lower", "upper"]])
        widening = self._sigma(frame.assign(trt=1)) - self._sigma(frame.assign(trt=0))
        widening = np.average(widening, weights=frame.get("weight"))
        true = TRIAL["trt"] + widening * (self._quantile(self.shares) - self.origin)
        errors = (ratios["upper"] - ratios["lower"]) / (2 * stats.norm.ppf(0.975))
        gammas = fit.params.iloc[-len(GAMMA) :] - list(GAMMA.values()), fit.bse.iloc[-len(GAMMA) :]
        return {
            "gamma": np.transpose(gammas).tolist(),
            "ratios": np.transpose([ratios["time_ratio"] - true, errors]).tolist(),
            "rejected": not checks.passed,
            "converged": fit.converged,
            "events": fit.n_events,
        }


def entered(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """A third are there from the start, without whom no quantile from time 0 could be known."""
    start = rng.uniform(-0.5, 1, len(frame)).clip(0)
    return frame.assign(start=start)[frame["time"] > start]


def sampled(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """Most of the events, and few of the others."""
    chance = np.where(frame["status"] == 1, 0.8, 0.3)
    return frame.assign(weight=1 / chance)[rng.random(len(frame)) < chance]


def rounded(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """Up, to quarters."""
    return frame.assign(time=np.ceil(4 * frame["time"]))


def _visited(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """Visits at a pace of each subject's own, up to the last before censoring."""
    gap = rng.uniform(0.15, 0.45, len(frame))
    left = frame["time"] // gap * gap
    return frame.assign(left=left, right=(left + gap).where(frame["status"] == 1))


def designs() -> Iterator[Design]:
    """Every design."""
    early, rare = (0.1, 0.25, 0.4), {"n": 1000, "law": stats.logistic, "shares": (0.05, 0.1, 0.2)}
    yield Design("normal errors")
    yield Design("normal errors, a small study", n=150)
    yield Design("extreme-value errors", law=stats.gumbel_l)
    yield Design("t(3) errors", law=stats.t(3))
    yield Design("logistic errors, heavy censoring", limit=-2, **rare)
    yield Design("the same, scaled about the law's median", limit=-2, centred=False, **rare)
    yield Design("a plateau, 40% cured", n=600, cured=0.4, limit=2.3, shares=early)
    yield Design("log-rank weights", options={"rank_weight": "logrank"})
    yield Design("Prentice-Wilcoxon weights", options={"rank_weight": "prentice_wilcoxon"})
    yield Design("strata", wider=1.6, formula=f"Surv(time, status) ~ {_TERMS} + strata(site)")
    yield Design("pairs correlated 0.8", correlation=0.8, options={"cluster": "pair"})
    yield Design("sampling weights", n=700, follow=sampled, options={"weights": "weight"})
    late = f"Surv(start, time, status) ~ {_TERMS}"
    yield Design("delayed entry", n=500, follow=entered, formula=late)
    yield Design("rounded up", follow=rounded, options={"rounded": "up"}, n_sims=400)
    between = f"Surv(left, right, type='interval2') ~ {_TERMS}"
    yield Design("visits", follow=_visited, formula=between, n_sims=400)


def table(folder: Path, seed: int, n_jobs: int) -> str:
    """A row for each design."""
    rows = []
    for design in designs():
        design.origin  # noqa: B018  found once, before the workers get their copies
        name = f"spread | {design.name}"
        records = resumed(name, design.run, design.n_sims, folder, seed, n_jobs)
        done = pd.DataFrame([each for each in records if each.get("converged")])
        cells = []
        for name in ("gamma", "ratios"):
            gaps, errors = np.array(done[name].tolist()).transpose(2, 0, 1)
            inside = np.abs(gaps) <= stats.norm.ppf(0.975) * errors
            covered = 100 * inside.sum(axis=0) / np.isfinite(gaps).sum(axis=0)  # of those given
            bias = np.abs(np.nanmean(gaps, axis=0) / np.nanmedian(errors, axis=0)).max()
            cells += [f"{bias:.2f}", ", ".join(f"{share:.1f}" for share in covered)]
        size, failed = f"{100 * done['rejected'].mean():.1f}", len(records) - len(done)
        rows.append((design.name, round(done["events"].mean()), *cells, size, failed))
        print(*rows[-1], sep=" | ", flush=True)
    header = ("Design", "Events", "\u03b3: bias", "Coverage", "Ratios: bias", "Coverage")
    return markdown((*header, "Verdict", "No fit"), rows)
