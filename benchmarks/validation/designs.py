"""Data generators beyond the paper's two. Each takes a NumPy Generator first."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator

from aftdiag.simulate import paper_scenario

TWO = {"z1": -1.0, "z2": -1.0}
HALVES = {"z1": -0.5, "z2": -0.5}
FIVE = {"z1": -0.5, "z2": 0.3, "z3": -0.4, "z4": -0.9, "z5": 0.5}
TWENTY = {f"z{k + 1}": 0.2 for k in range(20)}

#: Draws covariates, log T and the log of the censoring time up to a constant.
Model = Callable[[Generator, int], tuple[pd.DataFrame, np.ndarray, np.ndarray]]
Latent = tuple[pd.DataFrame, np.ndarray, np.ndarray]


def paper(rng: Generator, scenario: int, n: int, censoring: float, gamma: float) -> pd.DataFrame:
    """One of the paper's scenarios."""
    return paper_scenario(scenario, n=n, gamma=gamma, censoring=censoring, seed=rng)


def censored(rng: Generator, model: Model, n: int, censoring: float) -> pd.DataFrame:
    """Data from a model, with its censoring times scaled to censor the given share."""
    frame, log_time, log_limit = model(rng, n)
    return _observed(frame, log_time, log_limit + _shift(model, censoring))


@cache
def _shift(model: Model, censoring: float) -> float:
    _, log_time, log_limit = model(np.random.default_rng(0), 400_000)
    return float(np.quantile(log_time - log_limit, 1 - censoring))


def _linear(
    rng: Generator, frame: pd.DataFrame, theta: dict[str, float], error: np.ndarray
) -> Latent:
    mean = frame[list(theta)].to_numpy() @ np.array(list(theta.values()))
    return frame, 4 + mean + error, -rng.exponential(size=len(frame))


def _two(rng: Generator, n: int) -> pd.DataFrame:
    return pd.DataFrame({"z1": rng.integers(0, 2, n), "z2": rng.normal(2, 1, n)})


def extreme_value(rng: Generator, n: int) -> Latent:
    """Scenario 2 with Weibull times."""
    return _linear(rng, _two(rng, n), TWO, np.log(rng.exponential(size=n)))


def student(rng: Generator, n: int) -> Latent:
    """Scenario 2 with t(3) errors."""
    return _linear(rng, _two(rng, n), TWO, rng.standard_t(3, n))


def dependent_censoring(rng: Generator, n: int) -> Latent:
    """Scenario 2, where follow-up depends on both covariates."""
    frame, log_time, log_limit = _linear(rng, _two(rng, n), TWO, rng.normal(size=n))
    return frame, log_time, log_limit + (0.5 * frame["z1"] - 0.7 * frame["z2"]).to_numpy()


def skewed(rng: Generator, n: int) -> Latent:
    """A coin and a log-normal covariate."""
    frame = pd.DataFrame({"z1": rng.integers(0, 2, n), "z2": rng.lognormal(0, 1, n)})
    return _linear(rng, frame, HALVES, rng.normal(size=n))


def five(rng: Generator, n: int) -> Latent:
    """Two correlated normals, a log-normal, a three-valued score with rare levels, and a coin."""
    first = rng.normal(size=n)
    frame = pd.DataFrame(
        {
            "z1": first,
            "z2": 0.5 * first + rng.normal(size=n),
            "z3": rng.lognormal(0, 0.5, n),
            "z4": rng.choice([0, 0.5, 1], n, p=[0.8, 0.13, 0.07]),
            "z5": rng.integers(0, 2, n),
        }
    )
    return _linear(rng, frame, FIVE, rng.normal(size=n))


def twenty(rng: Generator, n: int) -> Latent:
    """Twenty normal covariates."""
    frame = pd.DataFrame(rng.normal(size=(n, 20)), columns=list(TWENTY))
    return _linear(rng, frame, TWENTY, rng.normal(size=n))


