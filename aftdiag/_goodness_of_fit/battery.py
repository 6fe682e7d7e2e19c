"""Run a family of tests on one shared set of null paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._errors import AFTError
from .._estimation.estimators import Estimator
from .._numerics.arrays import TIE_TOLERANCE, Floats, Ints, dense_ranks, joint_ranks
from .._numerics.runner import Runner
from .._numerics.sample import Sample
from .._numerics.units import assign_units
from .calibration import floor, inflation
from .grids import Grid, along, below_observed, is_saturated, joint_quantile_key
from .multipliers import Multipliers, refit_shifts
from .null_paths import NullPaths
from .outcome import SAVED_PATHS, Drawing, Outcome, Supremum, points_to_draw, slice_nodes
from .process import ResidualProcess
from .pvalues import critical_value, monte_carlo_pvalue, step_down

OMNIBUS, LINK, PREDICTOR = "omnibus", "link", "link: predictor"

#: A process whose SD is this small everywhere is rounding error.
_NO_VARIATION = 1e-5


@dataclass(frozen=True)
class Settings:
    """The choices that a check's numbers depend on."""

    tests: tuple[str, ...]
    n_paths: int
    method: str
    z_grid: str
    alpha: float
    seed: int


@dataclass(frozen=True)
class Battery:
    """The tests that ran, why others did not, and how many refits failed to converge."""

    outcomes: dict[str, Outcome]
    skipped: dict[str, str]
    failed_paths: int


def run_tests(
    sample: Sample,
    theta: Floats,
    estimator: Estimator,
    forms: Mapping[str, Floats],
    settings: Settings,
    runner: Runner,
    *,
    draw: bool = True,
) -> Battery:
    """Test a fit. `forms` maps a test's name to its key, one value for each row of `sample`."""
    units = assign_units(sample, list(forms.values()))
    process = ResidualProcess(sample, theta, estimator, units)
    grids, skipped = _choose_grids(process, theta, sample.fitted_center(theta), forms, settings)
    if not grids:
        return Battery({}, skipped, 0)

    multipliers = Multipliers.for_sample(sample, settings.seed, settings.n_paths)
    shifts = None
    if settings.method == "refit":
        shifts = refit_shifts(sample, theta, estimator, units, multipliers, runner)
    paths = NullPaths(process, multipliers, shifts, inflation(sample), runner)
    if paths.count * 2 < settings.n_paths:
        raise AFTError(
            f"{settings.n_paths - paths.count} of {settings.n_paths} refits did not converge, "
            'too many for a p-value. Use method="linear", or a model with fewer terms.'
        )

    tests = {}
    suprema, totals = paths.measure(list(grids.values()))
    for (name, grid), null, squares in zip(grids.items(), suprema, totals, strict=True):
        if squares.max() < paths.count * _NO_VARIATION**2:
            skipped[name] = "the fit leaves this process no room to vary"
        else:
            tests[name] = _Test(process, grid, null, squares, floor(sample, grid))
    outcomes = _conclude(tests, paths, settings.alpha, draw) if tests else {}
    return Battery(outcomes, skipped, settings.n_paths - paths.count)


def _choose_grids(
    process: ResidualProcess,
    theta: Floats,
    fitted_center: float,
    forms: Mapping[str, Floats],
    settings: Settings,
) -> tuple[dict[str, Grid], dict[str, str]]:
    covariates = process.covariates
    grids: dict[str, Grid] = {}
    skipped: dict[str, str] = {}
    key = joint_quantile_key(covariates)

    def joint(*, over_time: bool) -> Grid:
        if settings.z_grid == "observed":
            return below_observed(covariates, over_time=over_time)
        return along(key, over_time=over_time)

    if OMNIBUS in settings.tests:
        grids[OMNIBUS] = joint(over_time=True)
    if LINK in settings.tests:
        if is_saturated(covariates, joint_ranks([dense_ranks(z) for z in covariates.T])):
            reason = "the model has a parameter for each covariate pattern, so any link fits"
            skipped |= {LINK: reason, PREDICTOR: reason}
        else:
            grids[LINK] = joint(over_time=False)
            centred = along(covariates @ theta, tolerance=TIE_TOLERANCE)
            grids[PREDICTOR] = replace(centred, keys=centred.keys + fitted_center)
    for name, values in forms.items():
        values = values[process.order]
        if not np.isnan(values).any() and is_saturated(covariates, dense_ranks(values, 0.0)):
            skipped[name] = "the model has a parameter for each of its values"
        else:
            grids[name] = along(values)
    return grids, skipped


class _Test:
    """One test between the two passes over the null paths."""

    def __init__(
        self, process: ResidualProcess, grid: Grid, raw_null: Floats, squares: Floats, floor: float
    ) -> None:
        self.grid, self.raw_null, self.observed = grid, raw_null, process.observed(grid)
        # An extreme null path inflates the SD that it is divided by. The observed path must do
        # the same, or it would win too often.
        deviation = np.sqrt((squares + self.observed**2) / (len(raw_null) + 1))
        self.scale = np.maximum(deviation, floor * deviation.max())
        self.standardized = self.observed / self.scale
        self.shares = grid.totals(process.weights) / process.weights.sum()
        self.times = process.times if grid.over_time else np.array([np.inf])

    def supremum(self, observed: Floats, null: Floats, alpha: float) -> Supremum:
        z, t = _peak(observed)
        statistic = float(abs(observed[z, t]))
        return Supremum(
            statistic=statistic,
            pvalue=monte_carlo_pvalue(statistic, null),
            critical=critical_value(null, alpha),
            key=float(self.grid.keys[z]),
            share=float(self.shares[z]),
            time=float(self.times[t]),
        )

    def nodes_to_draw(self) -> Ints:
        if self.grid.over_time:
            return slice_nodes(self.shares, [_peak(self.observed)[0], _peak(self.standardized)[0]])
        return points_to_draw(self.observed[:, 0], self.scale[:, 0])

    def drawing(self, nodes: Ints, null: Floats) -> Drawing:
        shares, observed, scale = self.shares[nodes], self.observed[nodes], self.scale[nodes]
        if self.grid.over_time:
            return Drawing(self.times, shares, observed, scale, null.transpose(0, 2, 1).copy())
        keys = self.grid.keys[nodes]
        return Drawing(keys, shares, observed.T, scale.T, null.transpose(1, 2, 0).copy())


def _peak(process: Floats) -> tuple[int, int]:
    return divmod(int(np.abs(process).argmax()), process.shape[1])


def _conclude(
    named: dict[str, _Test], paths: NullPaths, alpha: float, draw: bool
) -> dict[str, Outcome]:
    tests = list(named.values())
    nulls = paths.standardized_suprema([t.grid for t in tests], [t.scale for t in tests])
    standardized = [t.supremum(t.standardized, n, alpha) for t, n in zip(tests, nulls, strict=True)]
    adjusted = step_down(np.array([found.statistic for found in standardized]), nulls)

    drawings: list[Drawing | None] = [None] * len(tests)
    if draw:
        nodes = [test.nodes_to_draw() for test in tests]
        grids = [test.grid.restricted(kept) for test, kept in zip(tests, nodes, strict=True)]
        saved = paths.first(grids, SAVED_PATHS)
        drawings = [t.drawing(z, null) for t, z, null in zip(tests, nodes, saved, strict=True)]
    return {
        name: Outcome(
            standardized[index],
            test.supremum(test.observed, test.raw_null, alpha),
            float(adjusted[index]),
            drawings[index],
        )
        for index, (name, test) in enumerate(named.items())
    }
