"""Instruments, the Measured panel, painting a mask, and a user's own scan."""

import json

import numpy as np
import pytest
import scipy.io
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QGuiApplication

import miqp_studio as ms
from miqp_studio.cli import main
from miqp_studio.figures.panels import View
from miqp_studio.formats import open_mask, write_mask
from miqp_studio.gui.results.table import PSNR, RESIDUAL
from miqp_studio.instruments.masks import draw_mask, mirrored

CAMERA = ms.load_image("camera")


def use(studio, instrument):
    studio.choose(studio.controls.instrument, instrument)
    studio.solver.max_iter.set_value(30)
    studio.settle()


def measured(studio):
    return np.isfinite(studio.pixels("Measured"))


def paint(studio, start, end, button=Qt.LeftButton):
    canvas = studio.images.grid.measured.canvas
    whole = canvas.picture_rect()
    start, end = (
        QPoint(int(whole.x() + x * whole.width()), int(whole.y() + y * whole.height()))
        for x, y in (start, end)
    )
    studio.qtbot.mousePress(canvas, button, pos=start)
    studio.qtbot.mouseMove(canvas, end)
    studio.qtbot.mouseRelease(canvas, button, pos=end)
    studio.settle()


@pytest.fixture
def run_copied_command(capsys, words_of):
    def run(studio):
        QGuiApplication.clipboard().clear()
        studio.command("command")
        studio.settle()
        assert main([*words_of(QGuiApplication.clipboard().text()), "--json"]) == 0
        return json.loads(capsys.readouterr().out)[0]

    return run


@pytest.mark.parametrize("instrument", ["mri", "single-pixel", "pixels"])
def test_an_instrument_gives_the_librarys_numbers(studio, instrument, run_copied_command):
    use(studio, instrument)
    assert studio.titles == ["Original", "Measured", "Zero-filled"]
    studio.run()
    assert studio.titles == ["Original", "Measured", "ADM-MIQP", "MDAL", "TV"]
    run = ms.reconstruct(CAMERA, "tv", instrument=instrument, size=128, max_iter=30)
    np.testing.assert_array_equal(studio.pixels("TV"), run.image)
    assert View.SUPPORT not in studio.images.grid.cards[-1].view.values
    assert run_copied_command(studio)["psnr"] == run.psnr


@pytest.mark.parametrize("instrument", ["scrambled", "mri", "pixels"])
def test_the_measured_panel_follows_the_slider(studio, qtbot, instrument):
    use(studio, instrument)
    qtbot.keyClick(studio.controls.ratio.slider, Qt.Key_PageUp)
    studio.settle()
    assert measured(studio).mean() == pytest.approx(0.3, abs=1e-3)


def test_stepping_through_the_mirror_patterns(studio):
    use(studio, "single-pixel")
    card, before = studio.images.grid.measured, studio.pixels("Measured")
    studio.click(card.later)
    studio.settle()
    mirrors = studio.pixels("Measured")
    assert np.sum(mirrors * before) == 0
    reading = float(card.caption.phrases[1].replace(",", ""))
    assert reading == pytest.approx(np.sum(mirrors * studio.pixels("Original")), abs=2)
    assert card.caption.phrases[0] == "Reading 3"


def test_a_method_that_does_not_suit_is_greyed_out_with_the_reason(studio):
    studio.tick("omp", "zero-fill")
    studio.choose(studio.controls.source.size_choice, 256)
    studio.settle()
    box = studio.solver.boxes["omp"]
    assert not box.isEnabled()
    assert "128" in box.toolTip()
    studio.run()
    assert [record.solver.method for record in studio.records] == ["zero-fill"]


