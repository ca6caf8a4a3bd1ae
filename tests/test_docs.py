"""The manual's examples run, and its links lead somewhere.

An example is a Python block, or a `miqp-studio` command in a block or between backticks. A command
that has a placeholder such as NAME shows the syntax, and is not one.
"""

import importlib
import re
import shlex
import shutil
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import miqp_studio as ms
from miqp_studio.cli import COMMANDS, main
from miqp_studio.formats import SAMPLE_NAMES, open_file
from miqp_studio.gui.system import DEBIAN_PACKAGES
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.solvers.registry import METHODS
from miqp_studio.studies.file import is_study, read_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<python>(?s:.*?))^```"
    r"|^ *(?:\$ )?(?:\.venv/bin/)?miqp-studio (?P<line>(?:.*\\\n)*.+)$"
    r"|`miqp-studio (?P<span>\w+ [^`]+)`",
    re.MULTILINE,
)
PLACEHOLDER = re.compile(r"\b(NAME|IMAGE|FILE|FOLDER|DIR|STUDY|SCAN|KSPACE|[A-Z])\b|\[|…")
SIDE = 64
SMALL = ["--size", str(SIDE), "--max-iter", "3"]
SHRINKING = {
    "run": SMALL,
    "compare": SMALL,
    "sweep": [*SMALL, "--grid", "3"],
    "recover": ["--max-iter", "3"],
    "paper": ["--trials", "1", "--restart"],
}
PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
UNFINISHED = 130


def examples_in(text):
    """Python as text, and commands as their arguments."""
    for found in EXAMPLE.finditer(text):
        command = (found["line"] or found["span"] or "").replace("\\\n", " ")
        if found["python"]:
            yield found["python"]
        elif not PLACEHOLDER.search(command.partition(" #")[0]):
            words = shlex.split(command, comments=True)
            yield list(takewhile(lambda word: word not in ("|", ">", "&&"), words))


EXAMPLES = {page.name: list(examples_in(page.read_text(encoding="utf-8"))) for page in PAGES}


@pytest.fixture
def make_file(tmp_path, monkeypatch, make_kspace):
    """In a scratch folder, a small file of the kind that its name suggests."""
    monkeypatch.chdir(tmp_path)

    def make(name):
        path, is_mask = Path(name), "mask" in Path(name).stem
        if path.exists() or path.suffix not in (*PICTURES, ".npy", ".mat", ".miqp"):
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        if is_mask:
            array = np.zeros((SIDE, SIDE), np.uint8)
            array[::5] = array[SIDE // 2 - 4 : SIDE // 2 + 5] = 255
        elif path.suffix in PICTURES:
            array = ms.load_image("brain")[:: 256 // SIDE, :: 256 // SIDE].astype(np.uint8)
        else:
            array = make_kspace(shape=(SIDE, SIDE))
        if path.suffix == ".miqp":
            shutil.copy(ROOT / "tests" / "data" / "version-2.miqp", path)
        elif path.suffix == ".npy":
            np.save(path, array)
        elif path.suffix == ".mat":
            savemat(path, {"mask" if is_mask else "kspace": array})
        else:
            Image.fromarray(array).save(path)

    return make


@pytest.fixture
def cheaply(monkeypatch):
    """No workers, no window, and only the first trial of an experiment, with no figure."""

    def in_process(function, jobs, *_, **__):
        yield from ((job, function(job)) for job in jobs)

    def first_trial(function, jobs, *_):
        job = next(jobs)
        return in_process(function, [replace(job, trials=job.trials[:1])])

    def launch(path):
        read_study(path) if is_study(path) else open_file(path)
        return 0

    for module, run_jobs in (
        ("compare", in_process),
        ("sweep", in_process),
        ("paper.replication", first_trial),
    ):
        monkeypatch.setattr(f"miqp_studio.experiments.{module}.run_jobs", run_jobs)
    monkeypatch.setattr("miqp_studio.cli.paper._write", lambda *_: None)
    monkeypatch.setattr("miqp_studio.cli.window.check_display", lambda: None)
    monkeypatch.setattr(importlib.import_module("miqp_studio.gui.launch"), "launch", launch)
    with mock.patch.dict(METHODS), mock.patch.dict(INSTRUMENTS):
        yield


def run_python(code, names, make_file):
    def briefly(function):
        return lambda *given, **named: function(*given, **named | {"max_iter": 3})

    for name in re.findall(r"""["']([\w./-]+\.\w+)["']""", code):
        make_file(name)
    # One that checks its own result is run in full.
    shrunk = () if "assert " in code else ("reconstruct", "recover")
    with mock.patch.dict(vars(ms), {name: briefly(getattr(ms, name)) for name in shrunk}):
        exec(code, names)


def run_command(words, make_file):
    command = words[0] if words[0] in COMMANDS else ""
    if command == "compare":
        for word in takewhile(lambda word: not word.startswith("-"), words[1:]):
            if word not in SAMPLE_NAMES and not Path(word).suffix:
                make_file(f"{word}/picture.png")
    for before, word in pairwise(["", *words]):
        if before != "--out":
            make_file(word)
    shrinking = SHRINKING.get(command, [])
    if command == "paper" and words[1] in ("exact", "optimality"):
        pytest.importorskip("pyscipopt")
        shrinking = [*shrinking, "--time-limit", "0.1"]
    assert main([*words, *shrinking]) in ((0, UNFINISHED) if command == "paper" else (0,)), words


@pytest.mark.parametrize("page", [page for page, examples in EXAMPLES.items() if examples])
def test_examples(page, make_file, cheaply):
    """In order, so that one may use what the one before it made."""
    names = {}
    for example in EXAMPLES[page]:
        if isinstance(example, str):
            run_python(example, names, make_file)
        else:
            run_command(example, make_file)


def test_every_way_of_writing_an_example_is_found():
    text = (
        "```python\nx = 1\n```\n\n    miqp-studio run a  # Quick\n\n"
        "```sh\n.venv/bin/miqp-studio run 'b c' \\\n  --json > out\n```\n"
        "`miqp-studio run` is `miqp-studio run IMAGE`, as in `miqp-studio run d`.\n"
    )
    expected = ["x = 1\n", ["run", "a"], ["run", "b c", "--json"], ["run", "d"]]
    assert list(examples_in(text)) == expected


def test_the_solve_example_recovers_its_signal():
    names = {}
    exec(EXAMPLES["solve.md"][0], names)
    assert names["result"].x == pytest.approx(names["x"], abs=1e-6)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\(([^)#:]+)[)#]", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", ["docs/usage.md", ".ci/run"])
def test_the_system_libraries_are_those_that_the_app_advises(path):
    assert set(DEBIAN_PACKAGES.split()) <= set((ROOT / path).read_text(encoding="utf-8").split())
