import re

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSlider

import miqp_studio as ms
from miqp_studio.gui.controls.solver import SolverControls
from miqp_studio.problems.settings import SignalSettings
from miqp_studio.solvers.base import Parameter
from miqp_studio.solvers.mdal import Mdal
from miqp_studio.solvers.registry import METHODS


def test_k_moves_the_k_term_picture_even_after_a_run(studio, qtbot):
    studio.run()
    before = studio.images.problem.truth.ceiling
    qtbot.keyClick(studio.controls.sparsity.slider, Qt.Key_PageUp)
    studio.settle()
    scene = studio.images.problem.truth
    assert scene.ceiling > before + 1
    assert studio.titles == ["Original", "Measured", "k-term picture", "ADM-MIQP", "MDAL"]
    assert scene.psnr(studio.pixels("k-term picture")) == scene.ceiling
    assert int(studio.controls.sparsity.count.text()) == scene.k


def test_count_and_percentage_follow_each_other_and_the_size(studio):
    controls = studio.controls
    studio.type(controls.sparsity.count, "4096")
    assert controls.sparsity.percent.text() == "25"
    studio.choose(controls.source.size_choice, 256)
    studio.settle()
    assert (controls.sparsity.count.text(), studio.images.problem.k) == ("16384", 16384)
    assert "is not below m" in controls.warnings.text()
    studio.type(controls.sparsity.percent, "100")
    studio.settle()
    assert studio.images.problem.k == 256 * 256
    studio.type(controls.sparsity.percent, "0,5")
    studio.settle()
    assert "coarsest band" in controls.warnings.text()
    assert controls.source.notes.text() == "256×256, reduced from 512×512"


def test_tau_and_rho_follow_the_rules_until_unlocked(studio, qtbot):
    tau, rho = studio.solver.tau, studio.solver.parameters["adm-miqp", "rho"]
    bound = studio.solver.bound.value
    assert rho.value == pytest.approx(1e-4 / bound)
    studio.click(studio.controls.noise.switch)
    studio.settle()
    assert tau.value == studio.images.setup.builder.defaults["adm-miqp"].tau > 1
    studio.type(tau.field, "2,5e-1")
    assert (tau.setting, rho.setting, rho.value) == (0.25, None, pytest.approx(0.25 / bound))
    qtbot.keyClick(rho.slider, Qt.Key_PageUp)
    unlocked = rho.setting
    assert unlocked == pytest.approx(10**0.5 * 0.25 / bound, rel=0.01)
    studio.click(tau.auto)
    assert (tau.setting, rho.setting) == (None, unlocked)
    studio.run()
    assert studio.records[0].outcome.used["rho"] == unlocked
    assert studio.records[0].outcome.used["tau"] == tau.value


@pytest.mark.parametrize(("text", "cause"), [("lots", "not a number"), ("7", "from 1e-09 to 1")])
def test_a_bad_number_is_named_and_the_old_one_comes_back(studio, text, cause):
    field = studio.controls.ratio.field
    studio.type(field, text, enter=False)
    studio.keys("Ctrl+R")
    assert cause in studio.error
    assert (field.text(), studio.images.runs.busy) == ("0.2", False)


def test_run_takes_a_number_that_is_still_being_typed(studio):
    studio.type(studio.controls.ratio.field, "0,45", enter=False)
    studio.keys("Ctrl+R")
    studio.finish()
    assert studio.records[0].problem.settings.ratio == 0.45


def test_settings_that_do_not_suit_the_picture_are_taken_back(studio):
    studio.choose(studio.controls.levels, 8)
    studio.settle()
    assert "too small for 8 wavelet levels" in studio.error
    assert studio.controls.levels.value() == 3


def test_the_whole_picture_switch(studio):
    studio.tick("vamp")
    studio.click(studio.controls.whole)
    studio.run()
    outcome = studio.records[0].outcome
    assert outcome.mse == pytest.approx(255**2 * 10 ** (-outcome.psnr / 10), rel=1e-3)


