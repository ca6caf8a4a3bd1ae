import copy
import io
import json
import re
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.lib.recfunctions import repack_fields

from miqp_studio.cli import main
from miqp_studio.errors import InputError
from miqp_studio.figures.panels import Panel, references_of
from miqp_studio.figures.views import render
from miqp_studio.instruments.registry import ABSENT
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.runs.outcome import summary
from miqp_studio.runs.run import Run
from miqp_studio.sensing.signals import Stream
from miqp_studio.solvers.registry import METHODS, unregister
from miqp_studio.studies.file import is_study, model, read_study, write_study
from miqp_studio.studies.history import History

DATA = Path(__file__).parents[1] / "data"
VERSION_1, VERSION_2 = DATA / "version-1.miqp", DATA / "version-2.miqp"
VERSION_3 = DATA / "version-3.miqp"


@cache
def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def manifest_of(path):
    return json.loads(entries_of(path)["study.json"])


ENTRIES, MANIFEST = entries_of(VERSION_2), manifest_of(VERSION_2)
fuzzing = settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture(autouse=True)
def forget_stand_ins():
    yield
    for name in manifest_of(VERSION_3)["plugins"]["methods"]:
        if name not in METHODS:
            unregister(name)
    ABSENT.clear()


def rewritten(tmp_path, manifest=MANIFEST, base=ENTRIES, **entries):
    path = tmp_path / "talk.miqp"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (base | {"study.json": json.dumps(manifest)} | entries).items():
            archive.writestr(name, content)
    return path


def changed(path, value, manifest=MANIFEST):
    manifest = node = copy.deepcopy(manifest)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return manifest


def rows_of(study):
    return [summary(r.problem, r.solver.method, r.outcome) for r in study.records]


def test_a_version_1_file_opens_whole():
    study = read_study(VERSION_1)
    assert (study.source.name, study.source.pixels.shape) == ("Fotó.png", (30, 44))
    assert study.picture_settings == PictureSettings(0.1, 0.45, 50, 128, "sym4", 2, 7)
    assert study.picture_solvers[0] == SolverSettings(
        "adm-miqp", 0.5, None, 300, 1e-4, {"rho": 0.001}
    )
    assert study.signal_settings == SignalSettings(64, 32, 3, None, "gaussian", 0)
    assert [(record.name, record.hidden) for record in study.records] == [
        *(("Best so far", False), ("MDAL", True), ("ADM-MIQP", False), ("MDAL", False))
    ]
    for record, saved in zip(study.records, manifest_of(VERSION_1)["runs"], strict=True):
        outcome = record.outcome
        assert (outcome.mse, outcome.psnr) == (saved["result"]["mse"], saved["result"]["psnr"])
        assert (len(record.points), record.points["mse"][-1]) == (outcome.iterations, outcome.mse)
        assert len(record.timeline.frames) == 20
    # The truth is rebuilt from the picture and the settings, so the score must come out again.
    best = study.records[0]
    shown = render(Panel(best.problem, best, best.name, frame=best.latest))
    assert shown.psnr == pytest.approx(best.outcome.psnr, abs=1e-3)
    assert np.count_nonzero(best.problem.truth.support != best.outcome.support) == round(
        best.outcome.sse * best.problem.k
    )
    problem = best.problem
    assert problem.default_input("adm-miqp").bound == pytest.approx(best.outcome.used["bound"])


@pytest.mark.parametrize("name", ["version-1", "version-1-methods", "version-2", "version-3"])
def test_each_saved_run_comes_out_again_and_survives_saving(tmp_path, name):
    study = read_study(DATA / f"{name}.miqp")
    for record in study.records:
        # The additions to the paper may improve, and the paper's methods may not change.
        if record.solver.method in ("adm-miqp", "mdal", "yall1", "oracle", "zero-fill") and not (
            record.problem.objection(record.solver.method)
        ):
            again = Run(record.problem, record.solver).complete()
            np.testing.assert_allclose(again.x, record.outcome.x, atol=0.02 * abs(again.x).max())
    write_study(tmp_path / "again.miqp", study)
    saved = read_study(tmp_path / "again.miqp")
    assert rows_of(saved) == rows_of(study)
    for ours, theirs in zip(saved.records, study.records, strict=True):
        assert (ours.name, ours.solver) == (theirs.name, theirs.solver)
        assert ours.problem.settings == theirs.problem.settings
        assert ours.points.tobytes() == theirs.points.tobytes()
        assert len(ours.timeline.frames) == len(theirs.timeline.frames)


