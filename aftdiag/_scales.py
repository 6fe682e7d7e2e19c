"""The scale of an effect: what a model's exponentiated coefficient is called, and means."""

from __future__ import annotations


class Scale:
    """Tables, figures, prose and templates ask it, and never spell out a ratio's name.

    Attributes
    ----------
    column : its name in frames, and in pickles
    name : in a sentence, such as "time ratio"
    sign : 1 if a ratio above 1 is good for the subject, and else -1
    """

    def __init__(self, column: str, name: str, sign: int) -> None:
        self.column, self.name, self.sign = column, name, sign


TIME_RATIO = Scale("time_ratio", "time ratio", 1)
