"""The measures of a validation against their definitions, and their influence against refits."""

from dataclasses import replace

import numpy as np
import pytest

from aftdiag._postestimation.validation import (
    MEASURES,
    Horizon,
    Observed,
    cumulative_hazard,
    limits,
    log_hazard,
    measures,
    risk_groups,
)

from ..support import simulated

TIME = 9.0


def rows(ties, n=60):
    frame = simulated(n, 3, ties=ties)
    observed = Observed(
        frame["time"].to_numpy(float),
        frame["status"].to_numpy(bool),
        frame["w"].to_numpy(float),
        None,
    )
    return observed, 0.07 * np.exp(0.3 * frame["u"] - 0.5 * frame["x"] - 0.7).to_numpy()


def measured(observed, rate, time=TIME):
    hazard = rate * np.minimum(observed.time, time)
    found = measures(Horizon(observed, time), np.exp(-rate * time), hazard, np.log(rate * time))
    return dict(zip(MEASURES, found, strict=True))


def kaplan_meier(observed, time):
    times, w = observed.time, observed.weights
    steps = np.unique(times[observed.event & (times <= time)])
    return np.prod(
        [1 - w[observed.event & (times == s)].sum() / w[times >= s].sum() for s in steps]
    )


def by_definition(observed, rate):
    times, event, w = observed.time, observed.event, observed.weights

    def uncensored(steps):
        lost = [w[~event & (times == s)].sum() for s in steps]
        return np.prod([1 - c / (c + w[times > s].sum()) for c, s in zip(lost, steps, strict=True)])

    ends = np.unique(times[~event])
    before = np.array([uncensored(ends[ends < t]) for t in np.minimum(times, TIME)])
    cases = w * (event & (times <= TIME)) / before
    controls = w * (times > TIME) / uncensored(ends[ends <= TIME])
    survival, overall = np.exp(-rate * TIME), kaplan_meier(observed, TIME)
    brier, null = (
        np.sum(cases * s**2 + controls * (1 - s) ** 2) / w.sum() for s in (survival, overall)
    )
    right = (1 + np.sign(np.subtract.outer(rate, rate).round(12))) / 2
    outlasts = (times > times[:, None]) | ((times == times[:, None]) & ~event)
    return {
        "brier": brier,
        "scaled_brier": 1 - brier / null,
        "auc": np.average(right, weights=np.outer(cases, controls)),
        "concordance": np.average(right, weights=np.outer(cases / before, w) * outlasts),
        "observed_expected": (cases @ before) / (w @ (rate * np.minimum(times, TIME))),
    }


@pytest.mark.parametrize("ties", [False, True])
def test_each_measure_is_its_definition(ties):
    observed, rate = rows(ties)
    found = measured(observed, rate)
    for name, value in by_definition(observed, rate).items():
        assert found[name].value == pytest.approx(value, rel=1e-12), name
    assert Horizon(observed, TIME).risk().value == pytest.approx(1 - kaplan_meier(observed, TIME))


@pytest.mark.parametrize("ties", [False, True])
def test_an_influence_is_the_derivative_in_a_rows_weight(ties):
    observed, rate = rows(ties)
    found, step = measured(observed, rate), 1e-5
    # Efron's rule gives tied events their mean weight, which R's score residuals hold fixed.
    names = MEASURES[:-1] if ties else MEASURES
    for row in range(len(rate)):
        moves = [1 + sign * step * (np.arange(len(rate)) == row) for sign in (1, -1)]
        up, down = (measured(replace(observed, weights=observed.weights * k), rate) for k in moves)
        for name in names:
            derivative = (up[name].value - down[name].value) / (2 * step)
            assert found[name].influence[row] == pytest.approx(derivative, abs=1e-6), name


def test_copies_in_one_cluster_add_nothing():
    observed, rate = rows(ties=True)
    twice = np.tile(np.arange(len(rate)), 2)
    copies = Observed(observed.time[twice], observed.event[twice], observed.weights[twice], twice)
    once, again = measured(observed, rate), measured(copies, rate[twice])
    for name in MEASURES[:-1]:
        np.testing.assert_allclose(
            limits(name, again[name], copies, 0.05), limits(name, once[name], observed, 0.05)
        )


def test_those_censored_as_a_study_closes_are_controls_then():
    observed, rate = rows(ties=False)
    closed = replace(
        observed,
        time=np.minimum(observed.time, TIME),
        event=observed.event & (observed.time <= TIME),
    )
    for name, found in measured(closed, rate).items():
        assert found.value == pytest.approx(measured(observed, rate)[name].value), name


def test_groups_have_their_own_kaplan_meier_risk():
    observed, rate = rows(ties=True, n=300)
    third = np.searchsorted(np.quantile(rate, [1 / 3, 2 / 3]), rate)
    survival = np.exp(-rate * TIME)
    groups = risk_groups(Horizon(observed, TIME), survival, third * 1.0, 0.05)
    assert len(groups) == 3
    for number, (size, predicted, risk, lower, upper) in enumerate(groups):
        own = third == number
        assert size == own.sum()
        assert predicted == pytest.approx(1 - np.average(survival, weights=observed.weights * own))
        assert risk == pytest.approx(1 - kaplan_meier(observed.take(own), TIME))
        assert 0 < lower < risk < upper < 1


def test_a_group_without_events_has_the_binomial_limit_and_one_that_left_has_no_risk():
    time = np.repeat([20.0, 1.0, 5.0], [10, 2, 2])
    observed = Observed(time, time == 1, np.ones(14), None)
    groups = risk_groups(Horizon(observed, TIME), np.full(14, 0.5), (time < 20) * 1.0, 0.05)
    np.testing.assert_allclose(groups[0, 2:], [0, 0, 0.3085], atol=1e-4)  # binom.test(0, 10)
    assert np.isnan(groups[1, 2:]).all()


def test_predictions_of_0_and_1_stay_finite_and_in_order():
    survival = np.array([1.0, 1 - 1e-9, 0.5, 1e-40, 0.0])
    assert np.isfinite(cumulative_hazard(survival, 100)).all()
    assert np.isfinite(logs := log_hazard(survival, 100)).all()
    assert (np.diff(logs) > 0).all()
