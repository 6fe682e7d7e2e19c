"""python -m benchmarks.survey: what becomes of a first AFT model of each data set.

It resumes from its checkpoint, and rewrites the tables in docs/survey.md.
"""

from __future__ import annotations

from pathlib import Path

from ..pages import rewrite
from .run import survey
from .studies import STUDIES
from .tables import tables

if __name__ == "__main__":
    checkpoint = Path(__file__).parents[1] / "checkpoints" / "survey.jsonl"
    rewrite("survey.md", tables(survey(STUDIES, checkpoint)))
