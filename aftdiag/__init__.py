"""Fit semiparametric accelerated failure time models, and find out whether to trust them."""

from . import simulate
from ._errors import AFTError, AFTWarning
from ._frames.datasets import load_pbc
from ._public.adjusted_survival import AdjustedSurvival
from ._public.aft import AFT
from ._public.aft_results import AFTResults
from ._public.check_results import CheckResults
from ._public.comparison import Comparison, compare
from ._public.distribution_check import DistributionCheck
from ._public.influence import Influence
from ._public.paths import PathTest
from ._public.publication import PublicationTable
from ._public.suggestions import Suggestions

__version__ = "0.1.0"

__all__ = [
    "AFT",
    "AFTError",
    "AFTResults",
    "AFTWarning",
    "AdjustedSurvival",
    "CheckResults",
    "Comparison",
    "DistributionCheck",
    "Influence",
    "PathTest",
    "PublicationTable",
    "Suggestions",
    "compare",
    "load_pbc",
    "simulate",
]
