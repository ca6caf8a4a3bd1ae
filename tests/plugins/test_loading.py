"""Declaring plug-ins, loading them, and getting them to the commands and their workers."""

import importlib
import inspect
import json
import sys
import threading

import pytest

import miqp_studio as ms
from miqp_studio import plugins
from miqp_studio.cli import main
from miqp_studio.formats import picture_from_array
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.plugins import declaring, loading
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.runs.imported import IMPORTED, imported_outcome
from miqp_studio.runs.run import Run
from miqp_studio.solvers.registry import METHODS, solver_class
from miqp_studio.studies.file import Study, read_study, write_study
from miqp_studio.studies.history import History
from miqp_studio.studies.recorder import Recorder

FLAT = "@ms.method('{}')\ndef flat(A, b):\n    return 0 * (A.T @ b) + {}\n"


def level(pixels, name):
    return ms.reconstruct(pixels, name).image[0, 0]


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: ms.method("tv")(lambda A, b: b), "taken by the built-in method tv"),
        (lambda: ms.denoiser("MDAL")(lambda p, s: p), "taken by the built-in method mdal"),
        (lambda: ms.method("imported")(lambda A, b: b), "taken"),
        (lambda: ms.instrument("mri")(lambda *_: 1), "taken by the built-in instrument mri"),
        (lambda: ms.method(lambda A, b: b), "needs a name"),
        (lambda: ms.method("--x"), "starts with a letter"),
        (lambda: ms.method("x", on="wavelets"), '"coefficients"'),
        (lambda: ms.method("x", step=1), "must be a Slider"),
        (lambda: ms.method("x", tau=ms.Slider(0, 1)), "tau is taken"),
        (lambda: ms.method("x", step=ms.Slider(0, 1))(lambda A, b: b), r"take \(A, b, step\)"),
        (lambda: ms.denoiser("x")(lambda picture: picture), r"take \(picture, sigma\)"),
        (lambda: ms.Slider(2, 1), "below its high"),
        (lambda: ms.Slider(0, 1, default=2), "from 0 to 1, not 2"),
        (lambda: ms.Slider(0, float("inf")), "finite"),
        (lambda: ms.Slider(0, 9, 0.5, integer=True), "whole number"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_cause(declare, cause):
    with pytest.raises(ms.InputError, match=cause):
        declare()
    assert not declaring.definitions()


def test_no_slider_can_take_a_flag_or_a_keyword_of_ours():
    ours = set()
    for command in ("run", "recover", "compare", "sweep"):
        parser = importlib.import_module(f"miqp_studio.cli.{command}")._parser()
        flags = (flag for action in parser._actions for flag in action.option_strings)
        ours |= {flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")}
    for function in (ms.reconstruct, ms.recover, ms.solve, ms.show):
        ours |= set(inspect.signature(function).parameters) - {"F", "b", "parameters"}
    shared = {parameter.key for method in METHODS.values() for parameter in method.parameters}
    assert ours - shared <= declaring.RESERVED


def test_a_cell_run_again_replaces_its_own_definition_only(pixels, write):
    for cell, value in enumerate((3, 4)):
        code = compile(FLAT.format("flat", value), f"<cell {cell}>", "exec")
        exec(code, {"__name__": "__main__", "ms": ms})
        assert level(pixels, "flat") == value
    with pytest.raises(ms.InputError, match=r"theirs.py, line 2.*taken by .*<cell 1>, line 1"):
        plugins.load(write(FLAT.format("flat", 5)))
    with pytest.raises(ms.InputError, match=r"line 5.*taken by .*theirs.py, line 2"):
        plugins.load(write(FLAT.format("twice", 5) * 2))
    assert (level(pixels, "flat"), "twice" in METHODS) == (4, False)


def test_a_changed_file_is_reloaded_and_a_broken_edit_keeps_the_old(pixels, write, mine):
    blur = "@ms.instrument('mirror')\ndef mirror(*_): pass\n"
    path = write(FLAT.format("flat", 1) + FLAT.format("other", 7) + blur)
    for each in (path, mine, path):
        plugins.load(each)
    assert (plugins.loaded_files(), plugins.reload()) == ([str(path), str(mine)], [])
    assert (solver_class("flat").origin, INSTRUMENTS["blur"].origin) == (str(path), str(mine))
    for broken, line in ((FLAT.format("flat", 2) + "1 / 0", 5), ("\n#\ndef (", 3)):
        write(broken)
        with pytest.raises(ms.InputError, match=f"theirs.py, line {line},.*before stays"):
            plugins.reload()
        assert (level(pixels, "flat"), level(pixels, "other")) == (1, 7)
    write(FLAT.format("flat", 2))
    assert (plugins.reload(), level(pixels, "flat")) == ([str(path)], 2)
    assert not {"other", "mirror"} & {*METHODS, *INSTRUMENTS}
    for gone in ({"method": "other"}, {"instrument": "mirror"}):
        with pytest.raises(ms.InputError, match="no longer declared"):
            ms.reconstruct(pixels, **gone)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.py", "no such file"), ("", "not a file"), ("theirs.py", "nothing")]
)
def test_a_file_that_is_no_plugin_is_refused(write, capsys, name, cause):
    assert main(["paper", "--plugin", str(write("").parent / name)]) == 2
    assert cause in capsys.readouterr().err


def test_installed_plugins_load_when_needed_and_a_broken_one_is_reported(
    write, tmp_path, pixels, capsys, request
):
    write(FLAT.format("installed", 6), "good_package.py")
    write(FLAT.format("half", 6) + "import not_there", "bad_package.py")
    (folder := tmp_path / "packages-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: packages\nVersion: 1\n")
    entries = "[miqp_studio.plugins]\nbad = bad_package\ngood = good_package\n"
    (folder / "entry_points.txt").write_text(entries)
    sys.path.append(str(tmp_path))
    loading._installed.cache_clear()
    request.addfinalizer(loading._installed.cache_clear)
    request.addfinalizer(lambda: sys.modules.pop("good_package"))
    ms.reconstruct(pixels, "zero-fill")
    assert "installed" not in METHODS
    with pytest.warns(UserWarning, match="bad_package.py, line 5.*not_there"):
        assert level(pixels, "installed") == 6
    assert ("half" in METHODS, solver_class("installed").origin) == (False, None)
    assert main(["run", "camera", "--size", "16", "--method", "installed"]) == 0
    assert "Warning: Loading the installed plug-in bad failed" in capsys.readouterr().err


def test_a_failed_run_leaves_the_others_and_the_json_whole(write, mine, capsys, tmp_path):
    bad = write("@ms.method('100% bad')\ndef bad(A, b):\n    print('oh')\n    1 / 0")
    methods = ["--method", "100% bad", "--method", "landweber", "--vary", "step=0.5,1"]
    flags = ["--size", "16", "--json", "--out", tmp_path, "--figure", tmp_path / "all.svg"]
    arguments = ["--plugin", mine, "run", "camera", f"--plugin={bad}", *methods, *flags]
    assert main(list(map(str, arguments))) == 2
    printed = capsys.readouterr()
    rows = json.loads(printed.out)
    assert [row["ending"] for row in rows] == ["failed", "converged", "converged"]
    assert f"{bad}, line 5" in printed.err
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        "landweber_step=0.5",
        "landweber_step=1",
    }
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert "--step S" in capsys.readouterr().out


