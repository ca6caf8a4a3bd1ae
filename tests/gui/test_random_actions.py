import numpy as np

from benchmarks.random_user import RandomUser


def test_any_click_in_any_order(studio, tmp_path, capfd):
    """pytest-qt fails this on any exception in a slot, and the fixture on any thread left over."""
    studio.solver.max_iter.set_value(40)
    user, ended = RandomUser(studio.window, 1, tmp_path), []
    studio.images.runs.ended.connect(lambda record: ended.append(record.name))
    for _ in range(100):
        user.act()
        assert "Something went wrong" not in studio.error
        for page in studio.tabs.run_pages:
            assert page.table.rowCount() == len(page.runs.history.records)
            for plot in page.curves.plots.values():
                assert all(np.isfinite(curve.getData()).all() for curve in plot.curves.values())
    # A picture that is still loading would start a live run after the stop.
    builders = [page.setup.builder for page in studio.tabs.run_pages]
    studio.wait(lambda: not any(each.busy for each in (studio.window.files, *builders)))
    for page in studio.tabs.pages:
        page.stop()
    studio.finish()
    assert ended
    for page in studio.tabs.run_pages:
        assert all(record.outcome for record in page.runs.history.records)
        assert page.problem.settings == page.setup.controls.settings()
    assert "Traceback" not in capfd.readouterr().err
