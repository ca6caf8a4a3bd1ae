"""Whatever is written can be read, and every field of it comes back."""

import dataclasses
import json
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import miqp_studio as ms
from miqp_studio.errors import InputError
from miqp_studio.formats import Picture, Scan
from miqp_studio.instruments import registry as instruments
from miqp_studio.instruments.masks import OwnMask, draw_mask
from miqp_studio.plugins import declaring
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import (
    PictureSettings,
    ScanSettings,
    SignalSettings,
    SolverSettings,
)
from miqp_studio.runs.imported import IMPORTED, imported_outcome
from miqp_studio.runs.outcome import Outcome
from miqp_studio.runs.run import Run
from miqp_studio.solvers import registry as solvers
from miqp_studio.solvers.base import Ending
from miqp_studio.studies.file import Handout, Study, model, read_study, write_study
from miqp_studio.studies.history import History
from miqp_studio.studies.record import Record
from miqp_studio.studies.recorder import Recorder

PIXELS = ms.load_image("camera")[::32, ::32] + 0.25
PICTURE = Picture(PIXELS, "α.png", ("A note.",), "/α.png", 3, {"frame": 2}, unit=1 / 255)
SHAPE = (16, 16)
SETTINGS = (PictureSettings, ScanSettings, SignalSettings, SolverSettings)
# What a study leaves out on purpose, or holds in a coarser form that other tests look at.
LEFT_OUT = {
    OwnMask: {"source"},
    Outcome: {"error"},
    Record: {"latest", "timeline"},
    Study: {"needs"},
}


def recorded(source, problem_settings, solver, **fields):
    record = Record(build_problem(source, problem_settings), solver, "A run", "#123456")
    recorder, run = Recorder(record), Run(record.problem, solver)
    recorder.finish(run, run.complete(lambda: recorder.observe(run)))
    recorder.publish()
    return replace(record, **fields)


def study_of(records, solvers=(), handout=None):
    problem = records[0].problem
    return Study(problem.source, problem.settings, solvers, SignalSettings(), (), records, handout)


def reopened(study, folder):
    write_study(folder / "talk.miqp", study)
    return read_study(folder / "talk.miqp")


def unpacked(value):
    """Plain data, which compares equal just when every saved field does."""
    if dataclasses.is_dataclass(value):
        names = {field.name for field in dataclasses.fields(value)}
        kept = names - LEFT_OUT.get(type(value), set())
        return {name: unpacked(getattr(value, name)) for name in kept}
    if hasattr(value, "measurements"):
        pattern = (value.instrument or value).pattern
        seen = (value.source, value.settings, pattern, value.measurements.b, value.facts())
        return unpacked((*seen, value.measurements.sigma, value.notes, value.warnings()))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return {key: unpacked(each) for key, each in value.items()}
    return [unpacked(each) for each in value] if isinstance(value, list | tuple) else value


def objects_in(value):
    if dataclasses.is_dataclass(value):
        yield value
        value = list(vars(value).values())
    elif hasattr(value, "measurements"):
        value = [value.source, value.settings]
    for each in value if isinstance(value, list | tuple) else ():
        yield from objects_in(each)


def default_of(field):
    return (
        field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    )


@cache
def varied_study():
    rng = np.random.default_rng(0)
    kspace, maps = rng.standard_normal((2, 2, *SHAPE, 2)) @ [1, 1j]
    maps = maps[None] / np.linalg.norm(maps, axis=0)
    choices = {"variable": "k", "origin": "corner", "crop": True, "maps": "/maps.npy"}
    about = ("k.mat", ("It has 2 coils. " * 9,), "/k.mat", choices, 4, ("It may be wrong.",))
    stored = draw_mask("lines", SHAPE, 0.5, 0)
    on_grid = Scan(kspace, 1e-40, False, *about, maps=maps, crop=(12, 10), mask=stored)
    spokes = np.exp(1j * np.arange(16) * np.pi / 16)[:, None] * np.linspace(-0.5, 0.49, 16)
    trajectory = np.stack([spokes.imag, spokes.real], -1)
    off_grid = Scan(kspace, trajectory=trajectory, density=abs(spokes), shape=(10, 12))
    # Such a mask gives no hint of its layout, so it follows the scan's.
    unclear = OwnMask.of(np.indices(SHAPE)[0] % 4 != 1)
    lines = replace(OwnMask.of(np.arange(16) % 2 == 0, True, "Lines"), notes=("Of a file.",))
    tv = SolverSettings("tv", max_iter=2, tol=0.01, parameters={"strength": 2})
    adm = SolverSettings("adm-miqp", 0.5, 900, 2)
    placed = {"hidden": True, "chosen": False, "named": False, "pinned": True, "place": 3, "row": 2}
    records = [
        recorded(on_grid, ScanSettings(), tv, is_reference=True, rho_factor=3.0, **placed),
        recorded(on_grid, ScanSettings(unclear, 0.3, "haar", 2, 5, "separate"), tv),
        recorded(off_grid, ScanSettings("spokes", 0.5), tv),
        recorded(PICTURE, PictureSettings(0.2, 0.5, 30, 12, "haar", 2, 5, False, "ct", arc=90), tv),
        recorded(PICTURE, PictureSettings(instrument="mri", mask=lines, coils=2), adm),
        recorded(None, SignalSettings(16, 8, 2, None, "gaussian", 1), adm),
    ]
    problem = records[4].problem
    imported = Record(problem, IMPORTED, "Theirs", "#654321")
    records.append(Recorder.keep_result(imported, imported_outcome(problem, PIXELS / 255 + 0.01)))
    return study_of(tuple(records), (tv, adm), Handout("Title", "Two\nlines"))


