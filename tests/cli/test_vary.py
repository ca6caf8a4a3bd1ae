"""Several runs from one command: `--vary`, `--figure`, and what each says of itself."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.cli import main, running

SMALL = ["camera", "--size", "16", "--max-iter", "20"]


def rows_of(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def stems(folder):
    return {path.stem for path in folder.glob("*.png")}


def test_a_grid_has_the_numbers_of_its_runs_made_alone(capsys, tmp_path):
    flags = ["--vary", "ratio=0.3,0.6", "--vary", "tau=0.1,10", "--method=mdal", "--method=tv"]
    rows = rows_of(capsys, "run", *SMALL, *flags, "--out", tmp_path)
    runs = [("mdal", ratio, tau) for ratio in (0.3, 0.6) for tau in (0.1, 10)]
    runs += [("tv", ratio, None) for ratio in (0.3, 0.6)]
    for row, (method, ratio, tau) in zip(rows, runs, strict=True):
        alone = ms.reconstruct(
            ms.load_image("camera"), method, size=16, max_iter=20, ratio=ratio, tau=tau
        )
        label = row.pop("label")
        assert f"m/n {ratio}" in label
        assert (f"τ = {tau}" in label, row["tau"]) == (tau is not None, tau)
        assert row | {"seconds": alone.seconds} == {key: getattr(alone, key) for key in row}
    expected = {f"{m}_ratio={ratio}" + f"_tau={tau}" * bool(tau) for m, ratio, tau in runs}
    assert stems(tmp_path) == expected


def test_rho_is_varied_as_a_multiple_of_its_rule_and_the_figure_names_the_runs(capsys, tmp_path):
    (usual,) = rows_of(capsys, "run", *SMALL, "--method", "adm-miqp")
    np.save(tmp_path / "$x^$ _mine_.npy", np.zeros((16, 16)))
    flags = ["--method", "adm-miqp", "--vary", "rho-factor=0.5,4", "--out", tmp_path]
    flags += ["--figure", tmp_path / "new" / "all.svg", "--result", tmp_path / "$x^$ _mine_.npy"]
    rows = rows_of(capsys, "run", *SMALL, *flags)
    assert [row["rho"] for row in rows] == [usual["rho"] / 2, usual["rho"] * 4, None]
    assert [row["bound"] for row in rows] == [usual["bound"], usual["bound"], None]
    drawn = "".join(ElementTree.parse(tmp_path / "new" / "all.svg").getroot().itertext())
    assert all(text in drawn for text in ("ρ = 0.5× rule", "ρ = 4× rule", "$x^$ _mine_"))
    names = {"adm-miqp_rho-factor=0.5", "adm-miqp_rho-factor=4", "imported_$x^$ _mine_"}
    assert stems(tmp_path) == names


def test_the_numbers_used_are_on_the_callers_scale_and_give_the_same_run_again():
    pixels, settings = ms.load_image("camera") / 255, {"size": 16, "max_iter": 20, "snr": 30}
    run = ms.reconstruct(pixels, **settings)
    again = ms.reconstruct(pixels, tau=run.tau, rho=run.rho, bound=run.bound, **settings)
    assert (again.tau, again.rho, again.bound) == (run.tau, run.rho, run.bound)
    assert again.mse == pytest.approx(run.mse, rel=1e-4)
    assert any("0..1" in sentence for sentence in run.notes)


def test_a_method_is_left_out_only_of_the_values_that_it_cannot_take(capsys):
    assert (
        main(["run", *SMALL, "--vary", "method=vamp,tv", "--vary", "instrument=scrambled,mri"]) == 0
    )
    printed = capsys.readouterr()
    assert "Skipped vamp where it cannot run" in printed.err
    lines = [line for line in printed.out.splitlines() if "PSNR" in line]
    assert ["ceiling" in line for line in lines] == [True, True, False]
    assert "MRI" in lines[2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary", "tau"], "as in tau=0.1,1,10"),
        (["--vary", "colour=1,2"], "You can vary"),
        (["--vary", "ratio=0.5,2"], "m/n"),
        (["--vary", f"seed={','.join(map(str, range(51)))}"], "102 runs.*sweep"),
        (["--figure", "all.docx"], ".png, .svg or .pdf"),
        (["--result", "coins"], "coins"),
        (["--coils", "4"], "coils"),
        (["--instrument=mri", "--method=tv", "--method=vamp"], "VAMP"),
    ],
)
def test_a_mistake_is_refused_before_any_run(capsys, tmp_path, flags, cause):
    assert main(["run", *SMALL, *flags, "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
    assert re.search(cause, printed.err)


def test_ctrl_c_keeps_the_rows_that_are_finished(capsys, monkeypatch):
    def complete(record, keep, first=[running._complete]):  # noqa: B006
        if not first:
            raise KeyboardInterrupt
        return first.pop()(record, keep)

    monkeypatch.setattr(running, "_complete", complete)
    assert main(["run", *SMALL, "--vary", "seed=1,2", "--json"]) == 130
    assert len(json.loads(capsys.readouterr().out)) == 1


@pytest.mark.parametrize(
    "settings", [{"instrument": "ct", "arc": 90}, {"instrument": "mri", "coils": 3}]
)
def test_an_instruments_own_settings_reach_the_run(capsys, settings):
    flags = [f"--{key}={value}" for key, value in settings.items()]
    (row,) = rows_of(capsys, "run", *SMALL, "--method", "zero-fill", *flags)
    same, usual = (
        ms.reconstruct(ms.load_image("camera"), "zero-fill", size=16, **each)
        for each in (settings, {"instrument": settings["instrument"]})
    )
    assert row["psnr"] == same.psnr != usual.psnr
    assert row["label"] == same.label


def test_recover_takes_the_scans_settings_and_says_what_it_found(capsys, tmp_path, make_kspace):
    kspace = make_kspace(2, (32, 32))
    maps = np.full(kspace.shape, np.sqrt(0.5), complex)
    for name, array in (("scan", kspace), ("maps", maps)):
        np.save(tmp_path / f"{name}.npy", array)
    flags = ["--method=tv", "--max-iter=3", "--ratio=0.5", "--origin=corner"]
    flags += ["--maps", tmp_path / "maps.npy", "--vary", "coils=joint,separate", "--json"]
    assert main(list(map(str, ["recover", tmp_path / "scan.npy", *flags]))) == 0
    printed = capsys.readouterr()
    rows = json.loads(printed.out)
    for row, coils in zip(rows, ("joint", "separate"), strict=True):
        run = ms.recover(kspace, max_iter=3, ratio=0.5, origin="corner", maps=maps, coils=coils)
        assert row["psnr"] == run.psnr
        assert row["notes"]
        assert all(f": {sentence}\n" in printed.err for sentence in row["notes"])
    assert rows[0]["psnr"] != rows[1]["psnr"]
