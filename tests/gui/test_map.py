"""The Map tab."""

import csv
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import miqp_studio as ms
from miqp_studio.experiments import compare, sweep
from miqp_studio.formats import scan_from_array
from miqp_studio.instruments.masks import OwnMask, draw_mask
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings

MRI = PictureSettings(size=32, instrument="mri")


@pytest.fixture
def in_process(monkeypatch):
    """Workers take a second to start, and cells of the usual size a fifth of one."""

    def run_jobs(function, jobs, workers, interrupted):
        return ((job, function(job)) for job in takewhile(lambda _: not interrupted(), jobs))

    monkeypatch.setattr("miqp_studio.gui.pages.map.grid.MAP_SIZE", 48)
    for module in (compare, sweep):
        monkeypatch.setattr(module, "run_jobs", run_jobs)


def click_at(studio, x, y):
    plot = studio.tabs.map.kind.plot
    place = plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))
    studio.qtbot.mouseClick(plot.viewport(), Qt.LeftButton, pos=place)
    studio.settle()


def set_up(studio, settings, *methods, source=None):
    setup = studio.images.setup
    setup.set_up(source or setup.source, settings, [SolverSettings(each) for each in methods])
    studio.settle()


def open_map(studio, grid):
    studio.keys("Ctrl+2")
    studio.tabs.map.grid_map.grid = grid
    return studio.tabs.map


def test_a_cell_shows_its_picture_and_a_click_adopts_it_for_the_working_size(
    studio, tmp_path, in_process
):
    set_up(studio, PictureSettings(size=128, ratio=0.3), "adm-miqp")
    page = open_map(studio, 3)
    studio.run()
    assert [name for name, _ in page.key.entries] == [
        *("– – predicted edges", "▽ ended early", "○ predicted")
    ]
    for standing, cells in page.kind.sweep.marks().items():
        assert list(zip(*page.kind.plot.marks[standing].getData(), strict=True)) == cells
    assert "reduced copy" in page.note.text()
    np.testing.assert_array_equal(page.kind.plot.image.image, page.kind.sweep.heat("psnr"))
    studio.choose(page.kind.colour_by, "iterations")
    assert page.kind.plot.image.image[0, 1] == 100

    click_at(studio, 1, 1)
    assert page.heading.text() == "τ = 0.1, ρ = 3.16 × the rule"
    assert page.picture.image.pixelColor(5, 5).red() == page.kind.sweep.cells[1, 1].image[5, 5]
    studio.answer(file_to_write=tmp_path / "map.png")
    studio.command("figure")
    studio.solver.max_iter.set_value(5)
    studio.click(page.run_button)
    studio.wait(lambda: studio.tabs.is_current("images"))
    studio.finish()
    used = studio.records[0].outcome.used
    assert (used["tau"], used["rho"] * used["bound"] / used["tau"]) == pytest.approx(
        (0.1, 3.16), rel=1e-3
    )
    assert studio.records[0].problem.n == 128 * 128
    assert len((tmp_path / "map.csv").read_text().splitlines()) == 10


def test_before_any_run_the_edges_are_drawn_and_a_click_adopts_its_own_cell(studio):
    page = open_map(studio, 17)
    studio.wait(lambda: page.kind.outlook)
    assert all(len(edge.getData()[0]) > 100 for edge in page.kind.plot.edges)
    click_at(studio, 6, 14)
    assert page.heading.text() == "τ = 100, ρ = 1 × the rule"
    assert page.numbers.text().startswith("Not computed yet.\nPredicted: leaves out entries below")
    adopted = studio.solver.solvers()
    assert [(each.method, each.tau, each.parameters) for each in adopted] == [
        ("adm-miqp", 100, {}),
        ("mdal", 100, {}),
    ]
    studio.choose(page.kind.method, "mdal")
    studio.wait(lambda: page.kind.outlook)
    assert (page.key.entries, page.kind.plot.edges[0].getData()[0]) == ([], None)


def test_a_map_can_be_stopped_walked_by_keyboard_and_closed_on(studio, qtbot, in_process):
    page = open_map(studio, 17)
    studio.choose(page.over, "ratio-sparsity")
    studio.press("run")
    studio.wait(lambda: page.kind.sweep and len(page.kind.sweep.cells) >= 2)
    studio.press("stop")
    studio.finish()
    sweep = page.kind.sweep
    assert not sweep.finished
    marked = set(zip(*page.kind.plot.marks[None].getData(), strict=True))
    assert marked == set(np.ndindex(17, 17)) - set(sweep.cells)
    for key in [Qt.Key_Right] * 8 + [Qt.Key_Down] * 8 + [Qt.Key_Return]:
        qtbot.keyClick(page.kind.plot, key)
    assert (studio.controls.settings().ratio, studio.controls.settings().sparsity) == (0.425, 0.01)
    assert len(studio.solver.solvers()) == 2
    reached = len(page.kind.sweep.cells)
    studio.press("run")
    studio.wait(lambda: len(page.kind.sweep.cells) > reached)
    studio.choose(studio.controls.source.gallery, "brick")
    studio.wait(lambda: "settings have changed" in page.note.text())
    assert page.activity().busy


