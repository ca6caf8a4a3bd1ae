import errno
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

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
