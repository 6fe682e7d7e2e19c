"""Delayed entry, histories and strata against their definitions, written out row by row."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from aftdiag._estimation.estimators import RankEstimator
from aftdiag._estimation.gehan import GehanLoss
from aftdiag._estimation.smoothed import SmoothedLoss
from aftdiag._goodness_of_fit import grids, scores
from aftdiag._goodness_of_fit.perturbed import PerturbedProcess
from aftdiag._goodness_of_fit.schemes import Deal, MultiplierScheme, RiskSetScheme
from aftdiag._models.accelerated import accelerated
from aftdiag._numerics.hazard import bandwidths, kernel_hazard
from aftdiag._numerics.runner import Runner
from aftdiag._numerics.sample import Sample
from aftdiag._numerics.units import assign_units
from aftdiag._postestimation.concordance import concordance
from benchmarks.validation import follow_up

THETA = np.array([-0.4, -0.8])
KINDS = ["entry", "histories", "strata", "everything"]


def sample_of(kind, weighted=False):
    rng = np.random.default_rng(1)
    frame = (follow_up.entry if kind in ("entry", "strata") else follow_up.marker)(rng, 40)
    if kind == "everything":  # late entries and gaps, as rows go missing
        frame = frame[(rng.random(len(frame)) < 0.75) | (frame["status"] == 1)]
    subject = pd.factorize(frame["id"])[0]
    return Sample.standardize(
        frame["time"].to_numpy(),
        frame["status"].to_numpy(bool),
        frame[["z1", "z2"]].to_numpy(float),
        1.0 + subject % 3 if weighted else None,
        start=None if kind == "strata" else frame["start"].to_numpy(),
        subject=subject if kind in ("histories", "everything") else None,
        stratum=subject % 2 if kind in ("strata", "everything") else None,
    )


def log_clock(sample, theta, row, time):
    """log u(time) for the subject of a row, by adding up its periods."""
    start = np.zeros(sample.size) if sample.log_start is None else np.exp(sample.log_start)
    own = [row] if sample.subject is None else np.flatnonzero(sample.subject == sample.subject[row])
    own = sorted(own, key=lambda j: start[j])
    edges = np.minimum([0, *start[own[1:]], np.inf], time)
    total = np.diff(edges) @ np.exp(-sample.columns[own] @ theta)
    return np.log(total) if total else -np.inf


def ends(sample, theta):
    """(a, b), and minus their derivatives in theta, numerically."""
    start = np.zeros(sample.size) if sample.log_start is None else np.exp(sample.log_start)

    def at(point):
        times = (start, np.exp(sample.log_time))
        return np.array([[log_clock(sample, point, *pair) for pair in enumerate(t)] for t in times])

    with np.errstate(invalid="ignore"):
        slopes = [(at(theta - h) - at(theta + h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    return at(theta).round(11), np.nan_to_num(np.stack(slopes, axis=-1))


def strata_of(sample):
    return np.zeros(sample.size, int) if sample.stratum is None else sample.stratum


@pytest.mark.parametrize("kind", KINDS)
def test_the_smoothed_score_and_its_jacobian(kind):
    sample, width = sample_of(kind, weighted=True), 0.15
    (logs, means), z, w, g = (
        ends(sample, THETA),
        sample.columns,
        sample.weights,
        strata_of(sample),
    )
    score, jacobian = np.zeros(2), np.zeros((2, 2))
    for i, j, end in product(np.flatnonzero(sample.event), range(sample.size), (0, 1)):
        apart, gap = means[1, i] - means[end, j], logs[end, j] - logs[1, i]
        r, pair = width * np.linalg.norm(apart), (2 * end - 1) * w[i] * w[j] * (g[i] == g[j])
        if np.isfinite(gap) and r > 1e-7:
            score += pair * (z[i] - z[j]) * norm.cdf(gap / r)
            jacobian += pair * np.outer(z[i] - z[j], apart) * norm.pdf(gap / r) / r
        else:
            score += pair * (z[i] - z[j]) * (gap >= 0)
    found = SmoothedLoss(GehanLoss.of(accelerated(sample)), width, Runner()).evaluate(THETA)
    np.testing.assert_allclose(found.gradient, score / w.sum() ** 2, atol=1e-8)
    np.testing.assert_allclose(found.hessian, jacobian / w.sum() ** 2, atol=1e-7)


class Slow:
    """dM_j and its derivative in theta, on the levels of the risk sets, for Gehan's weight."""

    def __init__(self, sample):
        (a, b), means = ends(sample, THETA)
        risk, self.z, self.w, g = (
            accelerated(sample).risk_sets(THETA),
            sample.columns,
            sample.weights,
            strata_of(sample),
        )
        s, own = risk.values, g[:, None] == risk.strata.labels
        self.Y = own * (a[:, None] < s - 1e-9) * (b[:, None] >= s - 1e-9) * 1.0
        self.dN = own * sample.event[:, None] * (np.abs(b[:, None] - s) < 1e-9) * 1.0
        self.S = np.maximum(self.w @ self.Y, 1e-300)
        self.dM, self.weight = self.dN - self.Y * (self.w @ self.dN / self.S), self.S / self.w.sum()
        self.hazard, self.risk = kernel_hazard(risk, bandwidths(risk)), risk
        self.smoothed = own, a, b
        memory = (means[1] - self.z) * np.exp(b)[:, None]
        curves = self.hazard[:, None] * (self.z[:, None] + memory[:, None] * np.exp(-s)[:, None])
        steps = np.diff(curves * own[..., None], axis=1, prepend=0)
        centre = np.einsum("j,jk,jkq->kq", self.w, self.Y, steps) / self.S[:, None]
        self.moves = self.Y[..., None] * (steps - centre)

    def shifted(self, dr):
        slope = np.einsum("j,jq,k,jks->qs", self.w, self.z, self.weight, self.moves)
        return dr - self.moves @ np.linalg.solve(slope, (self.z.T * self.w) @ dr @ self.weight)


