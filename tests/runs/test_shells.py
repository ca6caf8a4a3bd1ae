"""A copied command works when it is pasted."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from miqp_studio.cli import main
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.command import run_command
from miqp_studio.runs.shells import own_program, shell_line


def test_this_systems_shell_runs_it_with_no_environment_activated(tmp_path):
    line = run_command("camera", PictureSettings(size=32), SolverSettings(max_iter=3))
    scripts = Path(sysconfig.get_path("scripts"))
    path = os.pathsep.join(each for each in os.get_exec_path() if Path(each) != scripts)
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(Path(__file__).parents[2])}
    output = subprocess.check_output(f"{line} --json", shell=True, cwd=tmp_path, env=environment)
    assert json.loads(output)[0]["iterations"] == 3


@pytest.mark.parametrize("folder", ["plain", "a $b & c"])
def test_this_systems_shell_passes_awkward_names_on_as_they_are(tmp_path, folder):
    names = ["%OS%.png", "C:\\%PATH%\\50%%", "a b&c^d(e).png", "$HOME`x`.png", "it's;α.png"]
    (tmp_path / folder).mkdir()
    script = tmp_path / folder / "say.py"
    script.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = shell_line([sys.executable], [str(script), *names], sys.platform)
    # The word for PowerShell is one that our command drops, and Python does not.
    line = line.replace(" --% ", " ", 1) if line.startswith(sys.executable) else line
    assert json.loads(subprocess.check_output(line, shell=True)) == names


def test_without_a_script_it_names_a_python_that_prints(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "pythonw.exe"))
    assert own_program() == [str(tmp_path / "python.exe"), "-m", "miqp_studio"]


@pytest.mark.parametrize(
    ("program", "source", "line"),
    [
        (r"C:\v\m.exe", "camera", r"C:\v\m.exe run camera"),
        (r"C:\v\m.exe", r"C:\My pictures\a.png", r'C:\v\m.exe run "C:\My pictures\a.png"'),
        (r"C:\v\m.exe", r"\\host\c$\a.png", r'C:\v\m.exe --% run "\\host\c$\a.png"'),
        (r"C:\A B\m.exe", "camera", r'cmd --% /c @"C:\A B\m.exe" run camera'),
        (r"C:\$v\m.exe", r"C:\a&b.png", r'cmd --% /c @"C:\$v\m.exe" run "C:\a&b.png"'),
        (r"C:\v\m.exe", r"C:\%OS%.png", r'C:\v\m.exe --% run "C:\\"%"OS"%".png"'),
    ],
)
def test_one_line_serves_cmd_and_powershell(program, source, line):
    assert shell_line([program], ["run", source], "win32") == line


def test_the_word_for_powershell_is_ignored(capsys):
    assert main(["--%", "run", "camera", "--size", "32", "--max-iter", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["iterations"] == 3
