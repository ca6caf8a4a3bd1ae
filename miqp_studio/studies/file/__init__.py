"""A saved study: one zip of JSON and arrays. docs/files.md describes it."""

from miqp_studio.studies.file.model import SUFFIX, Handout, Study
from miqp_studio.studies.file.reading import is_study, read_study
from miqp_studio.studies.file.writing import write_study

__all__ = ["SUFFIX", "Handout", "Study", "is_study", "read_study", "write_study"]
