"""The same calls, timed in this checkout and in release 1.1.0, turn and turn about."""

import io
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row

_RELEASE = "2d72a79dc906d301129870eb2f53f3349875cb0b"
_ROOT = Path(__file__).parents[1]
_REPEATS = 9
_CALLS = {
    "ADM-MIQP": "ms.reconstruct(camera, max_iter=300)",
    "MDAL": "ms.reconstruct(camera, 'mdal', max_iter=300)",
    "VAMP": "ms.reconstruct(camera, 'vamp', ratio=0.1)",
    "TV": "ms.reconstruct(camera, 'tv', instrument='mri', max_iter=100, tol=0)",
    "non-local": "ms.reconstruct(camera, 'non-local', instrument='mri', size=128)",
    "MDAL on a scan": "ms.recover(kspace, 'mdal', ratio=0.3, max_iter=99)",
    "`solve`": "ms.solve(F, F[:, :12].sum(axis=1), tau=1e-3, bound=2, tol=0)",
}
_TIMER = """
import sys, time, numpy, miqp_studio as ms
camera, F = ms.load_image("camera"), numpy.random.default_rng(0).standard_normal((192, 512))
kspace = numpy.fft.fft2(numpy.fft.ifftshift(camera[::2, ::2]))

def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started

def between_pictures():
    from benchmarks.driving import open_window
    from benchmarks.interaction import _dragging

    with open_window() as (window, _):
        return sum(1 / float(row.measured.split()[0]) for row in _dragging(window))

for question in sys.stdin:
    print(eval(question), flush=True)
"""


def rows() -> Iterator[Row]:
    try:
        packed = subprocess.check_output(["git", "archive", "--format=zip", _RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        yield Row("time against 1.1.0", "≤ 1.05×", "skipped: needs the git history", None)
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
        with _timer(_ROOT) as now, _timer(Path(folder)) as then:

            def row(name: str, question: str, most: float) -> Row:
                ratios = [_time(now, question) / _time(then, question) for _ in range(1 + _REPEATS)]
                ratio = statistics.median(ratios[1:])
                return Row(f"{name} against 1.1.0", f"≤ {most:g}×", f"{ratio:.2f}×", ratio <= most)

            for name, call in _CALLS.items():
                yield row(name, f"seconds(lambda: {call})", 1.05)
            yield row("time between pictures while a slider moves", "between_pictures()", 1)


def _timer(root: Path) -> subprocess.Popen[str]:
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", _TIMER]
    return subprocess.Popen(command, cwd=root, stdin=pipe, stdout=pipe, text=True)


def _time(timer: subprocess.Popen[str], question: str) -> float:
    assert timer.stdout is not None
    print(question, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())
