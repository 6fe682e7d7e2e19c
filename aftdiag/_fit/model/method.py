"""How a study is fitted: the kind of model, its estimator and the scale of its effects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from ... import _options
from ..._errors import AFTError
from ..._estimation.estimate import Estimator, NoCoefficients
from ..._estimation.estimators import LeastSquaresEstimator, RankEstimator, SpreadEstimator
from ..._estimation.gehan import GehanLoss
from ..._models.accelerated import accelerated
from ..._models.model import Model
from ..._numerics.arrays import Floats
from ..._numerics.sample import Sample
from ..._scales import TIME_RATIO, Scale
from ..._study.study import Study

_RHO = {"gehan": None, "logrank": 0.0, "prentice_wilcoxon": 1.0}
_WEIGHT_NAMES = {"gehan": "Gehan", "logrank": "log-rank", "prentice_wilcoxon": "Prentice-Wilcoxon"}


@dataclass(frozen=True)
class Method:
    """The `estimator` and `rank_weight` options."""

    name: str
    rank_weight: str | float
    scale: ClassVar[Scale] = TIME_RATIO
    #: The model's name in a sentence.
    title: ClassVar[str] = "semiparametric accelerated failure time model"

    @classmethod
    def of(cls, estimator: Any, rank_weight: Any) -> Method:
        """Validate the two options."""
        name = _options.choice("estimator", estimator, ("smoothed", "nonsmooth", "least_squares"))
        if isinstance(rank_weight, str):
            _options.choice("rank_weight", rank_weight, list(_RHO))
        else:
            rank_weight = _options.number("A G-rho rank_weight", rank_weight, 0)
        if name == "least_squares" and rank_weight != "gehan":
            raise AFTError(
                f"rank_weight={rank_weight!r} applies to the rank estimators, not to least "
                "squares. Use estimator='smoothed' or 'nonsmooth', or rank_weight='gehan'."
            )
        return cls(name, rank_weight)

    def model(self, study: Study, sample: Sample) -> Model:
        """The kind of model that a study calls for, on its sample or on a completed one."""
        return accelerated(sample, len(study.names) - study.width, study.anchor)

    def estimator(self, study: Study) -> Estimator:
        """The numerical estimator of that model."""
        if not study.names:
            return NoCoefficients()
        if self.name == "least_squares":
            return LeastSquaresEstimator()
        rho = _RHO[self.rank_weight] if isinstance(self.rank_weight, str) else self.rank_weight
        rank = RankEstimator(smooth=self.name == "smoothed", rho=rho)
        return SpreadEstimator(rank) if study.spread_terms else rank

    def loss(self, sample: Sample, theta: Floats) -> float:
        """Gehan's, by which fits of the same rows and strata can be compared."""
        return GehanLoss.of(accelerated(sample)).evaluate(theta)[0]

    def least_loss(self, sample: Sample) -> float:
        """That loss at its minimum, for other columns."""
        found = RankEstimator(smooth=True).solve(accelerated(sample), _options.runner(None, False))
        return self.loss(sample, found.theta)

    @property
    def description(self) -> str:
        """The method in words."""
        if self.name == "least_squares":
            return "least-squares estimator"
        kind = "induced-smoothed" if self.name == "smoothed" else "non-smooth"
        if isinstance(self.rank_weight, str):
            return f"{kind} rank estimator with {_WEIGHT_NAMES[self.rank_weight]} weight"
        return f"{kind} rank estimator with G-rho weight, rho = {self.rank_weight:g}"
