"""The README has a pair of commands for each shell, and CI runs the same ones."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("shell", "foreign"),
    [("sh", r"\\"), ("bat", r"[';/]"), ("powershell", r"&&|/")],
)
def test_each_shell_has_its_own_syntax(shell, foreign):
    run, test = re.search(rf"```{shell}\n(.*?)```", README, re.DOTALL)[1].splitlines()
    assert run.endswith("miqp-studio")
    assert test.endswith("pytest")
    assert not re.search(foreign, run + test)
    assert test in (ROOT / ".github" / "workflows" / "checks.yml").read_text("utf-8")
