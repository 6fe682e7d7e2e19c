"""The unit in which a figure shows time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .. import _options
from .._errors import AFTError
from .._wording import brief


@dataclass(frozen=True)
class TimeUnit:
    """Its name, and its `length` in the data's unit. With no name it is the data's own."""

    name: str = ""
    length: float = 1.0

    @classmethod
    def of(cls, option: Any) -> TimeUnit:
        """Validate `time_unit=`."""
        if option is None:
            return cls()
        pair = isinstance(option, tuple | list) and len(option) == 2
        if not pair or not isinstance(option[0], str) or not option[0].strip():
            raise AFTError(
                "time_unit must be a name and its length in the data's unit, such as "
                f"('years', 365.25) for times in days, not {option!r}."
            )
        if (length := _options.number("The length in time_unit", option[1])) <= 0:
            raise AFTError(f"The length in time_unit must be positive, not {option[1]!r}.")
        return cls(option[0], length)

    def told(self, time: float) -> str:
        """A time in the data's unit, as '5 years', or else as 'time 1,826'."""
        if not self.name:
            typed = float(f"{time:.5g}") == time  # 365.25 was; 30 / 365.25 was not
            return f"time {brief(float(time), 6 if typed else 3)}"
        # 365 days are 1 year, and not 0.999.
        amount = brief(time / self.length, 3 if time >= self.length else 2)
        return f"{amount} {self.name.removesuffix('s') if amount == '1' else self.name}"
