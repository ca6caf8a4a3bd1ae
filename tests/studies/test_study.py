import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from miqp_studio.errors import InputError
from miqp_studio.figures.views import Panel, View, render
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.problems.settings import PictureSettings, SignalSettings, SolverSettings
from miqp_studio.studies.file import is_study, model, read_study, write_study
from miqp_studio.studies.history import History

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1.miqp"
with zipfile.ZipFile(VERSION_1) as original:
    ENTRIES = {name: original.read(name) for name in original.namelist()}
MANIFEST = json.loads(ENTRIES["study.json"])
fuzzing = settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])


def rewritten(tmp_path, manifest=MANIFEST, **entries):
    path = tmp_path / "talk.miqp"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (ENTRIES | {"study.json": json.dumps(manifest)} | entries).items():
            archive.writestr(name, content)
    return path


def test_a_version_1_file_opens_whole():
    study = read_study(VERSION_1)
    assert (study.picture.name, study.picture.pixels.shape) == ("Fotó.png", (30, 44))
    assert study.picture_settings == PictureSettings(0.1, 0.45, 50, 128, "sym4", 2, 7)
    assert study.picture_solvers[0] == SolverSettings(
        "adm-miqp", 0.5, None, 300, 1e-4, {"rho": 0.001}
    )
    assert study.signal_settings == SignalSettings(64, 32, 3, None, "gaussian", 0)
    assert [(record.name, record.hidden) for record in study.records] == [
        *(("Best so far", False), ("MDAL", True), ("ADM-MIQP", False), ("MDAL", False))
    ]
    for record, saved in zip(study.records, MANIFEST["runs"], strict=True):
        outcome = record.outcome
        assert (outcome.mse, outcome.psnr) == (saved["result"]["mse"], saved["result"]["psnr"])
        assert (len(record.points), record.points["mse"][-1]) == (outcome.iterations, outcome.mse)
        assert len(record.timeline.frames) == 20
    # The scene is rebuilt from the picture and the settings, so the score must come out again.
    best = study.records[0]
    shown = render(Panel(best.problem, best, best.name, frame=best.latest))
    assert shown.psnr == pytest.approx(best.outcome.psnr, abs=1e-3)
    assert np.count_nonzero(best.problem.truth.support != best.outcome.support) == round(
        best.outcome.sse * best.problem.k
    )
    problem = best.problem
    assert problem.default_input("adm-miqp").bound == pytest.approx(best.outcome.used["bound"])


def test_saving_again_changes_nothing(tmp_path):
    write_study(tmp_path / "again.miqp", read_study(VERSION_1))
    with zipfile.ZipFile(tmp_path / "again.miqp") as again:
        assert {name: again.read(name) for name in again.namelist()} == ENTRIES


def test_a_study_is_known_by_content_before_name(tmp_path):
    (tmp_path / "study.png").write_bytes(VERSION_1.read_bytes())
    (tmp_path / "picture.miqp").write_bytes(b"\x89PNG")
    assert is_study(tmp_path / "study.png")
    assert not is_study(tmp_path / "picture.miqp")


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"manifest": MANIFEST | {"version": 2}}, "newer MIQP Studio"),
        ({"manifest": {"format": "other"}}, "not a MIQP Studio study"),
        ({"manifest": MANIFEST | {"pictures": []}}, "damaged"),
        ({"study.json": "{"}, "damaged"),
        ({"runs/0/x.npy": npy(np.zeros(3, "f4"))}, "wrong type or size"),
        ({"runs/0/x.npy": npy(np.array([{}]), allow_pickle=True)}, "wrong type or size"),
        ({"runs/2/signal.npy": npy(np.full(64, np.nan))}, "not finite"),
        (
            {
                "pictures/0.npy": npy(np.zeros((9, 9), "u1")).replace(
                    b"(9, 9), }   ", b"(9999, 9), }"
                )
            },
            "size",
        ),
    ],
)
def test_a_bad_study_is_refused_by_name(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"^talk.miqp .*{cause}"):
        read_study(rewritten(tmp_path, **changes))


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
        if isinstance(record.problem, PictureProblem):
            for view in View:
                panel = Panel(record.problem, record, record.name, view, record.frame_at(3))
                assert render(panel).caption()


@fuzzing
@given(
    st.lists(st.tuples(st.floats(0, 0.9999), st.integers(0, 255)), max_size=6), st.floats(0.5, 2)
)
def test_fuzzed_bytes(tmp_path, flips, kept):
    content = bytearray(VERSION_1.read_bytes())
    for place, value in flips:
        content[int(place * len(content))] = value
    (tmp_path / "talk.miqp").write_bytes(content[: int(kept * len(content))])
    assert_refused_or_usable(tmp_path / "talk.miqp")


def places(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[:3])
        if isinstance(node, list)
        else ()
    )
    return [path] + [each for key, child in children for each in places(child, (*path, key))]


VALUES = st.one_of(
    st.sampled_from(
        [None, True, -1, 0, 10**30, 1e308, [], {}, [[]], "study.json", "pictures/0.npy"]
    ),
    st.floats(),
    st.integers(0, 70),
    st.text(max_size=5),
)


@settings(fuzzing, max_examples=200)
@given(st.sampled_from(places(MANIFEST)[1:]), VALUES)
def test_fuzzed_manifest(tmp_path, path, value):
    manifest = node = json.loads(ENTRIES["study.json"])
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    assert_refused_or_usable(rewritten(tmp_path, manifest))


@fuzzing
@given(
    st.sampled_from([name for name in ENTRIES if name.count("/") < 3]),
    st.integers(0, 140),
    st.binary(max_size=4),
)
def test_fuzzed_arrays(tmp_path, name, place, patch):
    content = ENTRIES[name][:place] + patch + ENTRIES[name][place + len(patch) :]
    assert_refused_or_usable(rewritten(tmp_path, **{name: content}))
