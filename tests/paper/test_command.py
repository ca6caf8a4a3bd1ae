import json
from pathlib import Path

import pytest

from miqp_studio.cli import main, paper
from miqp_studio.errors import InputError
from miqp_studio.experiments.paper import EXPERIMENTS, Replication
from miqp_studio.experiments.paper.checkpoint import load_checkpoint, save_checkpoint
from miqp_studio.formats import Picture, sample_picture

SAVED = Path(__file__).with_name("sparsity.checkpoint.json")
"""Version 1, from `miqp-studio paper sparsity --trials 1`, interrupted."""


def test_ctrl_c_keeps_the_work_and_the_same_command_resumes(
    whole_convergence, tmp_path, in_process, monkeypatch, capsys
):
    kind, calls = type(EXPERIMENTS["convergence"]), []
    measure = kind.measure

    def interrupted_once(self, trials, scope):
        calls.append(trials[0].condition.method)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return measure(self, trials, scope)

    monkeypatch.setattr(kind, "measure", interrupted_once)
    monkeypatch.setattr("miqp_studio.figures.canvas.SAVED_DPI", 20)
    command = ["paper", "convergence", "--trials", "1", "--out", str(tmp_path)]
    assert main(command) == 130
    assert "so far 2 of 4 runs" in capsys.readouterr().out
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert "so far" in (tmp_path / "convergence.svg").read_text("utf-8")

    monkeypatch.setattr(paper, "_write", lambda report, _: report.write_csv(tmp_path / "resumed"))
    assert main(command) == 0
    assert calls == ["adm-miqp", "vamp", "vamp"]
    assert "(paper 0.029)" in capsys.readouterr().out
    whole_convergence.report().write_csv(tmp_path / "whole")
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "NAME"),
        (["nothing"], "Choose from convergence, phase"),
        (["phase", "--trials", "many"], "not a number"),
        (["phase", "--workers", "0"], "number of workers"),
        (["images", "--seed", "1", "no-such-picture.png"], "no-such-picture.png"),
    ],
)
def test_a_mistake_is_one_line(arguments, cause, tmp_path, capsys):
    assert main(["paper", *arguments, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_version_1_checkpoint_loads_into_a_longer_replication():
    replication = Replication("sparsity", trials=5)
    load_checkpoint(replication, SAVED)
    stored = json.loads(SAVED.read_text())["results"]["adm-miqp n=1024 m=307 k=40 snr=35"]["0"]
    (row,) = replication.report().select("mse", "adm-miqp", k=40, stop_rule=True)
    assert (replication.done, row.values.tolist()) == (8, stored[:1])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}}", "", "is damaged"),
        ('"version":1', '"version":2', "another version"),
        ('"seed":0', '"seed":7', "unfinished run that differs in seed"),
        ('"0":[', '"1":[', "more trials than the 1 asked for"),
        ('"0":[', '"-1":[', "is damaged"),
        ('"0":[', '"0":[1,', "is damaged"),
        ("k=100", "k=99", "is damaged"),
    ],
)
def test_an_unusable_checkpoint_is_refused_and_kept(old, new, cause, tmp_path, capsys):
    text = SAVED.read_text().replace(old, new)
    (tmp_path / SAVED.name).write_text(text)
    assert main(["paper", "sparsity", "--trials", "1", "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "--restart" in line
    assert (tmp_path / SAVED.name).read_text() == text


def test_restart_replaces_a_damaged_checkpoint(tmp_path, monkeypatch):
    (tmp_path / SAVED.name).write_text("[")
    monkeypatch.setattr(paper, "_run", lambda *_: None)
    monkeypatch.setattr(paper, "_write", lambda *_: None)
    main(["paper", "sparsity", "--restart", "--out", str(tmp_path)])
    assert json.loads((tmp_path / SAVED.name).read_text())["finished"] is False


def test_checkpoints_keep_previews_and_know_their_pictures(tmp_path, in_process):
    pixels, path = sample_picture("camera").pixels[200:216, 200:216], tmp_path / "checkpoint"
    first, same, other = (
        Replication("images", 1, pictures=[Picture(each, "crop")])
        for each in (pixels, pixels, pixels.T)
    )
    save_checkpoint(first, path)
    with pytest.raises(InputError, match="differs in pictures"):
        load_checkpoint(other, path)

    first.run()
    save_checkpoint(first, path)
    load_checkpoint(other, path)
    load_checkpoint(same, path)
    assert (other.done, same.done) == (0, 3)
    for condition in first.conditions:
        assert (same.report().previews[condition] == first.report().previews[condition]).all()