@pytest.mark.parametrize("kind", KINDS)
def test_the_hazard(kind):
    sample = sample_of(kind)
    slow = Slow(sample)
    (own, a, b), s = slow.smoothed, slow.risk.values
    h = bandwidths(slow.risk)[slow.risk.strata.labels]
    deaths = (own * sample.event[:, None] * norm.pdf((b[:, None] - s) / h) / h).sum(axis=0)
    at_risk = (own * (norm.cdf((b[:, None] - s) / h) - norm.cdf((a[:, None] - s) / h))).sum(axis=0)
    np.testing.assert_allclose(slow.hazard, deaths / np.maximum(at_risk, 0.1), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("scheme", [RiskSetScheme, MultiplierScheme])
@pytest.mark.parametrize("kind", KINDS)
def test_observed_and_null_processes(kind, scheme):
    sample = sample_of(kind, weighted=scheme is MultiplierScheme)
    units, slow = assign_units(sample), Slow(sample)
    fast = PerturbedProcess(accelerated(sample), THETA, RankEstimator(smooth=True), units)
    block = scheme(sample, fast).block(Deal(0, 0, 32, 0, 32))
    if scheme is MultiplierScheme:
        g = block.draws.multipliers[units, 3].astype(float)
        null = g[:, None] * slow.dM - slow.Y * ((slow.w * g) @ slow.dM / slow.S)
    else:
        null = np.zeros_like(slow.dM)
        for k, case in zip(
            np.flatnonzero(slow.dN.any(axis=0)), block.draws.cases[:, 3], strict=True
        ):
            row, size = fast.order[case >> 1], (1 - 2 * (case & 1)) * (slow.S[k] > 1.5)
            assert slow.Y[row, k] == 1
            null[:, k] += size * ((np.arange(sample.size) == row) - slow.Y[:, k] / slow.S[k])

    z2 = sample.columns[:, 1]
    variable, sets = scores.Variable("z2", z2[fast.order]), z2 <= np.unique(z2)[:, None]
    passed = fast._timeline.node_of_level[:, None] <= np.arange(len(fast.times))
    shapes = scores.curvature(variable, fast.covariates, fast.weights)
    products = shapes.columns[shapes.pairs].prod(axis=1) - shapes.fitted @ fast.covariates.T
    probes = [
        (grids.along(variable.values), sets, np.ones((len(passed), 1))),
        (grids.along(variable.values, over_time=True), sets, passed),
        (grids.over_time(variable), scores.Variable("z2", z2).columns, passed),
        (
            shapes,
            (products / shapes.scale[:, None])[:, np.argsort(fast.order)],
            slow.weight[:, None],
        ),
    ]
    for probe, x, times in probes:
        observed, path = (
            (x * slow.w) @ dr @ times / np.sqrt(sample.size) for dr in (slow.dM, slow.shifted(null))
        )
        np.testing.assert_allclose(fast.observed(probe), observed, atol=1e-9)
        np.testing.assert_allclose(fast.paths(probe, block)[..., 3], path, atol=5e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_concordance(kind):
    sample = sample_of(kind, weighted=True)
    start = np.full(sample.size, -np.inf) if sample.log_start is None else sample.log_start
    t, g, fitted = sample.log_time, strata_of(sample), sample.columns @ THETA
    pairs = sample.event[:, None] & (g[:, None] == g) & (start < t[:, None]) & (t > t[:, None])
    pairs = pairs * np.outer(sample.weights, sample.weights)
    right = (fitted > fitted[:, None]) + 0.5 * (fitted == fitted[:, None])
    found = concordance(fitted, np.exp(t), sample.event, g, sample.weights, np.exp(start))
    assert found == pytest.approx((pairs * right).sum() / pairs.sum())


def test_three_subjects_by_hand():
    # Treatment halves the clock's speed. A dies untreated at 3. B is treated from 2 and dies at 8,
    # when its clock shows 2 + 6 / 2 = 5. C is treated, and followed from 8 (clock 4) to 12 (6).
    start, stop = np.array([0.0, 0, 2, 8]), np.array([3.0, 2, 8, 12])
    event, treated = np.array([1, 0, 1, 0], bool), np.array([[0.0], [0], [1], [1]])
    sample = Sample.standardize(stop, event, treated, start=start, subject=np.array([0, 1, 1, 2]))
    theta = np.log(2) * sample.scale
    clock, offset = (
        accelerated(sample).clock(theta),
        sample.time_center - accelerated(sample).fitted_center(theta),
    )
    np.testing.assert_allclose(sample.in_source_order(np.exp(clock.exits + offset)), [3, 2, 5, 6])
    np.testing.assert_allclose(sample.in_source_order(np.exp(clock.entries + offset)), [0, 0, 2, 4])
    # At 3, A and treated B are at risk; at 5, B and C. Each event takes a half from each.
    risk = accelerated(sample).risk_sets(theta)
    np.testing.assert_allclose(
        sample.in_source_order(risk.while_at_risk(risk.jumps)), [0.5, 0, 1, 0.5]
    )
    np.testing.assert_allclose(risk.survival[risk.deaths > 0], [0.5, 0.25])
    # Gehan's score has one pair of unlike rows: A's death, untreated, against B.
    assert GehanLoss.of(accelerated(sample)).evaluate(theta)[
        1
    ] * sample.scale * 16 == pytest.approx([-1])
