"""A saved study: one zip of JSON and arrays. docs/study-format.md describes it."""

from miqp_studio.runs.study.model import SUFFIX, Study
from miqp_studio.runs.study.reading import is_study, read_study
from miqp_studio.runs.study.writing import write_study

__all__ = ["SUFFIX", "Study", "is_study", "read_study", "write_study"]
