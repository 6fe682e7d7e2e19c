"""The data as the numerical layers see them: no units and no row order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import (
    TIE_TOLERANCE,
    Bools,
    Floats,
    Ints,
    Segments,
    by_label,
    dense_ranks,
    joint_ranks,
    sum_by,
)
from .clock import Clock, run_clocks

#: A stratum with fewer events than this has too rough a curve to have a spread of its own.
EVENTS_FOR_A_CURVE = 10
_BY_ROW = ("log_time", "event", "covariates", "source_rows", "log_start", "stratum", "spread")
_NUMBERED = ("pattern", "subject", "cluster")


@dataclass(frozen=True)
class Ends:
    """Where rows leave the risk sets, then where they join them late.

    An entry is a censored row of negative weight: a running sum over the ends that lie at or above
    a residual is a sum over its risk set. Without late entries the ends are just the rows.

    Attributes
    ----------
    rows : (N,) the row of each end
    event, weights, covariates : the row's, but with no event and the weight negated at an entry
    strata : the ends, counted by stratum
    """

    rows: Ints
    event: Bools
    weights: Floats
    covariates: Floats
    strata: Segments


@dataclass(frozen=True)
class Anchor:
    """What a model with a spread takes from the fit without it, and then holds fixed.

    Attributes
    ----------
    centres : c, each stratum's log time about which the errors are scaled, at the columns' means
    shape : (3,) the a of the weight k = B'a
    """

    centres: Floats
    shape: Floats


@dataclass(frozen=True)
class Sample:
    """Follow-up, standardized and sorted by time, status and covariates.

    Attributes
    ----------
    log_time : (n,) log X, less its median
    event : (n,) the paper's Delta
    covariates : (n, p) Z, each column with mean 0 and sample SD 1
    weights : (n,) sampling weights with mean 1
    cluster : (n,) the independent units, numbered from 0; None if those are the rows
    pattern : (n,) ascending; equal for rows with equal times, status, stratum and covariates
    source_rows : (n,) where each row stood in the input
    center, scale : what was taken out of the columns, and then out of those of `spread`
    time_center : what was taken out of log X
    log_start : (n,) when each row joins the risk sets, likewise; None if all do at time 0
    subject : (n,) whose history each row is part of; None if each row is a subject
    stratum : (n,) numbered from 0; None if there is one
    copies : how many times each row of the input is here, each with its time imputed afresh
    spread : (n, q) W, standardized likewise; None without one. Any theta then ends with gamma.
    anchor : goes with `spread`
    """

    log_time: Floats
    event: Bools
    covariates: Floats
    weights: Floats
    cluster: Ints | None
    pattern: Ints
    source_rows: Ints
    center: Floats
    scale: Floats
    time_center: float
    log_start: Floats | None = None
    subject: Ints | None = None
    stratum: Ints | None = None
    copies: int = 1
    spread: Floats | None = None
    anchor: Anchor | None = None

    @classmethod
    def standardize(
        cls,
        time: Floats,
        event: Bools,
        exog: Floats,
        weights: Floats | None = None,
        cluster: Ints | None = None,
        *,
        start: Floats | None = None,
        subject: Ints | None = None,
        stratum: Ints | None = None,
        n_spread: int = 0,
        anchor: Anchor | None = None,
        units: tuple[Floats, Floats] | None = None,
    ) -> Sample:
        """Build the sample from validated arrays. The last `n_spread` columns of `exog` are W.

        `time` is (n,), or (copies, n) if imputed. `units` are a centre and a scale to take out of
        the columns, in place of their own.
        """
        size, log_time = len(event), np.log(time).ravel()
        source, time_center = np.arange(len(log_time)) % size, float(np.median(log_time))
        covariates, center, scale = (
            standardize_columns(exog) if units is None else ((exog - units[0]) / units[1], *units)
        )
        weights = np.ones(size) if weights is None else weights / weights.max()
        weights = weights / weights.mean()
        if cluster is None:
            cluster = np.arange(size) if len(source) > size else subject
        with np.errstate(divide="ignore"):
            log_start = None if start is None else np.log(start) - time_center

        times = dense_ranks(log_time)
        # The columns too are put in an order that the data fix, so that a + b equals b + a.
        columns = sorted((dense_ranks(z)[source] for z in covariates.T), key=lambda r: r @ times)
        columns += [] if log_start is None else [dense_ranks(np.maximum(log_start, -1e4))]
        columns += [] if stratum is None else [stratum[source]]
        pattern = joint_ranks([times, (~event[source]).astype(np.intp), *columns])
        order = by_label(pattern, np.argsort(weights[source], kind="stable"))
        rows, width = source[order], exog.shape[1] - n_spread
        return cls(
            log_time=log_time[order] - time_center,
            event=event[rows],
            covariates=np.ascontiguousarray(covariates[rows, :width]),
            weights=weights[rows],
            cluster=None if cluster is None else cluster[rows],
            pattern=pattern[order],
            source_rows=rows,
            center=center,
            scale=scale,
            time_center=time_center,
            log_start=None if log_start is None else log_start[rows],
            subject=None if subject is None else subject[rows],
            stratum=None if stratum is None else stratum[rows],
            copies=len(source) // size,
            spread=covariates[rows, width:] if n_spread else None,
            anchor=anchor,
        )

    @property
    def size(self) -> int:
        """The number of rows, n."""
        return len(self.log_time)

    @property
    def width(self) -> int:
        """The number of coefficients, with those of the spread."""
        return self.covariates.shape[1] + (0 if self.spread is None else self.spread.shape[1])

    @cached_property
    def plain(self) -> Sample:
        """The same rows under the model without the spread."""
        if self.spread is None:
            return self
        center, scale = self.split(self.center)[0], self.split(self.scale)[0]
        return replace(self, spread=None, anchor=None, center=center, scale=scale)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """A value for each coefficient, as those of theta and those of gamma."""
        return values[..., : self.covariates.shape[1]], values[..., self.covariates.shape[1] :]

    @property
    def stratum_codes(self) -> Ints:
        """`stratum`, or zeros if there is only one."""
        return np.zeros(self.size, np.intp) if self.stratum is None else self.stratum

    @property
    def n_subjects(self) -> int:
        """The number of subjects."""
        return self.size // self.copies if self.subject is None else int(self.subject.max()) + 1

    @property
    def n_events(self) -> int:
        """The number of subjects with an event."""
        return int(self.event.sum()) // self.copies

    @property
    def n_units(self) -> int:
        """The number of independent units: clusters, or else subjects."""
        return self.size if self.cluster is None else int(self.cluster.max()) + 1

    @property
    def is_simple(self) -> bool:
        """Whether the subjects are independent and of equal weight, and their times known."""
        independent = self.n_units == self.n_subjects and self.copies == 1
        return independent and bool(np.ptp(self.weights) < 1e-12)

    @property
    def has_tiny_strata(self) -> bool:
        """Whether most events lie in strata with too few to draw a curve."""
        if self.stratum is None:
            return False
        events = np.bincount(self.stratum[self.event]) / self.copies
        return bool(events[events < EVENTS_FOR_A_CURVE].sum() > events.sum() / 2)

    def centred(self, values: Floats) -> Floats:
        """Columns less their weighted means, within strata."""
        if self.stratum is None:
            return values - self.weights @ values / self.weights.sum()
        totals = sum_by(self.stratum, values * self.weights[:, None])
        return values - (totals / sum_by(self.stratum, self.weights)[:, None])[self.stratum]

    @cached_property
    def gram(self) -> Floats:
        """The weighted covariance matrix within strata of Z, and apart from it that of W."""
        gram, width = np.zeros((self.width, self.width)), self.covariates.shape[1]
        for columns, part in ((self.covariates, slice(width)), (self.spread, slice(width, None))):
            if columns is not None:
                centred = self.centred(columns)
                gram[part, part] = (centred.T * (self.weights / self.weights.sum())) @ centred
        return gram

    def locate(self, z: Floats, w: Any, stratum: Any, theta: Floats) -> tuple[Floats, Any]:
        """The location on the scale of `log_time`, and any sigma, for standardized Z and W."""
        if self.anchor is None:
            return z @ theta, None
        theta, gamma = self.split(theta)
        centres = self.anchor.centres[0 if stratum is None else stratum] - self.time_center
        return z @ theta + centres, np.exp(np.clip(w @ gamma, -30, 30))

    def place(self, columns: Floats, stratum: Any, theta: Floats) -> tuple[Floats, Any]:
        """As `locate`, for all the standardized columns, and on the scale of the data's log X."""
        location, scales = self.locate(*self.split(columns), stratum, theta)
        return location + self.time_center, scales

    def clock(self, theta: Floats) -> Clock:
        """The rows on the scale of the residuals."""
        if self.subject is not None and self.log_start is not None:
            times = np.exp(self.log_start), np.exp(self.log_time)
            return run_clocks(*times, self._previous, self.covariates, theta)
        fitted, scales = self.locate(self.covariates, self.spread, self.stratum, theta)
        exits = self.log_time - fitted
        entries = None if self.log_start is None else self.log_start - fitted
        if scales is None:
            return Clock(exits, entries)
        return Clock(exits / scales, None if entries is None else entries / scales, None, scales)

    def shifting(self, clock: Clock) -> Floats:
        """Z / sigma, (n, p): how far theta moves each residual, leaving a history's past aside."""
        return self.covariates if clock.scales is None else self.covariates / clock.scales[:, None]

    def motions(self, clock: Clock, values: Floats) -> list[tuple[Floats, Floats]]:
        """Minus the derivative in theta of a row's residual, were that each of `values`, s.

        It is the sum of columns, (n, width), times a curve in s: Z; for a history Z + c e^-s; with
        a spread (Z / sigma, 0) + (0, W) s.
        """
        steady, flat = self.shifting(clock), np.ones(len(values))
        if self.spread is not None:
            first = np.hstack((steady, np.zeros_like(self.spread)))
            return [(first, flat), (np.hstack((np.zeros_like(steady), self.spread)), values)]
        past = [] if clock.memory is None else [(clock.memory, np.exp(-values))]
        return [(steady, flat), *past]

    def residuals(self, theta: Floats) -> Floats:
        """e = log X - Z'theta; or the log of the clock at X; or (log X - c - Z'theta) / sigma."""
        return self.clock(theta).exits

    @cached_property
    def ends(self) -> Ends:
        """The rows' exits and late entries."""
        rows, event, weights, z = np.arange(self.size), self.event, self.weights, self.covariates
        if self.log_start is not None:
            late = np.flatnonzero(np.isfinite(self.log_start))
            rows, event = np.append(rows, late), np.append(event, np.zeros(len(late), np.bool_))
            weights, z = np.append(weights, -weights[late]), z[rows]
        strata = Segments.of(None if self.stratum is None else self.stratum[rows], len(rows))
        return Ends(rows, event, weights, z, strata)

    def end_logs(self, clock: Clock) -> Floats:
        """The log of the clock at each of `ends`."""
        if clock.entries is None:
            return clock.exits
        return np.append(clock.exits, clock.entries[self.ends.rows[self.size :]])

    def end_residuals(self, clock: Clock) -> Floats:
        """The residuals of `ends`, with the strata moved so far apart that no pair spans two."""
        residuals, ends = self.end_logs(clock), self.ends
        if clock.entries is not None:
            # Clocks that agree can differ by rounding. An event still comes first among them.
            residuals += ~ends.event * (TIE_TOLERANCE / 100)
        if self.stratum is None:
            return residuals
        return residuals + self.stratum[ends.rows] * (np.ptp(residuals) + 15 * np.sqrt(self.width))

    def end_gradients(self, clock: Clock) -> Floats:
        """Minus the derivative of each end's residual in theta, (N, p): the history's mean of Z."""
        ends = self.ends
        if clock.memory is None or clock.entries is None:
            return ends.covariates
        return ends.covariates + clock.memory[ends.rows] * np.exp(-self.end_logs(clock))[:, None]

    @cached_property
    def _previous(self) -> Ints:
        assert self.subject is not None
        order, previous = np.argsort(self.subject, kind="stable"), np.full(self.size, -1)
        same = self.subject[order[1:]] == self.subject[order[:-1]]
        previous[order[1:][same]] = order[:-1][same]
        return previous

    def fitted_center(self, theta: Floats) -> float:
        """What centring the columns took out of the fitted values."""
        return float(self.split(self.center / self.scale)[0] @ self.split(theta)[0])

    def offset(self, theta: Floats) -> float:
        """What turns `residuals` into those of the data's own units; nothing with a spread."""
        return 0.0 if self.spread is not None else self.time_center - self.fitted_center(theta)

    def reweighted(self, factors: Floats) -> Sample:
        """The same rows with each weight multiplied by a positive factor."""
        return replace(self, weights=self.weights * factors)

    def merged(self) -> Sample:
        """One row for each pattern, carrying the pattern's total weight. Histories stay apart."""
        if self.pattern[-1] == self.size - 1 or self.subject is not None:
            return self
        first = np.flatnonzero(np.diff(self.pattern, prepend=-1))
        return replace(self.take(first, np.add.reduceat(self.weights, first)), cluster=None)

    def take(self, rows: Ints, weights: Floats) -> Sample:
        """The given rows under new weights, with patterns, subjects and clusters renumbered."""
        parts = {name: getattr(self, name) for name in (*_BY_ROW, *_NUMBERED)}
        parts = {name: values[rows] for name, values in parts.items() if values is not None}
        parts |= {k: np.unique(parts[k], return_inverse=True)[1] for k in _NUMBERED if k in parts}
        return replace(self, weights=weights, **parts)

    def in_source_order(self, values: Floats) -> Floats:
        """Put one value for each row back in the input's order, averaging over the copies."""
        return sum_by(self.source_rows, values) / self.copies


def standardize_columns(exog: Floats) -> tuple[Floats, Floats, Floats]:
    """Columns with mean 0 and sample SD 1, with the means and SDs that they had."""
    magnitude = np.abs(exog).max(axis=0)  # divided out first, so that squares cannot overflow
    bounded = exog / magnitude
    center, scale = bounded.mean(axis=0), bounded.std(axis=0, ddof=int(len(exog) > 1))
    return (bounded - center) / scale, center * magnitude, scale * magnitude
