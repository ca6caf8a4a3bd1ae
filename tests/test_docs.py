"""The manual's examples run, and its links lead somewhere.

An example is a Python block, or a `miqp-studio` command in a block or between backticks. A command
that has a placeholder such as NAME shows the syntax, and is not one. A block whose first line is a
comment with a file's name is saved as that file, for the commands after it to load.
"""

import re
import shutil
from dataclasses import fields, replace
from itertools import takewhile
from pathlib import Path
from unittest import mock
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

import miqp_studio as ms
from miqp_studio.cli import COMMANDS, main
from miqp_studio.gui.system import DEBIAN_PACKAGES
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.problems.building import build_problem
from miqp_studio.runs.imported import imported_outcome
from miqp_studio.solvers.registry import METHODS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<python>(?s:.*?))^```"
    r"|^ *(?:\$ )?(?:\.venv/bin/)?miqp-studio (?P<line>(?:.*\\\n)*.+)$"
    r"|`miqp-studio (?P<span>\w+ [^`]+|shortcut)`",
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
UNFINISHED = 130


def examples_in(text):
    """Python as text, and commands as their arguments."""
    for found in EXAMPLE.finditer(text):
        command = (found["line"] or found["span"] or "").replace("\\\n", " ")
        if found["python"]:
            yield found["python"]
        elif not PLACEHOLDER.search(command.partition(" #")[0]):
            # The manual's commands have no quotes, so that they read the same in every shell.
            yield list(takewhile(lambda word: word not in ("#", "|", ">", "&&"), command.split()))


EXAMPLES = {page.name: list(examples_in(page.read_text(encoding="utf-8"))) for page in PAGES}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A scratch folder with the reader's own files. All others must come from the examples."""
    monkeypatch.chdir(tmp_path)
    Path("pictures").mkdir()
    picture = Image.fromarray(ms.load_image("brain")[::4, ::4].astype(np.uint8))
    picture.save("photo.jpg")
    picture.save("pictures/picture.png")
    shutil.copy(ROOT / "tests" / "data" / "version-2.miqp", "talk.miqp")


@pytest.fixture
def cheaply(monkeypatch):
    """No workers, window or icon, and only the first trial of an experiment, with no figure."""

    def in_process(function, jobs, *_, **__):
        yield from ((job, function(job)) for job in jobs)

    def first_trial(function, jobs, *_):
        job = next(jobs)
        return in_process(function, [replace(job, trials=job.trials[:1])])

    def show(source, settings, _, results):
        for result in results.values():
            imported_outcome(build_problem(source, settings), result)

    for module, run_jobs in (
        ("compare", in_process),
        ("sweep", in_process),
        ("paper.replication", first_trial),
    ):
        monkeypatch.setattr(f"miqp_studio.experiments.{module}.run_jobs", run_jobs)
    monkeypatch.setattr("miqp_studio.cli.paper._write", lambda *_: None)
    monkeypatch.setattr("miqp_studio.cli.window.check_display", lambda: None)
    monkeypatch.setattr("miqp_studio.gui.launch.launch", lambda _: 0)
    monkeypatch.setattr("miqp_studio.gui.shortcut.add_shortcuts", list)
    monkeypatch.setattr("miqp_studio.api.elsewhere._open_window", show)


def run_python(code, names):
    def briefly(function):
        return lambda *given, **named: function(*given, **named | {"max_iter": 3})

    if file := re.match(r"# (\w+\.py)\n", code):
        Path(file[1]).write_text(code, encoding="utf-8")
        return
    # One that checks its own result is run in full.
    shrunk = () if "assert " in code else ("reconstruct", "recover")
    with mock.patch.dict(vars(ms), {name: briefly(getattr(ms, name)) for name in shrunk}):
        exec(code, names)


def run_command(words):
    command = words[0]
    status = main([*words, *SHRINKING.get(command, [])])
    assert status in ((0, UNFINISHED) if command == "paper" else (0,)), words


@pytest.mark.parametrize("page", [page for page, examples in EXAMPLES.items() if examples])
def test_examples(page, folder, cheaply, forget_plugins):
    """In order, so that one may use what the one before it made."""
    names = {"__name__": "__main__"}
    for example in EXAMPLES[page]:
        if isinstance(example, str):
            run_python(example, names)
        else:
            run_command(example)


def test_every_way_of_writing_an_example_is_found():
    text = (
        "```python\nx = 1\n```\n\n    miqp-studio run a  # Quick\n\n"
        "```sh\n.venv/bin/miqp-studio run b\\c \\\n  --json > out\n```\n"
        "`miqp-studio run` is `miqp-studio run IMAGE`, as in `miqp-studio run d`.\n"
    )
    expected = ["x = 1\n", ["run", "a"], ["run", "b\\c", "--json"], ["run", "d"]]
    assert list(examples_in(text)) == expected


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def links_in(page):
    """Each file that it points at, with the heading in that file or ""."""
    links = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose_of(page))
    return [((page.parent / file).resolve() if file else page, part) for file, part in links]


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_resolve(page):
    for file, part in links_in(page):
        assert file.exists()
        assert not part or unquote(part) in anchors_in(file)


def test_every_page_and_picture_is_linked():
    assert set(PAGES[1:]) <= {file for file, _ in links_in(PAGES[0])}
    linked = {file for page in PAGES for file, _ in links_in(page)}
    assert set((ROOT / "docs" / "images").glob("*.png")) <= linked


def test_the_code_names_only_real_pages():
    code = "".join(file.read_text("utf-8") for file in (ROOT / "miqp_studio").rglob("*.py"))
    assert {ROOT / name for name in re.findall(r"docs/[\w-]+\.md", code)} <= set(PAGES)


def test_the_reference_lists_what_there_is():
    def listed(page):
        return set(re.findall(r"`([\w-]+)`", prose_of(ROOT / "docs" / page)))

    assert {*METHODS, *INSTRUMENTS} <= listed("methods.md")
    keys = [field.name for field in fields(ms.Reconstruction)]
    assert {*ms.__all__, *COMMANDS, *keys} <= listed("scripting.md")


@pytest.mark.parametrize("path", ["docs/tour.md", ".ci/packages"])
def test_the_system_libraries_are_those_that_the_app_advises(path):
    assert set(DEBIAN_PACKAGES.split()) <= set((ROOT / path).read_text(encoding="utf-8").split())
