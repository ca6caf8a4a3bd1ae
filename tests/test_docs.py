"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from miqp_studio.gui.system import DEBIAN_PACKAGES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_solve_example_recovers_its_signal():
    text = (ROOT / "docs" / "solve.md").read_text(encoding="utf-8")
    names = {}
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[-1], names)
    assert names["result"].x == pytest.approx(names["x"], abs=1e-6)


@pytest.mark.parametrize("path", ["docs/usage.md", ".ci/run"])
def test_the_system_libraries_are_those_that_the_app_advises(path):
    assert set(DEBIAN_PACKAGES.split()) <= set((ROOT / path).read_text(encoding="utf-8").split())
