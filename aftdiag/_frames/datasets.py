"""The example data."""

from __future__ import annotations

from importlib.resources import files

import pandas as pd


def load_pbc() -> pd.DataFrame:
    """The Mayo Clinic study of primary biliary cirrhosis: 418 patients.

    `time` is in days. `status` is 1 for death and 0 otherwise, and `outcome` tells "censored",
    "transplant" and "death" apart. Two patients lack `protime`, and the 106 who were not
    randomized lack `trt` and several measurements.

    The data are from Fleming and Harrington (1991), as distributed in Terry Therneau's R package
    survival 3.5-3 under the LGPL (>= 2).
    """
    with (files("aftdiag") / "data" / "pbc.csv").open("rb") as stream:
        frame = pd.read_csv(stream)
    outcome = pd.Categorical.from_codes(
        frame["status"], pd.Index(["censored", "transplant", "death"])
    )
    frame.insert(3, "outcome", outcome)
    return frame.assign(status=(frame["status"] == 2).astype("int64"))
