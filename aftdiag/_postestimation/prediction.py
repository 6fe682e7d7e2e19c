"""Predictions from the Kaplan-Meier curve of the residuals, and their resampling intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._estimation.estimators import Estimator
from .._estimation.fitting import Estimate
from .._numerics.arrays import TIE_TOLERANCE, Bools, Floats, Ints
from .._numerics.risk_sets import RiskSets
from .._numerics.runner import Runner, thread_count
from .._numerics.sample import Sample
from .resampling import Model, paired_resampler

#: Restricted means are exact for this many different scales, and else interpolated between as many.
_MOST_SCALES = 64
Draw = TypeVar("Draw")


@dataclass(frozen=True)
class Bounds:
    """The least and the most that the data allow; they differ where nothing is identified."""

    least: Floats
    most: Floats

    @classmethod
    def stacked(cls, draws: Iterable[Bounds]) -> Bounds:
        """Along a new first axis."""
        least, most = zip(*((each.least, each.most) for each in draws), strict=True)
        return cls(np.array(least), np.array(most))

    @property
    def value(self) -> Floats:
        """The prediction, or NaN where it is not identified."""
        return np.where(self.least == self.most, self.least, np.nan)


@dataclass(frozen=True)
class Profiles:
    """Subjects to predict for, each with covariates that may change at given times.

    Attributes
    ----------
    exog : (R, K, p) the columns in each of K periods, with NaN for an incomplete subject
    starts : (R, K) when each period starts: the first at 0, and any spare ones never
    stratum : (R,)
    after : (R,) the time that each is known to have survived, from which its times count
    """

    exog: Floats
    starts: Floats
    stratum: Ints
    after: Floats

    @classmethod
    def fixed(cls, exog: Floats, stratum: Ints | None = None) -> Profiles:
        """Subjects whose covariates, (R, p), never change."""
        size = len(exog)
        stratum = np.zeros(size, np.intp) if stratum is None else stratum
        return cls(exog[:, None], np.zeros((size, 1)), stratum, np.zeros(size))

    @property
    def complete(self) -> Bools:
        """The subjects that lack no value."""
        return np.isfinite(self.exog.sum(axis=(1, 2))) & (self.stratum >= 0)

    def placed(self, sample: Sample, theta: Floats) -> tuple[Floats, Floats | None]:
        """Each period's location, and any sigma, (R, K)."""
        columns = (self.exog - sample.center) / sample.scale
        return sample.place(columns, self.stratum[:, None], theta)

    def take(self, rows: Bools | Ints) -> Profiles:
        """The subjects that are marked."""
        return Profiles(self.exog[rows], self.starts[rows], self.stratum[rows], self.after[rows])