def test_a_pixel_method_is_mapped_over_its_strength_with_no_support_error(
    studio, in_process, monkeypatch
):
    set_up(studio, replace(MRI, size=128, snr=20), "tv")
    page = open_map(studio, 3)
    studio.choose(page.over, "ratio-sparsity")
    assert "vamp" not in page.kind.method.values
    studio.choose(page.over, "ratio-strength")
    assert page.kind.method.values == ["tv", "non-local", "fista"]
    assert page.kind.colour_by.values == ["psnr", "iterations"]
    asked = []
    monkeypatch.setattr(sweep, "_COARSE_CELLS", 4)
    monkeypatch.setattr(sweep, "most_telling", lambda _, empty, __: asked.append(1) or empty[0])
    studio.run()
    assert len(asked) == 5
    assert "MRI, variable density" in page.note.text()
    click_at(studio, 2, 2)
    assert (page.heading.text(), "SSE" in page.numbers.text()) == (
        "m/n = 0.425, strength 100",
        False,
    )
    assert studio.controls.settings().ratio == 0.425
    assert studio.solver.solver("tv").parameters == {"strength": 100}
    assert "Click a cell" in page.note.text()
    np.testing.assert_allclose(page.kind.plot.current_mark.getData(), 2)

    studio.choose(page.kind.method, "fista")
    studio.solver.set_solvers([SolverSettings("fista", max_iter=1, parameters={"momentum": 0})])
    page.kind.sweep.cells.popitem()  # as if it had been stopped
    studio.run()
    assert page.kind.sweep.solver.parameters == {"momentum": 0, "shifts": 1}


def test_psnr_against_ratio_is_the_ticked_methods_own_runs(studio, qtbot, tmp_path, in_process):
    set_up(studio, MRI, "tv", "zero-fill", "vamp")
    page = open_map(studio, 3)
    studio.choose(page.over, "ratios")
    page.kind.ratios = (0.5, 0.1, 0.3)
    studio.run()
    assert [name for name, _ in page.legend.entries] == ["your m/n", "TV", "Zero fill"]
    camera = ms.load_image("camera")
    for curve, method in zip(page.kind.plot.curves, ("tv", "zero-fill"), strict=True):
        ratios, heights = curve.getData()
        runs = [ms.reconstruct(camera, method, size=32, instrument="mri", ratio=r) for r in ratios]
        assert (list(ratios), list(heights)) == ([0.1, 0.3, 0.5], [run.psnr for run in runs])

    click_at(studio, 0.31, heights[1])
    assert page.heading.text() == "Zero fill, m/n = 0.3"
    assert studio.controls.settings() == replace(MRI, ratio=0.3)
    assert "Click a point" in page.note.text()
    for key in (Qt.Key_Up, Qt.Key_Right, Qt.Key_Right, Qt.Key_Return):
        qtbot.keyClick(page.kind.plot, key)
    assert (page.heading.text(), studio.controls.settings().ratio) == ("TV, m/n = 0.5", 0.5)
    assert len(studio.solver.solvers()) == 3
    studio.answer(file_to_write=tmp_path / "curve.svg")
    studio.command("figure")
    studio.settle()
    assert "Zero fill" in (tmp_path / "curve.svg").read_text(encoding="utf-8")
    assert len(list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))) == 6

    studio.click(studio.solver.boxes["zero-fill"])
    assert "settings have changed" in page.note.text()
    studio.choose(page.over, "tau-rho")
    assert not studio.window.commands.actions["figure"].isEnabled()


def test_an_own_mask_and_a_scan_get_the_maps_that_suit_them(studio, in_process):
    def refusal(kind):
        studio.choose(page.over, kind)
        studio.run()
        assert studio.error == page.kind.plot.hint
        return studio.error

    mask = draw_mask("variable-density", (32, 32), 0.3, 0)
    set_up(studio, replace(MRI, mask=OwnMask.of(mask)), "zero-fill")
    page = open_map(studio, 2)
    assert all("sets m itself" in refusal(kind) for kind in ("ratio-sparsity", "ratios"))

    picture = ms.load_image("camera")[::16, ::16] * np.exp(1j * np.arange(32) / 9)
    kspace = np.fft.fftshift(np.fft.fft2(picture))
    set_up(studio, ScanSettings(), "zero-fill", source=scan_from_array(kspace * mask))
    assert "needs a picture" in refusal("tau-rho")
    assert "has gaps" in refusal("ratios")
    set_up(studio, ScanSettings(), "zero-fill", source=scan_from_array(kspace))
    studio.run()
    click_at(studio, 0.4, page.kind.plot.curves[0].getData()[1][0])
    assert studio.controls.settings() == ScanSettings("variable-density", 0.4)
    assert f"{ms.recover(kspace, 'zero-fill', ratio=0.4).psnr:.2f} dB" in page.numbers.text()


def test_a_plug_in_brings_its_own_maps_and_new_code_makes_them_stale(
    forget_plugins, studio, in_process, tmp_path
):
    def write(answer, command):
        slider = "gain=ms.Slider(0.5, 1.5)"
        code = f"@ms.method('mine', {slider})\ndef mine(A, b, gain): return {answer}"
        file.write_text(f"import miqp_studio as ms\n{code}\n")
        studio.command(command)
        studio.wait(lambda: not studio.window.plugins.loader.busy)
        studio.finish()

    page, file = open_map(studio, 2), tmp_path / "mine.py"
    studio.answer(file_to_open=file)
    write("gain * (A.T @ b)", "plug-in")
    studio.choose(page.over, "ratio-gain")
    studio.run()
    click_at(studio, 0, 1)
    assert page.heading.text() == "m/n = 0.025, gain 1.5"
    assert studio.solver.solver("mine").parameters == {"gain": 1.5}
    write("A.T @ b / (gain < 1 or 1 // 0)", "reload")
    studio.keys("Ctrl+2")
    studio.wait(lambda: page.kind.is_stale or page.kind.sweep.error())
    studio.run()
    assert "2 of the cells ended in an error." in page.note.text()
    assert ("□ ended in an error", "") in page.key.entries