def test_every_control_changes_the_run(studio):
    """Each step moves one control. The run must be the library's for all the steps so far."""
    controls, solver, click, choose = studio.controls, studio.solver, studio.click, studio.choose
    studio.click(studio.images.setup.fold.button)
    studio.tick("mdal")
    expected, before = {"size": 128}, None
    for act, control, value, setting in [
        (studio.type, solver.max_iter, "12", {"max_iter": 12}),
        (studio.type, controls.ratio.field, "0.4", {"ratio": 0.4}),
        (studio.type, controls.sparsity.percent, "10", {"sparsity": 0.1}),
        (studio.type, controls.sparsity.count, "900", {"sparsity": 900}),
        (choose, controls.wavelet, "sym4", {"wavelet": "sym4"}),
        (studio.type, controls.seed, "7", {"seed": 7}),
        (choose, controls.levels, 2, {"levels": 2}),
        (click, controls.noise.switch, None, {"snr": 40}),
        (studio.type, controls.noise.field, "25", {"snr": 25}),
        (click, controls.whole, None, {"whole": True}),
        (choose, controls.instrument, "mri", {"instrument": "mri"}),
        (choose, controls.mask_field.choice, "spiral", {"mask": "spiral"}),
        (studio.type, solver.tau.field, "3", {"tau": 3}),
        (studio.type, solver.parameters["mdal", "rho"].field, "0.5", {"rho": 0.5}),
        (studio.type, solver.bound.field, "300", {"bound": 300}),
        (studio.type, solver.max_iter, "170", {"max_iter": 170}),
        (studio.type, solver.tol, "0.5", {"tol": 0.5}),
    ]:
        act(control) if value is None else act(control, value)
        studio.run()
        expected |= setting
        mse = studio.records[-1].outcome.mse
        assert mse == ms.reconstruct(ms.load_image("camera"), "mdal", **expected).mse != before
        before = mse


def test_every_control_of_a_signal_and_of_a_method_reaches_its_settings(studio):
    studio.tabs.show("signals")
    setup = studio.tabs.signals.setup
    controls = setup.controls
    for field, text in (
        (controls.n.field, "64"),
        (controls.m.field, "30"),
        (controls.k.field, "4"),
    ):
        studio.type(field, text)
    studio.type(controls.noise.field, "20")
    studio.type(controls.seed, "9")
    studio.choose(controls.matrix, "orthogonal")
    studio.settle()
    assert setup.builder.problem.settings == SignalSettings(64, 30, 4, 20, "orthogonal", 9)
    for methods in (setup.solver_controls, studio.solver):
        for (method, key), control in methods.parameters.items():
            if isinstance(control, QAbstractButton):
                control.toggle()
                expected = control.isChecked()
            else:
                control.field.setText("3")
                expected = 3 * control.field.commit()
            assert methods.solver(method).parameters[key] == expected


def test_every_control_explains_itself_and_takes_the_keyboard(studio):
    for tab in ("images", "map", "signals", "experiments"):
        studio.tabs.show(tab)
    kinds = (QAbstractButton, QComboBox, QLineEdit, QSlider)
    area = studio.window.centralWidget()
    controls = [each for kind in kinds for each in area.findChildren(kind)]
    named = ((each, each.metaObject().className() + each.objectName()) for each in controls)
    controls = [each for each, name in named if not re.search("Corner|Scroll", name)]
    assert len(controls) > 80
    assert [each for each in controls if not (each.toolTip() and each.accessibleName())] == []
    assert [each for each in controls if not each.focusPolicy() & Qt.TabFocus] == []


def test_a_new_solver_needs_no_edit_to_the_window(qtbot, monkeypatch):
    class Novel(Mdal):
        name, label = "novel", "Novel"
        settings = (Parameter("depth", "Depth", "How deep.", 1, 9, 3, integer=True),)

    monkeypatch.setitem(METHODS, "novel", Novel)
    controls = SolverControls([Novel])
    qtbot.addWidget(controls)
    assert [(each.method, each.parameters) for each in controls.solvers()] == [
        ("novel", {"depth": 3})
    ]
