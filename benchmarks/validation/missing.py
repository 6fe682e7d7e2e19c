"""Fits with missing="impute", beside complete cases: bias, coverage and the verdict's size.

Log time is linear in a treatment, in a normal a, in the log of a marker and in a grade of three
levels, which are correlated. The marker and the grade have gaps, which leave about 55% of the rows.
"""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from aftdiag import AFT, AFTError, AFTResults

from ..pages import markdown
from .run import N_PATHS, resumed
from .spread import Follow, entered, rounded, sampled

TRUTH = {"trt": 0.5, "a": -0.3, "log(marker)": -0.5, "grade[T.II]": -0.3, "grade[T.III]": -0.6}
_TERMS = "trt + a + log(marker) + grade"
_GRADES = np.array(["I", "II", "III"])
#: The log odds of a gap, up to a constant.
Mechanism = Callable[[pd.DataFrame], Any]


def at_random(frame: pd.DataFrame) -> Any:
    """Completely so."""
    return np.zeros(len(frame))


def by_covariates(frame: pd.DataFrame) -> Any:
    """More often with a high a, and under treatment."""
    return frame["a"] + frame["trt"] - 0.6


def by_outcome(frame: pd.DataFrame) -> Any:
    """More often after an early event, and less so under treatment."""
    early = (frame["time"] < frame["time"].median()) & (frame["status"] == 1)
    return early * (2.0 - frame["trt"]) - 0.6


