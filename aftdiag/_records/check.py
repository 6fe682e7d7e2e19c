"""The record of a check."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .._goodness_of_fit.battery import Battery, Settings
from .fit import Fitted
from .row import CheckRow

FORM = "form: "


@dataclass(frozen=True)
class Checked:
    """What a `CheckResults` is a view of. `form` is None for the default variables."""

    fitted: Fitted
    settings: Settings
    form: tuple[str, ...] | None
    battery: Battery
    warnings: tuple[str, ...]
    versions: dict[str, str]

    @cached_property
    def rows(self) -> dict[str, CheckRow]:
        """The tests that ran, by name."""
        return {name: CheckRow(name, found) for name, found in self.battery.outcomes.items()}

    @property
    def flagged(self) -> list[str]:
        """The tests whose adjusted p-value is below alpha, the smallest first."""
        adjusted = {name: found.pvalue_adjusted for name, found in self.battery.outcomes.items()}
        return sorted(
            (k for k, p in adjusted.items() if p < self.settings.alpha), key=adjusted.__getitem__
        )

    @property
    def passed(self) -> bool:
        """Whether nothing is flagged."""
        return not self.flagged

    @property
    def least_adjusted(self) -> float:
        """The p-value of the verdict."""
        return min((row.pvalue_adjusted for row in self.rows.values()), default=1.0)

    @property
    def usable_paths(self) -> int:
        """The null paths behind the p-values."""
        return self.settings.n_paths - self.battery.failed_paths

    @property
    def all_warnings(self) -> tuple[str, ...]:
        """The warnings of the fit and of the check."""
        return (*self.fitted.warnings, *self.warnings)


def form_variables(tests: Iterable[str]) -> list[str]:
    """The variables of the form tests among the named tests."""
    return [name.removeprefix(FORM) for name in tests if name.startswith(FORM)]
