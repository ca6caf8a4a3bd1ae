"""The command under Windows' conditions, simulated."""

import io
import signal
import sys

import pytest

from miqp_studio.cli import main
from miqp_studio.cli.process import ending_as_ctrl_c

RUN = ["run", "camera", "--size", "32", "--max-iter", "5", "--method", "mdal"]


def test_it_works_with_no_streams_as_under_pythonw(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main([*RUN, "--out", str(tmp_path)]) == 0
    assert main(["run", "no such picture"]) == 2
    assert (tmp_path / "mdal.png").exists()
    sys.stdout.close()
    sys.stderr.close()


def test_output_under_cp1252_spells_what_it_cannot_hold(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main([*RUN, "--method", "τ≤Λ×é猫"]) == 2
    sys.stderr.flush()
    assert "tau<=Lambda×é\\u732b" in sys.stderr.buffer.getvalue().decode("cp1252")


def test_results_for_a_file_in_use_are_kept_beside_it(tmp_path, hold, capsys):
    (tmp_path / "mdal.png").write_text("old")
    hold("mdal.png")
    assert main([*RUN, "--out", str(tmp_path)]) == 2
    assert {path.name for path in tmp_path.iterdir()} == {"mdal.png", "mdal (new).png", "mdal.csv"}
    assert (tmp_path / "mdal.png").read_text() == "old"
    last = capsys.readouterr().err.splitlines()[-1]
    assert "Another program has" in last
    assert "mdal (new).png" in last


@pytest.mark.skipif(signal.getsignal(signal.SIGTERM) != signal.SIG_DFL, reason="SIGTERM is taken")
def test_a_second_request_to_end_does_not_cut_the_saving_short():
    with ending_as_ctrl_c() as received:
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            handler(signal.SIGTERM, None)
        try:
            handler(signal.SIGTERM, None)
        except KeyboardInterrupt:
            pytest.fail("interrupted twice")
    assert received == [signal.SIGTERM] * 2
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