def test_every_field_comes_back(tmp_path):
    study = varied_study()
    again = reopened(study, tmp_path)
    assert unpacked(again) == unpacked(study)
    assert again.records[6].problem is again.records[4].problem
    assert again.problem is again.records[0].problem


@pytest.mark.parametrize(
    "kind",
    [Picture, Scan, OwnMask, *SETTINGS, Record, Outcome, Study],
    ids=lambda kind: kind.__name__,
)
def test_that_study_has_every_field_away_from_its_default(kind):
    """Otherwise a field that is not saved would seem to come back."""
    found = [each for each in objects_in(varied_study()) if type(each) is kind]
    for field in dataclasses.fields(kind):
        values = [unpacked(getattr(each, field.name)) for each in found]
        varies = any(value != unpacked(default_of(field)) for value in values)
        assert varies or field.name in LEFT_OUT.get(kind, ()), field.name


def test_reopened_settings_measure_and_solve_as_they_did(tmp_path):
    for record in reopened(varied_study(), tmp_path).records[:5]:
        rebuilt = build_problem(record.problem.source, record.problem.settings)
        for problem in (record.problem, rebuilt):
            x = Run(problem, record.solver).complete().x
            np.testing.assert_allclose(x, record.outcome.x, atol=1e-3 * abs(x).max())


TEXT = st.text(st.characters(), max_size=30)
NUMBERS = st.floats()
SIZES = st.floats(min_value=0)


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.builds(Handout, TEXT, TEXT),
    st.fixed_dictionaries({"name": TEXT, "place": st.integers(-(10**9), 10**9)}),
    st.fixed_dictionaries(
        {
            "mse": SIZES,
            "psnr": st.floats(-800, 800) | st.just(np.inf),
            "ending": st.sampled_from(Ending),
            "used": st.dictionaries(TEXT, NUMBERS, max_size=2),
            "diagnosis": TEXT,
            "notes": st.tuples(TEXT),
        }
    ),
    st.sampled_from([1, 1e-35, 1e37, np.nan]),
    st.sampled_from([model.MANIFEST_LIMIT, 1500]),
    st.sampled_from([model.UNPACKED_LIMIT, 12_000]),
)
def test_whatever_is_written_can_be_read(
    tmp_path, monkeypatch, handout, fields, results, gain, manifest_limit, unpacked_limit
):
    record, path = varied_study().records[3], tmp_path / "talk.miqp"
    outcome = replace(record.outcome, x=np.sign(record.outcome.x) * np.float32(gain), **results)
    study = study_of((replace(record, outcome=outcome, **fields),), handout=handout)
    monkeypatch.setattr(model, "MANIFEST_LIMIT", manifest_limit)
    monkeypatch.setattr(model, "UNPACKED_LIMIT", unpacked_limit)
    path.write_bytes(b"the earlier file")
    try:
        write_study(path, study)
    except InputError as refusal:
        assert "save again" in str(refusal)
        assert path.read_bytes() == b"the earlier file"
        assert np.isnan(gain) or manifest_limit < 1e4 or unpacked_limit < 1e5
    else:
        again = read_study(path)
        assert again.handout.text == handout.text
        np.testing.assert_array_equal(again.records[0].outcome.x, outcome.x)