def test_a_version_2_file_opens_whole_and_saving_again_changes_nothing(tmp_path):
    study = read_study(VERSION_2)
    assert [row["instrument"] for row in rows_of(study)] == [
        *("scrambled", "mri", "mri", "single-pixel", "pixels", "mri", "mri", None, None)
    ]
    assert (study.handout.title, study.source.kspace.shape) == ("Ghosts <b>", (2, 20, 24))
    assert study.records[1].problem is study.records[2].problem
    assert study.records[1].problem.settings.mask.name == "Painted"
    write_study(tmp_path / "again.miqp", study)
    write_study(tmp_path / "twice.miqp", read_study(tmp_path / "again.miqp"))
    assert entries_of(tmp_path / "twice.miqp") == entries_of(tmp_path / "again.miqp")


def test_a_version_3_file_opens_whole():
    study = read_study(VERSION_3)
    assert [(row["method"], row["instrument"]) for row in rows_of(study)] == [
        *(("tv", "mri"), ("mdal", "mri"), ("tv", "mri"), ("tv", "ct"), ("adm-miqp", "mri")),
        *(("imported", "mri"), ("landweber", "blur"), ("zero-fill", "blur"), ("adm-miqp", None)),
    ]
    on_grid, _, off_grid, *_ = (record.problem.source for record in study.records)
    assert (on_grid.maps.shape, on_grid.crop, on_grid.was_centred) == (
        *((1, 2, 16, 16), (12, 10), False),
    )
    assert (off_grid.trajectory.shape, off_grid.density.shape) == ((12, 32, 2), (12, 32))
    assert [record.pinned for record in study.records[:2]] == [True, False]
    assert len(study.needs) == 2
    for record, saved in zip(study.records, manifest_of(VERSION_3)["runs"], strict=True):
        assert (record.outcome.psnr, record.name) == (saved["result"]["psnr"], saved["name"])
    assert_refused_or_usable(VERSION_3)


def test_three_runs_of_one_method_keep_their_names_and_panels():
    study = read_study(DATA / "version-2-three-taus.miqp")
    history = History(study.records)
    assert [(run.name, run.solver.tau) for run in history.chosen] == [
        *(("ADM-MIQP 2", 1), ("ADM-MIQP 3", 10), ("My best", None))
    ]
    assert (study.records[0].name, study.records[0].hidden) == ("ADM-MIQP", True)
    for record, saved in zip(
        study.records, manifest_of(DATA / "version-2-three-taus.miqp")["runs"], strict=True
    ):
        assert record.outcome.psnr == saved["result"]["psnr"]
        assert len(record.timeline.frames) == len(saved["frames"])


def test_an_old_scan_stays_coil_by_coil_and_gains_no_score(tmp_path):
    study = read_study(VERSION_2)
    scans = [r.problem for r in study.records if r.problem.source is study.source]
    assert {each.coils for each in (study.picture_settings, *(p.settings for p in scans))} == {
        "separate"
    }
    # As for a padded scan, which counts as full now and did not then.
    manifest, entries = copy.deepcopy(MANIFEST), {}
    for run in manifest["runs"][5:7]:
        result = run["result"]
        result |= dict.fromkeys(("mse", "psnr", "ssim"))
        points = array_of(result["curves"])[["iteration", "seconds", "residual", "change"]]
        entries[result["curves"]] = npy(repack_fields(points))
    assert any(problem.truth for problem in scans)
    unscored = read_study(rewritten(tmp_path, manifest, **entries)).records[5:7]
    assert [(run.problem.truth, run.outcome.psnr) for run in unscored] == [(None, None)] * 2


def test_a_version_2_file_needs_no_random_numbers(monkeypatch):
    monkeypatch.setattr(Stream, "of", lambda *_: 1 / 0)
    for record in read_study(VERSION_2).records:
        outcome = Run(record.problem, record.solver).complete()
        if record.solver.method != "tv":
            assert outcome.points[-1].item()[2:] == pytest.approx(
                record.points[-1].item()[2:], rel=0.05, abs=1e-4, nan_ok=True
            )


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2, VERSION_3], ids=["1", "2", "3"])
def test_export_gives_the_runs_in_the_tables_order(tmp_path, capsys, path):
    assert main(["export", str(path), "--json", "--out", str(tmp_path)]) == 0
    rows, saved = json.loads(capsys.readouterr().out), manifest_of(path)["runs"]
    assert main(["run", "camera", "--size", "16", "--max-iter", "1", "--json"]) == 0
    assert list(rows[0]) == list(json.loads(capsys.readouterr().out)[0])
    for row, run in zip(rows, saved, strict=True):
        assert row["method"] == run["solver"]["method"]
        assert all(row[key] == run["result"][key] for key in ("psnr", "sse", "mse", "seconds"))
        assert (row["ssim"] is None) == (row["psnr"] is None)
    assert len(list(tmp_path.glob("*.csv"))) == len(saved)
    assert len(list(tmp_path.glob("*.png"))) == sum(bool(row["instrument"]) for row in rows)