def test_painting_erasing_and_undoing(studio, run_copied_command):
    use(studio, "mri")
    usual, blurred = measured(studio), studio.pixels("Zero-filled")
    paint(studio, (0.1, 0.2), (0.4, 0.2))
    assert studio.images.painter.isVisible()
    canvas = studio.images.grid.measured.canvas
    studio.wait(lambda: canvas.picture_rect().width() > 450)
    place = canvas.mapToGlobal(canvas.picture_rect().bottomRight())
    paint(studio, (0.1, 0.2), (0.4, 0.2))
    painted = measured(studio)
    assert painted[25, 15:50].all() and not usual[25, 15:50].all()
    np.testing.assert_array_equal(painted, mirrored(painted) | usual)
    assert studio.controls.ratio.value == painted.mean()
    assert not np.array_equal(studio.pixels("Zero-filled"), blurred)

    paint(studio, (0.45, 0.5), (0.55, 0.5), Qt.RightButton)
    hollow = measured(studio)
    assert not hollow[64, 60:69].any()
    assert abs(studio.pixels("Zero-filled").mean()) < 0.01
    studio.tick("tv")
    studio.run()
    assert "misses the centre" in studio.images.findings.text()
    assert canvas.mapToGlobal(canvas.picture_rect().bottomRight()) == place
    assert run_copied_command(studio)["psnr"] == studio.records[0].outcome.psnr
    for keys, expected in (("Ctrl+Z", painted), ("Ctrl+Z", usual), ("Ctrl+Shift+Z", painted)):
        studio.keys(keys)
        studio.settle()
        np.testing.assert_array_equal(measured(studio), expected)
    studio.keys("Esc")
    assert not studio.images.painter.isVisible()


def test_painting_by_keyboard_and_never_down_to_nothing(studio, qtbot):
    use(studio, "pixels")
    studio.click(studio.controls.mask_field.paint)
    studio.click(studio.images.painter.clear)
    studio.click(studio.images.painter.erase)
    paint(studio, (0.4, 0.5), (0.6, 0.5))
    assert (measured(studio).sum(), studio.error) == (1, "")
    studio.click(studio.images.painter.add)
    canvas = studio.images.grid.measured.canvas
    canvas.viewport.point_at(None)
    for _ in range(8):
        qtbot.keyClick(canvas, Qt.Key_Down, Qt.ShiftModifier)
    studio.settle()
    assert measured(studio)[64:80, 64].all() and not measured(studio)[:60].any()


@pytest.mark.parametrize("suffix", ["png", "mat"])
def test_a_mask_is_saved_and_loaded(studio, tmp_path, suffix):
    use(studio, "mri")
    saved, path = measured(studio), tmp_path / f"mine.{suffix}"
    studio.answer(file_to_write=path, file_to_open=path)
    studio.command("save mask")
    studio.settle()
    np.testing.assert_array_equal(open_mask(path)[0], saved)
    studio.choose(studio.controls.mask_field.choice, "lines")
    studio.command("load mask")
    studio.settle()
    np.testing.assert_array_equal(measured(studio), saved)

    write_mask(path, np.ones((20, 30), bool))
    studio.command("load mask")
    studio.settle()
    assert "is 30×20 (width×height), but" in studio.error
    studio.window.documents.open_sample("coins")
    studio.settle()
    assert studio.controls.settings().mask == "variable-density"


