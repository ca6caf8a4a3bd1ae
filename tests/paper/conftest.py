import pytest

from miqp_studio.experiments.paper import replication


@pytest.fixture(scope="session")
def whole_convergence():
    """One trial, run without a break in two workers."""
    whole = replication.Replication("convergence", trials=1)
    whole.run(workers=2)
    return whole


@pytest.fixture
def in_process(monkeypatch):
    """Jobs run here, which saves starting a worker where the pool is not what is tested."""

    def run_jobs(function, jobs, workers, interrupted):
        for job in jobs:
            if interrupted():
                return
            yield job, function(job)

    monkeypatch.setattr(replication, "run_jobs", run_jobs)
