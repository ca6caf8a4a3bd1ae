import csv
import subprocess
import sys

import numpy as np
import pytest

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper import EXPERIMENTS, Replication
from miqp_studio.experiments.paper.conditions import Observation
from miqp_studio.formats import Picture

SQUARE = Picture(np.eye(16) * 255, "square")


def table(replication):
    return [row.values.tolist() for row in replication.report().rows]


def test_results_do_not_depend_on_workers_batches_or_resuming(
    whole_convergence, in_process, monkeypatch
):
    whole = whole_convergence
    assert whole.done == whole.total == 4
    monkeypatch.setattr(type(whole.experiment), "batch", 1)
    pieces, seen = Replication("convergence", trials=1), []
    pieces.run(interrupted=lambda: pieces.done >= 1)
    early = pieces.report()
    assert 1 <= early.done < 4
    pieces.run(on_progress=lambda: seen.append(pieces.done))

    assert seen == list(range(early.done + 1, 5))
    assert table(pieces) == table(whole)
    assert sum(row.count for row in early.rows) == early.done * len(pieces.experiment.measures)


def test_every_condition_is_met_before_any_is_repeated_and_methods_share_problems(
    in_process, monkeypatch
):
    def seeds(self, trials, scope):
        return [Observation([trial.seed] * len(self.measures)) for trial in trials]

    monkeypatch.setattr(type(EXPERIMENTS["scaling"]), "measure", seeds)
    first, other = Replication("scaling", trials=3), Replication("scaling", trials=3, seed=1)
    first.run(interrupted=lambda: first.done == len(first.conditions))
    assert {row.count for row in first.report().rows} == {1}

    first.run()
    other.run()
    by_method = {tuple(row.values) for row in first.report().select("sse", n=1024)}
    assert len(by_method) == 1
    assert len(np.unique([table(first), table(other)])) == 2 * 3 * len(
        {c.n for c in first.conditions}
    )


def test_statistics_and_csv(tmp_path):
    replication = Replication("scaling", trials=4)
    condition, width = replication.conditions[0], len(replication.experiment.measures)
    replication.results.add(
        (condition, i, Observation([value] * width)) for i, value in enumerate((1, 2, 6))
    )
    replication.report().write_csv(tmp_path / "table.csv")
    first, *_, last = csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines())
    assert (first["method"], first["trials"]) == (condition.method, "3")
    assert (float(first["mean"]), float(first["median"])) == (3, 2)
    assert float(first["standard_error"]) == pytest.approx((7 / 3) ** 0.5)
    assert (last["trials"], last["mean"], last["standard_error"]) == ("0", "", "")


def test_reductions_are_stated_and_full_has_the_papers_size():
    assert "(paper: 500); n up to 65,536" in Replication("scaling").report().size_note()
    full = Replication("scaling", full=True)
    assert (full.trials, max(condition.n for condition in full.conditions)) == (500, 1_048_576)
    assert "paper" not in full.report().size_note()
    assert Replication("phase", full=True).total == 15 * 15 * 5 * 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"name": "figure-1"}, "no experiment 'figure-1'"),
        ({"name": "phase", "trials": 0}, "number of trials"),
        ({"name": "phase", "trials": 2.5}, "whole number"),
        ({"name": "phase", "seed": -1}, "seed"),
        ({"name": "phase", "pictures": [SQUARE]}, "takes no pictures"),
        ({"name": "phase", "time_limit": 5}, "no exact solver"),
        ({"name": "exact", "time_limit": 0}, "Time limit"),
        ({"name": "images", "pictures": [SQUARE] * 9}, "at most 8"),
        ({"name": "images", "pictures": [Picture(np.ones((4, 4)), "dot")]}, "too small"),
    ],
)
def test_bad_settings_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Replication(**arguments)


@pytest.mark.parametrize("name", ["exact", "optimality"])
def test_a_missing_extra_is_reported_at_once(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(InputError, match="pip install"):
        Replication(name)


def test_importing_loads_nothing_heavy():
    heavy = "{'scipy.fft', 'matplotlib', 'pyscipopt'}"
    code = f"import sys, miqp_studio.experiments.paper; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
