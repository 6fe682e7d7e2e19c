"""A formula that is too large is refused before it takes the memory or the time."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from ..support import ROOT, study_of

SUM = "+".join(f"b{k}" for k in range(20))
TOO_LARGE = {
    ":".join(f"b{k}" for k in range(12)): "4,095 columns for b0:b1",
    ":".join(f"b{k}" for k in range(20)): "1,048,575 columns for b0:b1",
    "poly(x, 500)": "500 columns",
    "ns(x, 5000)": "5,000 columns",
    "ns(x, knots=1:5000)": "5,000 columns",
    "bs(x, df=5000)": "5,000 columns",
    "bs(x, 5, degree=5000)": "5,000 columns",
    "cr(x, 5000)": "5,000 columns",
    "te(poly(x, 15), poly(x + 1, 15))": "225 columns",
    "poly(x, 199)": "rows times columns",
    "cut(x, 10^9)": "1,000,000,000 columns",
    "C(x)": "columns for C(x)",
    "+".join(f"log(x + {k})" for k in range(199)): "rows times coefficients",
    f"I({'+'.join(['x'] * 400)})": "too many operations",
    f"I({'+'.join(['x'] * 20_000)})": "too many operations",
    "abs(" * 400 + "x" + ")" * 400: "too many operations",
    "I(x * 9^9^9^9)": "too large",
    "I(x %in% 1:10^12)": "values is more than",
    "(" * 12 + SUM + ")^99" * 12: "terms is more than",
    "*".join(f"({SUM})" for _ in range(9)): "terms is more than",
    f"({SUM})^2": "210 terms",
}

# The caps come on top of what the imports took, and count processor time, not the clock's.
CAPPED = """
import json, resource, sys
import numpy as np, pandas as pd, scipy.interpolate
from aftdiag import AFT, AFTError

rng, n = np.random.default_rng(0), 300_000
data = pd.DataFrame({f"b{k}": rng.random(n) < 0.5 for k in range(20)})
data = data.assign(time=rng.random(n) + 1, x=rng.random(n) + 1)
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
spent = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
resource.setrlimit(resource.RLIMIT_AS, (held + 400 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (spent + 60,) * 2)
for terms in json.load(sys.stdin):
    try:
        AFT.from_formula(f"Surv(time) ~ {terms}", data)
        print("fitted")
    except AFTError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_refusals_under_a_cap_on_memory_and_time():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(list(TOO_LARGE)),
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
    )
    assert done.returncode == 0, done.stderr
    for message, expected in zip(done.stdout.splitlines(), TOO_LARGE.values(), strict=True):
        assert expected in message


def test_a_long_sum_within_the_limit(frame):
    study = study_of(f"Surv(time, status) ~ I({' + '.join(['x'] * 340)})", frame)
    np.testing.assert_allclose(study.exog[:, 0], 340 * frame["x"])