def test_compare_gives_runs_rows_for_plugins_from_a_file_and_from_a_script(
    mine, capsys, tmp_path, monkeypatch
):
    lock = threading.Lock()
    ms.method("scripted")(lambda A, b: A.T @ b / 2)
    ms.method("locked")(lambda A, b: lock and A.T @ b)
    monkeypatch.setattr("miqp_studio.cli.compare.write_ratios", lambda *_: None)
    flags = ["camera", "--instrument", "blur", "--size", "16", "--json"]
    flags += ["--step", "0.5", "--max-iter", "5", "--out", str(tmp_path)]
    flags += [f"--method={name}" for name in ("landweber", "median", "scripted", "locked")]
    assert main(["run", *flags, "--plugin", str(mine)]) == 0
    mine.write_text("The workers must get the file as it was loaded.")
    expected = json.loads(capsys.readouterr().out)[:3]
    assert main(["compare", *flags, "--workers", "2"]) == 0
    printed = capsys.readouterr()
    for row, alone in zip(json.loads(printed.out), expected, strict=True):
        del alone["seconds"]
        assert {key: row[key] for key in alone} == alone
    assert "Skipped locked" in printed.err
    assert "cannot be sent to a worker" in printed.err


@pytest.mark.parametrize(("low", "status"), [(1, 0), (2, 2)])
def test_a_map_goes_over_a_slider_and_past_its_failures(tmp_path, monkeypatch, capsys, low, status):
    ms.method("picky", gain=ms.Slider(low, 3))(lambda A, b, gain: A.T @ b if gain < 2 else None)
    monkeypatch.setattr(
        "miqp_studio.experiments.sweep.run_jobs",
        lambda function, jobs, *_: ((job, function(job)) for job in jobs),
    )
    monkeypatch.setattr("miqp_studio.cli.sweep.write_map", lambda *_: None)
    flags = ["--method=picky", "--over=ratio-gain", "--size=16", "--grid=2", f"--out={tmp_path}"]
    assert main(["sweep", "camera", *flags]) == status
    assert capsys.readouterr().err.count("it returned None") == 1
    assert (tmp_path / "sweep.csv").read_text().count("failed") == 2 + status


def test_a_study_opens_whole_without_its_plugins(mine, pixels, tmp_path, capsys):
    plugins.load(mine)
    picture, settings = picture_from_array(pixels), PictureSettings(instrument="blur")
    problem, history = picture_problem(picture, settings), History()
    solver = SolverSettings("landweber", max_iter=3, parameters={"step": 0.5})
    outcomes = [Run(problem, solver).complete(), imported_outcome(problem, pixels / 300)]
    ms.method("broken")(lambda A, b: None)
    outcomes.append(Run(problem, broken := SolverSettings("broken")).complete())
    for each, outcome in zip((solver, IMPORTED, broken), outcomes, strict=True):
        Recorder.keep_result(history.add(problem, each), outcome)
    study = Study(picture, settings, (solver,), SignalSettings(), (), tuple(history.records))
    write_study(path := tmp_path / "talk.miqp", study)
    again = read_study(path).problem
    assert Run(again, solver).complete().psnr == outcomes[0].psnr
    mine.write_text(mine.read_text().replace('3, mode="wrap"', '5, mode="wrap"'))
    plugins.reload()
    with pytest.raises(ms.InputError, match="no longer gives the operator"):
        Run(read_study(path).problem, solver)
    del METHODS["landweber"], INSTRUMENTS["blur"]
    capsys.readouterr()
    assert main(["export", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    assert [(row["method"], row["psnr"], row["notes"]) for row in json.loads(printed.out)] == [
        ("landweber", outcomes[0].psnr, []),
        ("imported", outcomes[1].psnr, list(outcomes[1].notes)),
        ("broken", None, []),
    ]
    assert "landweber comes from a plug-in that is not loaded" in printed.err
