"""The scores, against their definitions."""

from types import SimpleNamespace

import numpy as np
import pytest

from miqp_studio.problems.settings import SignalSettings
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.metrics import Scorer

X = np.array([5.0, -2, 3, 0, 0, 0, 0, 0])
ESTIMATE = np.array([1.599, -1.601, 3, -1.601, 1.599, 7, 0, 0])


@pytest.fixture
def scorer():
    return Scorer(SignalProblem(SignalSettings(8, 6, 3), X))


def test_an_estimate_is_cut_at_four_fifths_of_the_smallest_true_entry(scorer):
    support = scorer.support(SimpleNamespace(selects_support=False), ESTIMATE)
    assert np.flatnonzero(support).tolist() == [1, 2, 3, 5]


def test_a_method_that_selects_a_support_is_scored_on_it(scorer):
    own = np.arange(8) > 5
    assert scorer.support(SimpleNamespace(selects_support=True, support=lambda: own)) is own


def test_sse_counts_missed_and_false_entries_over_k(scorer):
    assert scorer.sse(np.isin(np.arange(8), [1, 3, 4, 5])) == (2 + 3) / 3


def test_mse_is_over_all_n_entries(scorer):
    assert scorer.mse(ESTIMATE) == pytest.approx(np.mean((ESTIMATE - X) ** 2))
