"""However a pool ends, it keeps what was finished and leaves nothing running."""

import csv
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from miqp_studio.errors import InputError
from miqp_studio.experiments import parallel
from miqp_studio.experiments.parallel import run_jobs

ROOT = Path(__file__).parents[2]


def resources():
    us = psutil.Process()
    files = us.num_fds() if os.name == "posix" else None
    return set(threading.enumerate()), files, set(us.children())


@contextmanager
def python(*arguments):
    """Killed on the way out, so that a failed check does not wait for it."""
    with psutil.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("texts", "cores"),
    [(["150000 100000"], 2), (["max 100000"], 8), (["300", "100"], 3), (["-1", "100"], 8)],
)
def test_a_containers_quota_limits_the_workers(tmp_path, monkeypatch, texts, cores):
    for text in texts:
        (tmp_path / text).write_text(f"{text}\n")
    files = [tmp_path / "absent"], [tmp_path / text for text in texts]
    monkeypatch.setattr(parallel, "_QUOTA_FILES", files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert parallel.usable_cores() == cores


def test_a_stop_leaves_no_thread_pipe_or_process():
    before, done = resources(), []
    for job, _ in run_jobs(time.sleep, [0, 600, 600], 1, lambda: bool(done)):
        done.append(job)
    assert done == [0]
    assert resources() == before


def test_a_lost_worker_is_explained_after_the_finished_jobs():
    before, done = resources(), []
    with pytest.raises(InputError, match=r"worker process ended with status 9.*is kept"):
        for job, _ in run_jobs(lambda job: print(job) if job < 3 else os._exit(9), range(6), 1):
            done.append(job)
    assert sorted(done) == [0, 1, 2]
    assert resources() == before


def test_workers_serve_a_script_with_no_guard_and_die_with_it(tmp_path):
    (tmp_path / "script.py").write_text(
        "import time\n"
        "from miqp_studio.experiments.parallel import run_jobs\n"
        "def rest(seconds): return time.sleep(seconds) or 'rested'\n"
        "for _, result in run_jobs(rest, [0, 600], 1): print(result, flush=True)\n"
    )
    with python(tmp_path / "script.py") as script:
        assert script.stdout.readline() == "rested\n"
        workers = script.children(recursive=True)
        script.kill()
        deadline = time.monotonic() + 20
        while not all(map(ended, workers)) and time.monotonic() < deadline:
            time.sleep(0.02)
    assert workers
    assert all(map(ended, workers))


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
def test_sigterm_to_a_sweep_keeps_its_cells_and_ends_its_workers(tmp_path):
    code = """if True:
        import multiprocessing, sys, time, tqdm, types
        multiprocessing.set_start_method("spawn")  # as on macOS and Windows
        sys.modules["miqp_studio.figures.sweep"] = types.SimpleNamespace(write_map=lambda *_: 0)
        from miqp_studio.cli import main
        tqdm.tqdm.update = lambda bar: (print("cell", flush=True), time.sleep(600))
        sys.exit(main())
    """
    flags = ["--size", "32", "--workers", "1", "--out", tmp_path]
    with python("-c", code, "sweep", "camera", *flags) as command:
        assert command.stdout.readline() == "cell\n"
        (worker,) = command.children()
        command.send_signal(signal.SIGTERM)
        assert command.wait() == 143
        assert ended(worker)
        assert "Traceback" not in command.stderr.read()
    assert len(list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))) == 1
