from PySide6.QtCore import QPointF, Qt


def place(chart, x, y):
    return chart.box.mapViewToScene(QPointF(x, y)).toPoint()


def test_dragging_k_moves_the_side_bar_and_the_picture(studio):
    assert studio.tabs.bar.count() == 4
    studio.command("why")
    studio.settle()
    figure = studio.tabs.why.sparsity
    chart, before = figure.chart, figure.picture.image.copy()
    assert figure.kept.psnr == studio.images.problem.truth.ceiling
    studio.drag(chart.viewport(), place(chart, 5, 1), place(chart, 25, 1))
    studio.settle()
    k = studio.controls.sparsity.count.value
    assert k == chart.k == figure.kept.k
    assert abs(k / 128**2 - 0.25) < 0.01
    assert figure.picture.image != before
    studio.qtbot.keyClick(chart, Qt.Key_PageDown)
    assert studio.controls.sparsity.count.value == k // 2

    studio.type(studio.controls.sparsity.count, "300")
    studio.settle()
    assert chart.k == figure.kept.k == 300
    studio.click(figure.logarithmic)
    studio.drag(chart.viewport(), place(chart, 1, 1), place(chart, 2, 1))
    assert 95 < studio.controls.sparsity.count.value < 105
    studio.press("run")
    assert studio.tabs.current is studio.images
    assert studio.images.activity().busy


def test_the_line_and_the_true_x_follow_the_pointer_and_the_keys(studio):
    page = studio.tabs.show_why("two unknowns")
    studio.settle()
    figure, chart = page.two_unknowns, page.two_unknowns.chart
    assert figure.isVisible() and not page.sparsity.isVisible()
    assert figure.answers["ℓ1"].text().endswith("(1,\u00a00)")
    studio.drag(chart.viewport(), place(chart, 0, 1.7), place(chart, -1, 1.155))
    assert chart.example.angle == 60
    assert figure.answers["ℓ1"].text().endswith("(0,\u00a00.58)")
    for _ in range(3):
        studio.keys("Right")
    assert "cannot choose" in figure.verdicts["ℓ1"].text()
    studio.drag(chart.viewport(), place(chart, 1, 0), place(chart, 0.03, -1.2))
    assert chart.example.truth[0] == 0 and abs(chart.example.truth[1] + 1.2) < 0.02
    studio.keys("Shift+Right")
    assert "not sparse" in figure.truth.text()