class Predictor:
    """The survival curves of one stratum's subjects: the residuals' curve, read on their clocks.

    Beyond the largest residual, if that is censored, the curve may do anything from dropping
    to zero to staying level. Every method returns (subjects, points).
    """

    def __init__(
        self, risk: RiskSets, stratum: int, location: Floats, scale: Floats | None, who: Profiles
    ) -> None:
        """`location` is (subjects, periods). With a `scale`, sigma, there is one period."""
        self._risk, self._part = risk, risk.strata.slices[stratum]
        self._scale = np.ones((len(location), 1)) if scale is None else scale
        self._residuals = risk.values[self._part]
        self._survival = np.append(1.0, risk.survival[self._part])
        self._after = who.after[:, None]
        stops = np.column_stack((who.starts[:, 1:], np.full(len(location), np.inf)))
        #: Each period's start, stop and Z'theta, as columns.
        self._periods = np.array([who.starts, stops, location]).transpose(2, 0, 1)[..., None]
        known = self._unconditional(self._after)
        self._given = np.where(known.value > 0, known.value, np.nan)

    def survival(self, times: Floats) -> Bounds:
        """P(T > t)."""
        found = self._unconditional(self._after + times)
        return self._conditional(found.least, found.most, 1.0)

    def quantile(self, shares: Floats) -> Bounds:
        """The first time by which the given shares have had the event."""
        wanted = 1.0 - self._given * (1.0 - shares) - 1e-12
        reached = np.searchsorted(1.0 - self._survival[1:], wanted)
        residuals = self._residuals[np.minimum(reached, len(self._residuals) - 1)]
        least = -self._after
        with np.errstate(over="ignore", invalid="ignore"):
            for start, stop, location in self._periods:
                used = np.exp(self._residuals_at(start) * self._scale + location)
                more = np.clip(np.exp(residuals * self._scale + location) - used, 0.0, stop - start)
                least = least + np.where(np.isfinite(start), more, 0.0)
        least = np.maximum(least, 0.0)
        return Bounds(least, np.where(reached < len(self._residuals), least, np.inf))

    def restricted_mean(self, horizons: Floats) -> Bounds:
        """The area under the curve up to each horizon."""
        top = self._residuals[-1]
        least, doubtful = np.zeros((2, len(self._after), len(horizons)))
        for start, stop, _ in self._periods:
            first, last = (np.clip(t, self._after, self._after + horizons) for t in (start, stop))
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                ends = np.array([self._residuals_at(t) - top for t in (first, last)])
                least += (last - first) * self._mean_survival(ends)
                begun, ended = np.exp(ends * self._scale)
                inside = np.maximum(1 - begun, 0) / (ended - begun)
            doubtful += (last - first) * np.where(
                (ended > 1 + TIE_TOLERANCE) & (last > first), 1 - inside, 0.0
            )
        return self._conditional(least, least + doubtful * self._survival[-1], horizons)

    def _mean_survival(self, ends: Floats) -> Floats:
        """The curve's mean over the time between two residuals, counted from the largest."""
        nodes, means = np.unique(self._scale), np.zeros(ends.shape[1:])
        if len(nodes) > _MOST_SCALES:
            nodes = np.geomspace(nodes[0], nodes[-1], _MOST_SCALES)
        places = np.interp(self._scale[:, 0], nodes, np.arange(len(nodes)))
        for number, scale in enumerate(nodes):
            rows = np.flatnonzero(abs(places - number) < 1)
            clock = np.append(0.0, np.exp(scale * (self._residuals - self._residuals[-1])))
            areas = np.append(0.0, np.cumsum(self._survival[:-1] * np.diff(clock)))
            begun, ended = np.exp(scale * ends[:, rows])
            area = np.interp(ended, clock, areas) - np.interp(begun, clock, areas)
            share = 1 - abs(places[rows, None] - number)
            means[rows] += share * np.where(ended > begun, area / (ended - begun), 1.0)
        return means

    def witnesses(self, times: Floats) -> Bounds:
        """How many subjects show the curve to be level at each time.

        They are those at risk at its next step, if there is one. Once it has reached 0, they are
        as many as would make its last step that of one subject.
        """
        level = np.searchsorted(self._residuals, self._residuals_at(self._after + times), "right")
        now, at_risk = self._survival[level], self._risk.rows_at_risk[self._part]
        step = np.searchsorted(-self._survival[1:], -now, "right")
        count = at_risk[np.where(step < len(at_risk), step, np.minimum(level, len(at_risk) - 1))]
        last = self._survival[self._survival > 0][-1]
        count = np.maximum(np.where(now > 0, count / self._risk.copies, self._given / last), 1.0)
        return Bounds(count, count)

    def _unconditional(self, times: Floats) -> Bounds:
        residuals = self._residuals_at(times)
        most = self._survival[np.searchsorted(self._residuals, residuals + TIE_TOLERANCE, "right")]
        return Bounds(np.where(residuals > self._residuals[-1] + TIE_TOLERANCE, 0.0, most), most)

    def _conditional(self, least: Floats, most: Floats, utmost: Floats | float) -> Bounds:
        """Divide by the chance of having survived so far; if unknown, anything is possible."""
        lost = np.isnan(self._given)
        return Bounds(
            np.where(lost, 0.0, least / self._given), np.where(lost, utmost, most / self._given)
        )

    def _residuals_at(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = [
                np.log(np.fmax(np.minimum(times, stop) - start, 0.0)) - location
                for start, stop, location in self._periods
            ]
            return np.logaddexp.reduce(logs) / self._scale


#: A method of `Predictor`.
Summary = Callable[[Predictor, Floats], Bounds]


def predicted(
    sample: Sample,
    theta: Floats,
    who: Profiles,
    method: Summary,
    points: Floats,
) -> Bounds:
    """Apply a method of `Predictor` to complete subjects, stratum by stratum."""
    risk, found = RiskSets.of(sample, theta), np.empty((2, len(who.after), len(points)))
    location, scales = who.placed(sample, theta)
    for number in np.unique(who.stratum).tolist():
        rows = who.stratum == number
        scale = None if scales is None else scales[rows]
        bounds = method(Predictor(risk, number, location[rows], scale, who.take(rows)), points)
        found[0, rows], found[1, rows] = bounds.least, bounds.most
    return Bounds(found[0], found[1])


def medians(sample: Sample) -> Floats:
    """Each stratum's median time in a model with no covariates; NaN if it is not reached."""
    stratum = np.unique(sample.stratum_codes)
    who = Profiles.fixed(np.zeros((len(stratum), 0)), stratum)
    return predicted(sample, np.zeros(0), who, Predictor.quantile, np.array([0.5])).value[:, 0]


def resampled(
    fits: Sequence[tuple[Sample, Estimator, Estimate]],
    predict: Callable[[list[Model]], Draw],
    numbers: range,
    seed: int,
) -> list[Draw]:
    """A prediction from fits of the same rows, under resamples that move theta and the curve."""
    resample, runner = paired_resampler(fits, seed), Runner(thread_count(None), None)
    heavy = fits[0][0].size > 5000
    return list(runner.map(lambda k: predict(resample(k)), numbers, "Resampling", heavy=heavy))