@dataclass(frozen=True)
class Design:
    """`extra` adds to log time, and `sigma` scales the errors, which a `pair` may share."""

    name: str
    mechanism: Mechanism = by_outcome
    formula: str = f"Surv(time, status) ~ {_TERMS}"
    truth: dict[str, float] = field(default_factory=lambda: TRUTH)
    extra: Mechanism = at_random
    sigma: Mechanism = lambda frame: 0.8
    correlation: float = 0.0
    follow: Follow = lambda rng, frame: frame
    options: dict[str, Any] = field(default_factory=dict)
    n_imputations: int | None = 20
    #: The variable whose adjusted survival at time 1 is followed too.
    curves: str | None = None
    n: int = 400
    n_sims: int = 300

    def _log_times(self, frame: pd.DataFrame) -> Any:
        mean = 0.5 * frame["trt"] - 0.3 * frame["a"] - 0.5 * np.log(frame["marker"])
        mean -= 0.3 * np.searchsorted(_GRADES, frame["grade"].to_numpy(str))
        return mean + self.extra(frame) + self.sigma(frame) * frame["error"]

    def complete(self, rng: Generator, n: int) -> pd.DataFrame:
        """The data before any value is lost. About 30% are censored."""
        a, pair = rng.normal(size=n), np.arange(n) // 2
        marker = np.exp(0.5 * a + 0.87 * rng.normal(size=n))
        grade = np.digitize(0.5 * a + 0.5 * np.log(marker) + rng.logistic(size=n), [-0.8, 0.8])
        error = np.sqrt(self.correlation) * rng.normal(size=n)[pair]
        error += np.sqrt(1 - self.correlation) * rng.normal(size=n)
        columns = {"trt": rng.integers(0, 2, n), "a": a, "marker": marker, "pair": pair}
        frame = pd.DataFrame(columns | {"grade": _GRADES[grade], "error": error})
        log_time, limit = self._log_times(frame), rng.normal(0.8, 1, n)
        return frame.assign(time=np.exp(np.minimum(log_time, limit)), status=1 * (log_time < limit))

    def draw(self, rng: Generator) -> pd.DataFrame:
        """The data as they are recorded."""
        frame = self.follow(rng, self.complete(rng, self.n))
        for name, odds in (("marker", -0.75), ("grade", -1.6)):
            gaps = rng.random(len(frame)) < expit(odds + self.mechanism(frame))
            frame = frame.assign(**{name: frame[name].mask(gaps)})
        return frame

    @cached_property
    def survival(self) -> list[float]:
        """The true adjusted survival at time 1, by level."""
        if self.curves is None:
            return []
        large = self.complete(np.random.default_rng(0), 400_000)
        settings = (large.assign(**{self.curves: k}) for k in np.unique(large[self.curves]))
        return [float(np.mean(self._log_times(each) > 0)) for each in settings]

    def _found(self, fit: AFTResults) -> list[list[float]]:
        """Each coefficient's distance from the truth, its error, and whether it is covered."""
        truth = pd.Series(self.truth, dtype=float)
        lower, upper = fit.conf_int().loc[truth.index].to_numpy().T
        gaps, errors = fit.params[truth.index] - truth, fit.bse[truth.index]
        return np.transpose([gaps, errors, (lower <= truth) & (truth <= upper)]).tolist()

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """One data set."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        frame, options = self.draw(rng), self.options | {"progress": False}
        warnings.simplefilter("ignore")
        try:
            imputing = options | {"missing": "impute", "n_imputations": self.n_imputations}
            fits = [AFT.from_formula(self.formula, frame, **k) for k in (imputing, options)]
            checks = [fit.check(n_paths=N_PATHS, seed=rng, progress=False) for fit in fits]
        except AFTError as error:
            return {"error": str(error)}
        record: dict[str, Any] = {"converged": fits[0].converged}
        for way, fit, check in zip(_WAYS, fits, checks, strict=True):
            record |= {way: self._found(fit), f"{way} rejected": not check.passed}
        if self.curves:
            found = fits[0].adjusted_survival(self.curves, n_resamples=200, seed=rng).survival([1])
            inside = (found["lower"] <= self.survival) & (self.survival <= found["upper"])
            record["curves"] = inside.tolist()
        return record


_WAYS = ("impute", "drop")


def designs() -> Iterator[Design]:
    """The true models. All but the first two lose values as the third does."""
    default = partial(Design, n_imputations=None, n_sims=600)
    yield default("completely at random", at_random)
    yield default("depends on covariates", by_covariates)
    yield default("depends on the outcome")
    yield Design(
        "an interaction",
        formula=f"Surv(time, status) ~ {_TERMS} + trt:log(marker)",
        truth=TRUTH | {"trt:log(marker)": 0.4},
        extra=lambda frame: 0.4 * frame["trt"] * np.log(frame["marker"]),
    )
    yield Design(
        "an imputed stratum",
        formula="Surv(time, status) ~ trt + a + log(marker) + strata(grade)",
        truth={name: value for name, value in TRUTH.items() if "grade" not in name},
        sigma=lambda frame: np.where(frame["grade"] == "III", 1.1, 0.7),
        curves="grade",
    )
    yield Design(
        "a spread of the imputed marker",
        formula=f"Surv(time, status) ~ {_TERMS} + spread(log(marker))",
        truth={"trt": 0.5, "spread(log(marker))": 0.2},
        sigma=lambda frame: 0.8 * frame["marker"] ** 0.2,
    )
    yield Design("pairs correlated 0.5", correlation=0.5, options={"cluster": "pair"})
    yield Design("sampling weights", n=650, follow=sampled, options={"weights": "weight"})
    late = f"Surv(start, time, status) ~ {_TERMS}"
    yield Design("delayed entry", n=520, follow=entered, formula=late)
    yield Design("rounded up", follow=rounded, options={"rounded": "up"})


def departures() -> Iterator[Design]:
    """Wrong forms, with values missing completely at random."""
    for name, values in (("a", lambda f: f["a"]), ("marker", lambda f: np.log(f["marker"]))):
        yield Design(
            f"a curve in {name}",
            at_random,
            extra=lambda frame, x=values: 0.15 * x(frame) ** 2,
            n_sims=200,
        )


def tables(folder: Path, seed: int, n_jobs: int) -> dict[str, str]:
    """A row for each true model, and for each wrong one."""
    found: dict[str, list[Any]] = {"missing": [], "missing-power": []}
    for kind, some in zip(found, (designs(), departures()), strict=True):
        for design in some:
            design.survival  # noqa: B018  found once, before the workers get their copies
            name = f"missing | {design.name}"
            records = resumed(name, design.run, design.n_sims, folder, seed, n_jobs)
            done = pd.DataFrame([each for each in records if each.get("converged")])
            rates = [f"{100 * done[f'{way} rejected'].mean():.1f}" for way in _WAYS]
            cells = _accuracy(done, rates) if kind == "missing" else rates
            found[kind].append((design.name, len(done), *cells))
            print(*found[kind][-1], sep=" | ", flush=True)
    each = ("Coverage", "Verdict")
    header = ("Design", "Data sets", "Imputed: bias", *each, "Complete cases: bias", *each, "SE")
    power = ("Departure", "Data sets", "Imputed", "Complete cases")
    return {k: markdown(h, found[k]) for k, h in zip(found, (header, power), strict=True)}


def _accuracy(done: pd.DataFrame, rates: list[str]) -> list[str]:
    cells, typical = [], []
    for way, rate in zip(_WAYS, rates, strict=True):
        gaps, errors, inside = np.array(done[way].tolist()).transpose(2, 0, 1)
        typical.append(np.median(errors, axis=0))
        covered = _span(100 * inside.mean(axis=0), 1)
        if way == "impute" and "curves" in done:
            covered += f" (curves {_span(100 * np.mean(done['curves'].tolist(), axis=0), 1)})"
        cells += [f"{np.abs(gaps.mean(axis=0) / typical[-1]).max():.2f}", covered, rate]
    return [*cells, _span(typical[0] / typical[1], 2)]


def _span(values: Any, decimals: int) -> str:
    return f"{min(values):.{decimals}f} to {max(values):.{decimals}f}"
