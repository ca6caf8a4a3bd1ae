"""The course in the window, and a study's own lesson. tests/lessons checks what lessons claim."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from miqp_studio.gui.lessons.editor import HandoutEditor
from miqp_studio.lessons import idea, instruments, method
from miqp_studio.lessons.course import LESSONS
from miqp_studio.lessons.sparsity import SortedCoefficients
from miqp_studio.studies.file import Handout, read_study

MARKUP = Handout("<b>Week 3</b> & more", "<h1>Look</h1> at <img src='x.png'>\n\n  $x$ &amp; **τ**")


@pytest.fixture
def card(studio):
    return studio.window.guide.card


@pytest.fixture
def started(studio, monkeypatch):
    """Each plan and its steps, in place of running it."""
    plans = []
    monkeypatch.setattr(
        studio.images.runs, "start", lambda plan, _, steps: plans.append((plan, steps))
    )
    return plans


def start(studio, lesson):
    studio.command(f"lesson {LESSONS.index(lesson) + 1}")
    studio.settle()


def ticked(solvers):
    return {(each.method, each.tau, each.max_iter) for each in solvers}


def write(studio, handout, button=QDialogButtonBox.Ok):
    studio.command("edit lesson")
    editor = next(each for each in studio.window.findChildren(HandoutEditor) if each.isVisible())
    before = editor.handout
    editor.title.setText(handout.title)
    editor.text.setPlainText(handout.text)
    studio.click(editor.findChild(QDialogButtonBox).button(button))
    return before


def test_one_key_goes_through_the_whole_course(studio, card, started):
    images = studio.images

    def go_on(expected, lines):
        studio.command("go on")
        assert expected in card.text.toPlainText()
        studio.wait(lambda: card.height() < (lines + 0.8) * card.fontMetrics().lineSpacing())
        assert card.text.verticalScrollBar().maximum() == 0

    for lesson in LESSONS:
        go_on(lesson.question, 7)
        assert (started, studio.controls.settings()) == ([], lesson.settings)
        assert ticked(studio.solver.solvers()) == ticked(lesson.solvers)
        assert [each.text() for each in card.answers] == list(lesson.answers)
        assert studio.tabs.is_current("why" if lesson.figure else "images")
        assert images.inside_button.isChecked() == (lesson.equation is not None)
        go_on(lesson.watch, 4)
        assert studio.controls.settings() == (lesson.trial_settings or lesson.settings)
        assert studio.tabs.is_current("images" if lesson.runs else "why")
        assert images.setup.vary_controls.variations == lesson.variations
        if lesson.runs:
            assert started.pop() == (lesson.plan(images.setup.source), lesson.steps)
        go_on(f"The answer is “{lesson.answers[lesson.right]}”. {lesson.explanation}", 6)
    assert not card.next.isEnabled()
    go_on(LESSONS[-1].try_next, 6)
    studio.click(card.previous)
    assert card.lesson is LESSONS[-2]


def test_the_first_lesson_moves_the_line_to_its_own_k(studio, card):
    start(studio, idea.SPARSITY)
    figure, late = studio.tabs.why.sparsity, SortedCoefficients(studio.images.problem)
    # The answer for the k before the lesson may come after the lesson's problem has.
    figure._show(late, late.keep(7), np.zeros((8, 8), np.uint8))
    assert figure.chart.k == 512 * 512 // 2


def test_a_prediction_is_judged_and_does_not_carry_over(studio, card):
    start(studio, idea.RECOVERY)
    for guess, verdict in ((0, "Not quite"), (idea.RECOVERY.right, "Right")):
        studio.click(card.answers[guess])
        studio.click(card.explain)
        assert card.text.toPlainText().startswith(verdict)
        studio.click(card.explain)
        assert card.text.toPlainText() == idea.RECOVERY.question
    studio.click(card.next)
    studio.click(card.explain)
    assert card.text.toPlainText().startswith("The answer")


def test_run_starts_the_trial_once_unless_a_control_was_changed(studio, card, started):
    def methods_run():
        studio.press("run")
        return [run.solver.method for run in started.pop()[0]]

    start(studio, method.MDAL)
    assert (methods_run(), card.tried) == (["adm-miqp", "mdal", "mdal"], True)
    assert methods_run() == ["adm-miqp", "mdal"]
    start(studio, method.MDAL)
    studio.controls.sparsity.take(100)
    assert (methods_run(), card.tried) == (["adm-miqp", "mdal"], False)


def test_a_lesson_leaves_alone_what_is_not_its_own(studio, card):
    guide, history = studio.window.guide, studio.images.runs.history
    studio.tick("zero-fill")
    studio.run()
    start(studio, instruments.SINGLE_PIXEL)
    studio.tabs.show("map")
    assert not guide.awaits_run()
    studio.tabs.show("images")
    assert guide.awaits_run()
    studio.click(card.try_it)
    studio.finish()
    assert (len(history.records), studio.titles[-2:]) == (3, ["Zero fill", "TV"])
    assert not guide.awaits_run()
    studio.window.documents.open_sample("text")
    studio.wait(card.isHidden)


def test_the_lesson_on_one_iteration_holds_after_one(studio, card):
    studio.press("live")
    start(studio, method.ONE_ITERATION)
    studio.click(card.try_it)
    studio.wait(lambda: studio.records and studio.records[-1].iterations == 1)
    assert (studio.images.runs.paused, studio.images.live) == (True, False)
    assert studio.images.inside.isVisible()


def test_a_lesson_fits_a_small_projector(studio):
    studio.command("why")
    studio.command("present")
    start(studio, method.MIQP)
    studio.qtbot.wait(50)
    needed = studio.window.minimumSizeHint()
    assert needed.width() <= 1280
    assert needed.height() <= 720


def test_a_study_carries_its_own_lesson_as_plain_text(studio, card, tmp_path):
    window, path, asked = studio.window, tmp_path / "week 3.miqp", []
    write(studio, MARKUP, QDialogButtonBox.Cancel)
    assert not (card.isVisible() or window.isWindowModified())
    write(studio, MARKUP)
    assert window.isWindowModified()
    window.dialogs.save_first = asked.append
    assert not window.close()
    assert asked == [0]

    studio.answer(file_to_write=path, save_first=False)
    studio.command("save")
    studio.settle()
    assert (read_study(path).handout, window.isWindowModified()) == (MARKUP, False)
    studio.images.runs.edited()  # As when its last run is deleted.
    assert window.documents.unsaved
    studio.command("save")
    studio.settle()
    assert write(studio, Handout("", " \n")) == MARKUP
    assert (card.isVisible(), window.isWindowModified()) == (False, True)

    start(studio, idea.RECOVERY)
    window.documents.open(str(path))
    studio.settle()
    assert (card.isVisible(), card.explain.isVisible()) == (True, False)
    assert not window.isWindowModified()
    assert Handout(card.title.text(), card.text.toPlainText()) == MARKUP
    assert card.title.textFormat() == Qt.PlainText
    studio.click(card.dismiss)
    studio.command("handout")
    assert card.isVisible()

    write(studio, Handout("W" * 80, "A line.\n" * 300 + "W" * 2000))
    studio.wait(lambda: card.text.verticalScrollBar().maximum() > 0)
    assert card.height() < 0.2 * window.height()
    assert window.width() == 1280
