"""Rotterdam's Cox models on GBSG, against riskRegression and survival; see data/validation.R."""

import json

import numpy as np
import pytest

from aftdiag import Cox

from ..support import DATA, quietly, read

CASES = json.loads((DATA / "validation.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_estimates_and_intervals_are_those_of_r(name):
    case, old, new = CASES[name], read("rotterdam.csv"), read("gbsg.csv")
    old["status"] = old[["recur", "death"]].max(axis=1)
    old["time"] = np.ceil(old["rtime"].where(old["recur"] == 1, old["dtime"]) / case["unit"])
    new["time"] = np.ceil(new["rfstime"] / case["unit"])
    with quietly():
        fit = Cox.from_formula(f"Surv(time, status) ~ {case['terms']}", old)
    table = fit.validate(new, times=case["times"]).table
    assert list(table) == ["time", "measure", "estimate", "lower", "upper"]
    table = table.set_index(["time", "measure"])
    for time, results in zip(case["times"], case["results"], strict=True):
        for measure, theirs in results.items():
            (value, *ends), ours = np.atleast_1d(theirs), table.loc[(time, measure)]
            assert ours["estimate"] == pytest.approx(value, abs=1e-6), measure
            assert ours["lower"] < value < ours["upper"]
            if ends:  # R's are symmetric, and ours are so on the logit scale
                width = ours["upper"] - ours["lower"]
                assert width == pytest.approx(ends[1] - ends[0], rel=0.015), measure