@pytest.mark.parametrize("limit", ["MANIFEST_LIMIT", "UNPACKED_LIMIT"])
def test_writer_and_reader_draw_each_limit_at_the_same_byte(tmp_path, monkeypatch, limit):
    study, path = study_of(varied_study().records[3:4]), tmp_path / "talk.miqp"
    write_study(path, study)
    with zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    size = sizes[model.MANIFEST] if limit == "MANIFEST_LIMIT" else sum(sizes.values())
    monkeypatch.setattr(model, limit, size)
    assert reopened(study, tmp_path).records
    monkeypatch.setattr(model, limit, size - 1)
    with pytest.raises(InputError, match="Delete some runs"):
        write_study(path, study)
    with pytest.raises(InputError, match=r"too large|beyond the limit"):
        read_study(path)


@pytest.fixture
def forget_plugins(monkeypatch):
    def forget():
        for name in ("my α", "faulty"):
            solvers.unregister(name)
        instruments.INSTRUMENTS.pop("rows", None)
        instruments.ABSENT.clear()
        monkeypatch.setattr(declaring, "_declared", {})

    forget()
    yield forget
    forget()


def declare(calls, lowest_shift=-5):
    @ms.method("my α", shift=ms.Slider(lowest_shift, 5, default=1))
    def mine(A, b, shift):
        calls.append("my α")
        yield A.T @ b + shift
        yield A.T @ b

    @ms.method("faulty", on="coefficients")
    def faulty(F, b):
        raise ZeroDivisionError

    @ms.instrument("rows")
    def rows(shape, ratio, rng):
        calls.append("rows")
        return rng.standard_normal((int(ratio * np.prod(shape)), np.prod(shape))) / 16


def study_with_plugins():
    declare([])
    measuring = PictureSettings(instrument="rows", snr=30)
    ticked = (SolverSettings("my α", parameters={"shift": -2}), SolverSettings("zero-fill"))
    runs = (*ticked, SolverSettings("faulty"))
    return study_of(tuple(recorded(PICTURE, measuring, solver) for solver in runs), ticked)


def test_runs_of_plugins_open_whole_without_them(tmp_path, forget_plugins):
    study, path = study_with_plugins(), tmp_path / "talk.miqp"
    expected, baseline = unpacked(study.records), study.problem.zero_filled()
    labels = [record.facts() for record in study.records]
    write_study(path, study)
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read(model.MANIFEST))
    assert __file__ not in str(manifest["plugins"]) + str(manifest["problems"])
    forget_plugins()
    opened = read_study(path)
    for again in (opened, reopened(opened, tmp_path)):
        assert unpacked(again.records) == expected
        assert [record.facts() for record in History(again.records).records] == labels
        np.testing.assert_array_equal(again.problem.zero_filled(), baseline)
        (readings,) = again.problem.instrument.readouts()
        shown = readings.show(again.problem.measurements.b, 0).values
        np.testing.assert_array_equal(shown[np.isfinite(shown)], study.problem.measurements.b)
        assert again.picture_solvers == (SolverSettings("zero-fill"),)
        assert [need.split()[2] for need in again.needs] == ["my", "faulty", "rows"]
    assert "my α" not in solvers.METHODS
    assert "rows" not in instruments.INSTRUMENTS
    with pytest.raises(InputError, match=r"instrument rows .* --plugin"):
        Run(opened.problem, SolverSettings("tv"))
    with pytest.raises(InputError, match=r"method my α .* --plugin"):
        ms.reconstruct(PIXELS, "my α")


def test_a_loaded_plugin_is_not_run_by_opening_and_may_have_changed(tmp_path, forget_plugins):
    write_study(tmp_path / "talk.miqp", study_with_plugins())
    forget_plugins()
    declare(calls := [], lowest_shift=0)
    study = read_study(tmp_path / "talk.miqp")
    assert study.problem.zero_filled().any()
    assert (calls, study.needs) == ([], ())
    assert study.records[0].solver.parameters == {"shift": -2}
    assert study.picture_solvers[0] == SolverSettings("my α")
    again = Run(study.problem, study.picture_solvers[0]).complete()
    np.testing.assert_allclose(again.x, study.records[0].outcome.x, atol=1e-3)


def test_an_absent_instrument_that_measured_nothing_gives_way(tmp_path, forget_plugins):
    write_study(tmp_path / "talk.miqp", replace(study_with_plugins(), records=()))
    forget_plugins()
    assert read_study(tmp_path / "talk.miqp").picture_settings == PictureSettings(snr=30)