def test_a_study_is_known_by_content_before_name(tmp_path):
    (tmp_path / "study.png").write_bytes(VERSION_1.read_bytes())
    (tmp_path / "picture.miqp").write_bytes(b"\x89PNG")
    assert is_study(tmp_path / "study.png")
    assert not is_study(tmp_path / "picture.miqp")


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def array_of(name):
    return np.load(io.BytesIO(ENTRIES[name]))


def curves_with(name, column, value):
    points = array_of(name)
    points[column][0] = value
    return npy(points)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"manifest": MANIFEST | {"version": 4}}, "newer MIQP Studio"),
        ({"manifest": {"format": "other"}}, "not a MIQP Studio study"),
        ({"manifest": MANIFEST | {"pictures": []}}, "damaged"),
        ({"study.json": "{"}, "damaged"),
        ({"runs/0/x.npy": npy(np.zeros(3, "f4"))}, "wrong type or size"),
        ({"runs/0/x.npy": npy(array_of("runs/0/x.npy").astype("i4"))}, "wrong type or size"),
        ({"runs/0/x.npy": npy(np.array([{}]), allow_pickle=True)}, "wrong type or size"),
        ({"runs/0/x.npy": ENTRIES["runs/0/x.npy"] + b"more"}, "wrong type or size"),
        ({"runs/0/x.npy": npy(array_of("runs/0/x.npy") * np.nan)}, "not finite"),
        ({"scans/0.npy": npy(array_of("scans/0.npy") * np.nan)}, "not finite"),
        ({"scans/0.npy": npy(array_of("scans/0.npy") * 0)}, "scan is empty"),
        ({"pictures/0.npy": npy(np.zeros((0, 9), "u1"))}, "picture is empty"),
        (
            {"pictures/0.npy": npy(np.zeros((9, 9), "u1")).replace(b"9, 9), }   ", b"9999, 9), }")},
            "size",
        ),
        ({"runs/0/curves.npy": curves_with("runs/0/curves.npy", "mse", -1)}, "out of range"),
        ({"runs/0/curves.npy": curves_with("runs/0/curves.npy", "sse", np.nan)}, "out of range"),
        ({"runs/2/curves.npy": curves_with("runs/2/curves.npy", "sse", 0)}, "out of range"),
        ({"problems/0/order.npy": npy(array_of("problems/0/order.npy") // 2)}, "permutation"),
        ({"problems/0/signs.npy": npy(array_of("problems/0/signs.npy") * 2)}, "signs"),
        ({"problems/0/rows.npy": npy(array_of("problems/0/rows.npy") | True)}, "type or size"),
        ({"problems/1/mask.npy": npy(np.triu(array_of("problems/1/mask.npy")))}, "symmetric"),
        ({"problems/2/rows.npy": npy(~array_of("problems/2/rows.npy"))}, "all-on"),
        ({"manifest": changed(("runs", 0, "colour"), "red")}, "colour"),
        ({"manifest": changed(("runs", 0, "problem"), -1)}, "place in a list"),
        ({"manifest": changed(("runs", 0, "hidden"), "no")}, "a str stands where a bool"),
        ({"manifest": changed(("runs", 0, "result", "iterations"), -1)}, "iteration count"),
        ({"manifest": changed(("runs", 0, "result", "psnr"), 1e9)}, "A PSNR"),
        ({"manifest": changed(("runs", 0, "result", "ssim"), 7)}, "An SSIM"),
        ({"manifest": changed(("runs", 0, "result", "used", "tau"), "x")}, "A number"),
        ({"manifest": changed(("runs", 0, "result", "iterate", "step"), -1)}, "step"),
        ({"manifest": changed(("runs", 5, "result", "domain"), "coefficients")}, "lacks"),
        ({"manifest": changed(("runs", 0, "result", "x"), "absent.npy")}, "lacks 'absent.npy'"),
        ({"manifest": changed(("scans", 0, "choices"), {"out": "/"})}, "choices"),
        ({"manifest": changed(("scans", 0, "scale"), 0)}, "scale"),
    ],
)
def test_a_bad_study_is_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"^talk.miqp .*{re.escape(cause)}"):
        read_study(rewritten(tmp_path, **changes))


