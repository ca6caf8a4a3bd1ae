import ctypes
import errno
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from miqp_studio import load_image
from miqp_studio.instruments import registry as instruments
from miqp_studio.plugins import declaring, loading
from miqp_studio.solvers import registry as solvers

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# For the test processes, which inherit this: they fill the cores already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
if "WINDIR" in os.environ:  # There, Qt's offscreen platform finds no fonts by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"]) / "Fonts"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """Test data that is not free to ship; tests that need it skip without it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data is absent")
    return folder


@pytest.fixture
def hold(monkeypatch):
    """`hold(name, times)` makes replacing that file fail, as Windows does while it is open."""
    refusals, replace = {}, os.replace

    def refusing(source, target):
        if refusals.get(Path(target).name, 0) > 0:
            refusals[Path(target).name] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("miqp_studio.files._RETRY_SECONDS", (0,) * 8)
    return lambda name, times=10**6: refusals.update({name: times})


@pytest.fixture(scope="session")
def make_kspace():
    """Centred k-space of the brain sample, with a phase and a smooth sensitivity for each coil."""

    def make(coils=2, shape=(40, 48)):
        rows, columns = np.meshgrid(*(np.linspace(0, 1, side) for side in shape), indexing="ij")
        brain = load_image("brain")[(rows * 255).astype(int), (columns * 255).astype(int)]
        turns = np.arange(coils)[:, None, None] * 2 * np.pi / coils
        across = np.cos(turns) * rows + np.sin(turns) * columns
        pictures = np.fft.ifftshift(brain * np.exp(0.7 * across + 1j * (turns + 2 * rows)), (1, 2))
        return np.fft.fftshift(np.fft.fft2(pictures, norm="ortho"), (1, 2))

    return make


@pytest.fixture
def forget_plugins(monkeypatch):
    """Unloads what the test loads: when it is called, and at the end."""
    tables = [solvers.METHODS, solvers._UNLISTED, instruments.INSTRUMENTS, instruments.ABSENT]
    tables += [declaring._declared, loading._sources]
    before = [dict(table) for table in tables]
    monkeypatch.setattr(sys, "path", list(sys.path))

    def forget():
        for table, entries in zip(tables, before, strict=True):
            table.clear()
            table.update(entries)

    yield forget
    forget()


@pytest.fixture(scope="session")
def words_of():
    """Splits a copied command as this system does, from its `run` or `recover` on."""

    def split(line):
        if os.name != "nt":
            words = shlex.split(line)
        else:
            count, parse = ctypes.c_int(), ctypes.windll.shell32.CommandLineToArgvW
            parse.restype = ctypes.POINTER(ctypes.c_wchar_p)
            words = parse(line, ctypes.byref(count))[: count.value]
        return words[next(i for i, word in enumerate(words) if word in ("run", "recover")) :]

    return split