def drop(studio, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    studio.window.documents.open_data(data)
    studio.settle()


def test_a_scan_with_no_truth_gets_no_score(
    studio, make_kspace, tmp_path, run_copied_command, open_studio
):
    kspace = make_kspace(3) * draw_mask("lines", (40, 48), 0.5, 0)
    np.save(tmp_path / "scan.npy", kspace)
    drop(studio, tmp_path / "scan.npy")
    assert studio.titles == ["Measured", "Zero-filled"]
    np.testing.assert_array_equal(measured(studio), kspace[0] != 0)
    assert not studio.solver.boxes["oracle"].isEnabled()
    studio.solver.max_iter.set_value(30)
    studio.run()
    images = studio.images
    assert images.curves.measures == ["residual", "change"]
    assert images.table.isColumnHidden(PSNR) and not images.table.isColumnHidden(RESIDUAL)
    assert not any("dB" in text for card in images.grid.cards for text in card.caption.phrases)
    expected = ms.recover(kspace, "tv", max_iter=30).image
    np.testing.assert_allclose(studio.pixels("TV") * images.setup.source.scale, expected, 1e-5)

    for name, command in (("a.png", "figure"), ("a.csv", "curves"), ("a.miqp", "save")):
        studio.answer(file_to_write=tmp_path / name)
        studio.command(command)
        studio.settle()
        assert (tmp_path / name).exists()
    assert "seconds,residual,change" in (tmp_path / "a.csv").read_text("utf-8")
    (tmp_path / "scan.npy").unlink()
    other = open_studio()
    drop(other, tmp_path / "a.miqp")
    np.testing.assert_array_equal(other.pixels("TV"), studio.pixels("TV"))
    assert run_copied_command(other)["m"] == np.count_nonzero(kspace[0])


def test_the_window_asks_which_array_and_slice_and_scores_a_full_scan(
    studio, make_kspace, tmp_path
):
    studio.solver.max_iter.set_value(500)
    stack = np.stack([make_kspace(2) * gain for gain in (1, 2, 3)])
    scipy.io.savemat(tmp_path / "two.mat", {"before": stack[0], "after": stack})
    answers = iter(["after", 1, 2])
    studio.window.dialogs.choose = lambda question, options: next(answers)
    drop(studio, tmp_path / "two.mat")
    assert studio.titles == ["Original", "Measured", "Zero-filled"]
    second = studio.images.setup.source
    studio.type(studio.controls.source.frame, "3")
    studio.settle()
    assert studio.images.setup.source.scale == pytest.approx(1.5 * second.scale)
    studio.tick("tv")
    studio.run()
    assert studio.records[0].outcome.psnr == pytest.approx(ms.recover(stack[2], ratio=0.2).psnr)

    studio.answer(choose=None)
    drop(studio, tmp_path / "two.mat")
    assert (studio.titles[-1], studio.error) == ("TV", "")
    studio.window.documents.open_sample("camera")
    studio.settle()
    assert studio.titles == ["Original", "Measured", "k-term picture"]


def test_coils_can_be_simulated_and_their_maps_are_one_click_away(studio, run_copied_command):
    use(studio, "mri")
    assert not studio.images.maps.isVisible()
    studio.type(studio.controls.coils.field, "4")
    studio.settle()
    studio.click(studio.images.maps)
    studio.settle()
    first = studio.pixels("Measured")
    studio.click(studio.images.grid.measured.later)
    studio.settle()
    assert studio.images.grid.measured.caption.phrases[0] == "Coil 2"
    assert not np.allclose(first, studio.pixels("Measured"), equal_nan=True)
    studio.tick("zero-fill")
    studio.run()
    assert run_copied_command(studio)["psnr"] == studio.records[0].outcome.psnr


def test_ct_is_set_by_its_number_of_views_and_its_arc(studio, run_copied_command):
    use(studio, "ct")
    assert not studio.controls.ratio.isVisible()
    studio.type(studio.controls.amount.count.field, "20")
    studio.type(studio.controls.arc.field, "90")
    studio.solver.max_iter.set_value(3)
    studio.run()
    problem = studio.records[0].problem
    assert studio.titles[:3] == ["Original", "Measured", "Filtered back-projection"]
    assert [record.solver.method for record in studio.records] == ["tv"]
    assert (problem.instrument.views, problem.settings.arc) == (20, 90)
    assert run_copied_command(studio)["psnr"] == studio.records[0].outcome.psnr


def test_spokes_open_with_their_trajectory_and_can_be_dropped(studio, tmp_path, run_copied_command):
    turns = np.exp(1j * np.pi * np.arange(12) / 12)[:, None]
    trajectory = turns * np.arange(-16, 16) / 32
    np.save(tmp_path / "k.npy", trajectory)
    np.save(tmp_path / "b.npy", np.exp(-200 * np.abs(trajectory) ** 2 + 3j * trajectory.real))
    files = iter([tmp_path / "b.npy", tmp_path / "k.npy"])
    studio.window.dialogs.file_to_open = lambda *_: next(files)
    studio.command("trajectory")
    studio.settle()
    assert studio.titles == ["Measured", "Gridding"]
    assert "cycles per pixel" in studio.images.findings.text()
    studio.type(studio.controls.source.side, "40")
    studio.settle()
    studio.type(studio.controls.amount.count.field, "5")
    studio.tick("zero-fill")
    studio.run()
    copied = run_copied_command(studio)
    assert (copied["m"], copied["n"]) == (5 * 32, 40 * 40)


def test_the_quadrants_of_a_plain_transform_are_swapped_on_request(studio, tmp_path):
    picture = ms.load_image("brain")[::8, ::8]
    np.save(tmp_path / "plain.npy", np.fft.fft2(picture, norm="ortho"))
    drop(studio, tmp_path / "plain.npy")
    studio.click(studio.controls.source.corner)
    studio.settle()
    shown = studio.pixels("Original") * studio.images.setup.source.scale
    np.testing.assert_allclose(shown, picture, atol=1e-2)
    assert studio.controls.source.corner.isChecked()