def test_an_entry_packed_in_another_way_is_refused(tmp_path):
    path = rewritten(tmp_path, base={k: v for k, v in ENTRIES.items() if k != "runs/0/x.npy"})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("runs/0/x.npy", ENTRIES["runs/0/x.npy"])
    with pytest.raises(InputError, match="packed in an unknown way"):
        read_study(path)


def test_a_huge_manifest_is_refused(monkeypatch):
    monkeypatch.setattr(model, "MANIFEST_LIMIT", 1000)
    with pytest.raises(InputError, match=r"study\.json is too large"):
        read_study(VERSION_2)


def test_the_size_limit_counts_unused_entries_and_entries_named_many_times(tmp_path, monkeypatch):
    size = sum(map(len, ENTRIES.values()))
    monkeypatch.setattr(model, "UNPACKED_LIMIT", 2 * size)
    assert read_study(VERSION_2).records
    many = changed(("pictures",), MANIFEST["pictures"] * 400)
    assert len(json.dumps(many)) < size
    for changes in ({"unused": bytes(2 * size)}, {"manifest": many}):
        with pytest.raises(InputError, match="beyond the limit"):
            read_study(rewritten(tmp_path, **changes))


def test_names_are_cleaned_and_frames_put_in_order(tmp_path):
    manifest = changed(("runs", 0, "name"), "two\nlines" + "x" * 500)
    manifest["runs"][0]["frames"].reverse()
    record = read_study(rewritten(tmp_path, manifest)).records[0]
    assert (record.name[:9], len(record.name)) == ("two lines", 80)
    assert [frame.iteration for frame in record.timeline.frames[:3]] == [1, 2, 3]


def test_the_size_limit_holds_for_reading_and_for_writing(tmp_path, monkeypatch):
    study, path = read_study(VERSION_1), rewritten(tmp_path)
    before = path.read_bytes()
    monkeypatch.setattr(model, "UNPACKED_LIMIT", 50_000)
    with pytest.raises(InputError, match=r"talk\.miqp unpacks to .* beyond the limit"):
        read_study(path)
    with pytest.raises(InputError, match="Delete some runs"):
        write_study(path, study)
    assert path.read_bytes() == before


def assert_refused_or_usable(path):
    try:
        study = read_study(path)
    except InputError as error:
        assert path.name in str(error)
        assert "\n" not in str(error)
        return
    history = History(study.records)
    assert len(history.differences()) == len(history.problem_marks())
    for record in study.records:
        assert record.outcome.why_ended()
        if isinstance(problem := record.problem, ImagingProblem):
            panels = [Panel(problem, each, each.value) for each in references_of(problem)]
            for panel in (*panels, Panel(problem, record, record.name, frame=record.frame_at(3))):
                assert render(replace(panel, view=panel.views[-1])).caption()


@fuzzing
@given(
    st.lists(st.tuples(st.floats(0, 0.9999), st.integers(0, 255)), max_size=6), st.floats(0.5, 2)
)
def test_fuzzed_bytes(tmp_path, flips, kept):
    content = bytearray(VERSION_2.read_bytes())
    for place, value in flips:
        content[int(place * len(content))] = value
    (tmp_path / "talk.miqp").write_bytes(content[: int(kept * len(content))])
    assert_refused_or_usable(tmp_path / "talk.miqp")


def places(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[: 1 if path[-1:] == ("frames",) else 9])
        if isinstance(node, list)
        else ()
    )
    return [path] + [each for key, child in children for each in places(child, (*path, key))]


@cache
def places_in(file):
    return places(manifest_of(file))


VALUES = st.one_of(
    st.sampled_from(
        [None, True, -1, 0, 10**30, 1e308, [], {}, [[]], "study.json", "pictures/0.npy"]
    ),
    st.floats(),
    st.integers(0, 70),
    st.text(max_size=5),
)


@pytest.mark.parametrize("file", [VERSION_1, VERSION_2, VERSION_3], ids=["1", "2", "3"])
@fuzzing
@given(st.data(), VALUES)
def test_fuzzed_manifest(tmp_path, file, data, value):
    manifest = manifest_of(file)
    path = places_in(file)[data.draw(st.integers(1, len(places_in(file)) - 1))]
    assert_refused_or_usable(rewritten(tmp_path, changed(path, value, manifest), entries_of(file)))


@fuzzing
@given(
    st.sampled_from([name for name in ENTRIES if name.count("/") < 3]),
    st.integers(0, 140),
    st.binary(max_size=4),
)
def test_fuzzed_arrays(tmp_path, name, place, patch):
    content = ENTRIES[name][:place] + patch + ENTRIES[name][place + len(patch) :]
    assert_refused_or_usable(rewritten(tmp_path, **{name: content}))