def centres(rng: Generator, n: int) -> Latent:
    """Centres of ten that share z1, with errors correlated 0.3."""
    centre = np.arange(n) // 10
    frame = _two(rng, n).assign(z1=rng.integers(0, 2, n // 10)[centre], centre=centre)
    error = np.sqrt(0.3) * rng.normal(size=n // 10)[centre] + np.sqrt(0.7) * rng.normal(size=n)
    return _linear(rng, frame, TWO, error)


def curved_link(rng: Generator, n: int) -> Latent:
    """Five normal covariates whose sum acts through a parabola."""
    frame = pd.DataFrame(rng.normal(size=(n, 5)), columns=list(FIVE))
    index = frame.sum(axis=1).to_numpy() / np.sqrt(5)
    return frame, index + 0.25 * index**2 + rng.normal(size=n), -rng.exponential(size=n)


def interaction(rng: Generator, n: int) -> Latent:
    """Two normal covariates and their product."""
    frame = pd.DataFrame(rng.normal(size=(n, 2)), columns=list(TWO))
    product = 0.4 * frame["z1"].to_numpy() * frame["z2"].to_numpy()
    return _linear(rng, frame, HALVES, product + rng.normal(size=n))


def unequal_variance(rng: Generator, n: int) -> Latent:
    """Scenario 2, with an error SD that grows by 35% for each unit of z2."""
    frame = _two(rng, n)
    spread = np.exp(0.3 * (frame["z2"].to_numpy() - 2))
    return _linear(rng, frame, TWO, spread * rng.normal(size=n))


def pairs(rng: Generator, n: int) -> Latent:
    """Pairs that share their covariates, with errors correlated 0.8."""
    member_of = np.arange(n) // 2
    frame = _two(rng, n // 2).iloc[member_of].reset_index(drop=True).assign(pair=member_of)
    error = np.sqrt(0.8) * rng.normal(size=n // 2)[member_of] + np.sqrt(0.2) * rng.normal(size=n)
    return _linear(rng, frame, TWO, error)


def cohort(rng: Generator, n: int) -> Latent:
    """A coin and a normal covariate, each with a time ratio of 0.6."""
    return _linear(rng, _two(rng, n), HALVES, rng.normal(size=n))


def case_cohort(rng: Generator, n: int, censoring: float, fraction: float) -> pd.DataFrame:
    """Every case of a cohort, and each other member with probability `fraction`."""
    frame = censored(rng, cohort, n, censoring)
    return _sampled(rng, frame, np.where(frame["status"] == 1, 1.0, fraction))


def inverse_probability(rng: Generator, n: int) -> pd.DataFrame:
    """Inclusion probabilities from 0.15 to 0.85 that depend on z2 and on the status."""
    frame = censored(rng, cohort, n, 0.4)
    return _sampled(rng, frame, 0.15 + 0.7 / (1 + np.exp(2 - frame["z2"] - frame["status"])))


def _sampled(rng: Generator, frame: pd.DataFrame, chance: np.ndarray) -> pd.DataFrame:
    return frame.assign(weight=1 / chance)[rng.random(len(frame)) < chance]


def rounded_logs(rng: Generator, n: int) -> pd.DataFrame:
    """Scenario 2 with log times rounded to halves, which leaves about 15 distinct times."""
    frame = paper(rng, 2, n, 0.3, 0.0)
    return frame.assign(time=np.exp(np.round(2 * np.log(frame["time"])) / 2))


TRIAL = {"trt": 0.4, "sex": 0.2, "a": 0.4, "b": -0.3, "c": 0.2}


def _observed(frame: pd.DataFrame, log_time: np.ndarray, log_limit: np.ndarray) -> pd.DataFrame:
    time = np.exp(np.minimum(log_time, log_limit))
    return frame.assign(time=time, status=(log_time <= log_limit).astype(int))


def covariates(rng: Generator, n: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The trial's five, and the mean log time that they give."""
    frame = pd.DataFrame(
        {
            "trt": rng.integers(0, 2, n),
            "sex": rng.integers(0, 2, n),
            "a": rng.normal(size=n),
            "b": rng.normal(size=n),
            "c": rng.uniform(-2, 2, n),
        }
    )
    return frame, frame.to_numpy() @ np.array(list(TRIAL.values()))


def trial(rng: Generator, n: int, spread: float = 1.0, product: float = 0.0) -> pd.DataFrame:
    """Five covariates. Treatment may widen the errors, or change the effect of `a`."""
    frame, mean = covariates(rng, n)
    trt, a = frame["trt"].to_numpy(), frame["a"].to_numpy()
    log_time = mean + product * (trt - 0.5) * a + spread**trt * rng.normal(size=n)
    return _observed(frame, log_time, rng.normal(1.3, 1, n))


def cured(rng: Generator, n: int) -> pd.DataFrame:
    """The trial, in which treatment also raises the share who never have the event."""
    frame, mean = covariates(rng, n)
    never = rng.random(n) < 0.1 + 0.21 * frame["trt"].to_numpy()
    log_time = np.where(never, np.inf, mean + rng.normal(size=n))
    return _observed(frame, log_time, rng.normal(2.3, 1, n))


def delayed(rng: Generator, n: int) -> pd.DataFrame:
    """The trial, in which treatment slows the clock only from time 1 on, by a factor of 2.5."""
    frame, mean = covariates(rng, n)
    trt = frame["trt"].to_numpy()
    time = np.exp(mean - TRIAL["trt"] * trt + rng.normal(size=n))
    time += np.maximum(time - 1, 0) * 1.5 * trt
    return _observed(frame, np.log(time), rng.normal(1.3, 1, n))


def rare_events(rng: Generator, n: int) -> pd.DataFrame:
    """The trial's covariates with Weibull times, followed until about 4% have had an event."""
    frame, mean = covariates(rng, n)
    limit = rng.uniform(0.02, 0.06, n)
    return _observed(frame, mean + np.log(rng.exponential(size=n)), np.log(limit))


def narrow(rng: Generator, n: int) -> pd.DataFrame:
    """Age as the time scale: errors and effects a tenth of the trial's, mostly censored."""
    frame, mean = covariates(rng, n)
    log_time = mean + np.log(rng.exponential(size=n))
    return _observed(frame, 4.4 + 0.1 * log_time, 4.4 + 0.1 * rng.normal(-1, 1, n))


def tiny_level(rng: Generator, n: int) -> pd.DataFrame:
    """The trial, with a level of two rows that has no effect."""
    return trial(rng, n).assign(rare=(np.arange(n) < 2).astype(int))


def factors(rng: Generator, n: int) -> pd.DataFrame:
    """The trial, with two factors of no effect whose rarest levels hold 5% of the rows."""
    sites = rng.choice(list("pqrs"), n, p=[0.5, 0.3, 0.15, 0.05])
    return trial(rng, n).assign(site=sites, grade=rng.choice(list("xyz"), n, p=[0.6, 0.35, 0.05]))


def logarithm(rng: Generator, n: int) -> pd.DataFrame:
    """A log-normal covariate that acts through its logarithm."""
    b, log_x = rng.integers(0, 2, n), rng.normal(0, 0.7, n)
    log_time = 0.5 * b - 0.6 * log_x + rng.normal(size=n)
    return _observed(pd.DataFrame({"b": b, "x": np.exp(log_x)}), log_time, rng.normal(1, 1, n))
