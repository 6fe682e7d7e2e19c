"""Small seeded simulations. A wrong sign or a missing term takes the size far from nominal."""

from functools import partial

import numpy as np
import pytest

from aftdiag import AFT
from aftdiag.simulate import paper_scenario, rejection_rates
from benchmarks.validation import designs

from ..support import quietly

FORMULA = "Surv(time, status) ~ z1 + z2"
SCENARIO = partial(designs.paper, scenario=2, n=150, censoring=0.3, gamma=0.0)
PAIRS = partial(designs.censored, model=designs.pairs, n=240, censoring=0.3)
CASE_COHORT = partial(designs.case_cohort, n=600, censoring=0.85, fraction=0.25)
N_SIMS = 250


@pytest.mark.parametrize(
    ("generate", "truth", "options"),
    [
        (SCENARIO, designs.TWO, {}),
        (SCENARIO, designs.TWO, {"estimator": "least_squares"}),
        (SCENARIO, designs.TWO, {"rank_weight": "logrank"}),
        (PAIRS, designs.TWO, {"cluster": "pair"}),
        (CASE_COHORT, designs.HALVES, {"weights": "weight"}),
    ],
    ids=["smoothed", "least squares", "log-rank", "clusters", "case-cohort"],
)
def test_a_true_model_is_rejected_at_the_nominal_rate_and_has_honest_errors(
    generate, truth, options
):
    pvalues, scores = [], []
    for seed in range(N_SIMS):
        with quietly():
            fit = AFT.from_formula(FORMULA, generate(np.random.default_rng(seed)), **options)
            pvalues.append(fit.check(n_paths=127, seed=seed, n_jobs=1).table["pvalue"])
        scores.append((fit.params - list(truth.values())) / fit.bse)
    # Every limit is four standard errors. So few data sets could not show a 5% test to be
    # conservative, which is why the 20% level is tested too.
    for level in (0.05, 0.2):
        rates = np.mean(np.less(pvalues, level), axis=0)
        assert np.abs(rates - level).max() < 4 * np.sqrt(level * (1 - level) / N_SIMS)
    assert np.abs(np.std(scores, axis=0) - 1).max() < 4 / np.sqrt(2 * N_SIMS)


def test_power_is_at_least_the_papers():
    rates = rejection_rates(
        lambda rng: paper_scenario(2, n=300, gamma=0.3, censoring=0.4, seed=rng),
        FORMULA,
        n_sims=80,
        n_paths=127,
        progress=False,
    )
    for test, published in {"omnibus": 0.206, "link": 0.489, "form: z2": 0.582}.items():
        assert rates.loc[test, "rate"] + 2 * rates.loc[test, "mc_error"] > published
