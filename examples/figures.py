"""Draw the figures of the README and the manual."""

import sys
from pathlib import Path

import pandas as pd

from aftdiag import AFT, load_pbc

folder = Path(sys.argv[1])
fit = AFT.from_formula("Surv(time, status) ~ bili + protime + albumin + age + edema", load_pbc())
fit.check().plot().savefig(folder / "pbc-paths.png", dpi=110)
fit.plot_effects().savefig(folder / "pbc-effects.png", dpi=110)

colon = pd.read_csv(Path(__file__).parents[1] / "tests" / "data" / "colon.csv")
trial = AFT.from_formula("Surv(time, status) ~ rx + sex + age + obstruct + log1p(nodes)", colon)
labels = {"rx": "Treatment", "age": "Age", "nodes": "Positive nodes", "obstruct": "Obstruction"}
labels |= {
    "sex": "Sex",
    "sex=0": "Female",
    "sex=1": "Male",
    "obstruct=0": "No",
    "obstruct=1": "Yes",
}
subgroups = trial.subgroups("rx", values=["Obs", "Lev+5FU"], labels=labels)
subgroups.plot().savefig(folder / "colon-subgroups.png", dpi=110)
