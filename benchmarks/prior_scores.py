"""Mean PSNR on the pictures of the published tables, as `miqp-studio compare` works it out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import datasets
from benchmarks.measure import Row
from miqp_studio.experiments.compare import Comparison, Mean
from miqp_studio.formats import read_picture
from miqp_studio.instruments.masks import mask_or_file
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.solvers.registry import METHODS


@dataclass(frozen=True)
class Trial:
    name: str
    pictures: Sequence[Path | str]
    settings: PictureSettings
    musts: dict[str, float]
    aim: float
    """For the non-local method: the best published figure."""


def psnr_rows(data: Path, workers: int | None) -> Iterator[Row]:
    solvers = [SolverSettings(method) for method in ("zero-fill", "fista", "tv", "non-local")]
    for trial in _trials(data):
        if not trial.pictures:
            yield Row(trial.name, "", f"missing from {data}", None)
            continue
        for mean in _means(trial.pictures, trial.settings, solvers, workers):
            name = f"{METHODS[mean.method].label}, {mean.pictures} {trial.name}"
            must, score = trial.musts.get(mean.method), mean.psnr_clipped
            target, met = (f"≥ {must} dB", score >= must) if must else ("", None)
            yield Row(name, target, _described(mean), met)
            if mean.method == "non-local":
                yield Row("the same", f"aim: {trial.aim} dB", f"{score:.2f} dB", score >= trial.aim)


def paper_rows(data: Path, workers: int | None) -> Iterator[Row]:
    """On every fifth brain and every third picture of Set11: these methods take a while."""
    methods = ("zero-fill", "adm-miqp", "mdal", "tv", "non-local")
    solvers = [SolverSettings(method) for method in methods]
    for trial in _trials(data):
        if not trial.pictures:
            yield Row(trial.name, "", f"missing from {data}", None)
            continue
        pictures = trial.pictures[:: 5 if trial.settings.instrument == "mri" else 3]
        for mean in _means(pictures, trial.settings, solvers, workers):
            name = f"{METHODS[mean.method].label}, {mean.pictures} {trial.name}"
            yield Row(name, "", _described(mean), None)


def range_rows(data: Path, workers: int | None) -> Iterator[Row]:
    """On two samples at 128×128, so it needs no outside data."""
    solvers = [SolverSettings(method) for method in ("zero-fill", "tv", "non-local")]
    for instrument in ("mri", "single-pixel", "pixels"):
        for ratio in (0.05, 0.2, 0.6):
            for snr in (None, 35, 20):
                settings = PictureSettings(ratio=ratio, snr=snr, size=128, instrument=instrument)
                means = _means(["camera", "astronaut"], settings, solvers, workers)
                zero, tv, non_local = (mean.psnr_clipped for mean in means)
                name = f"{instrument}, m/n = {ratio}, {f'SNR {snr} dB' if snr else 'no noise'}"
                measured = f"{zero:.1f}, {tv:.1f}, {non_local:.1f} dB"
                yield Row(name, "rising", measured, zero < tv < non_local)


def _trials(data: Path) -> Iterator[Trial]:
    brains = datasets.brains(data)
    mask = mask_or_file(datasets.radial_mask(data)) if brains else None
    musts = {"fista": 35.1, "tv": 35.4, "non-local": 38.5}
    settings = PictureSettings(instrument="mri", mask=mask)
    yield Trial("brains, radial 20%", brains, settings, musts, 39.3)
    for ratio, must, aim in ((0.1, 29.6, 30.4), (0.25, 35.5, 35.7)):
        name = f"Set11 pictures, single pixel, m/n = {ratio:.2f}"
        settings = PictureSettings(ratio=ratio, instrument="single-pixel")
        yield Trial(name, datasets.set11(data), settings, {"non-local": must}, aim)


def _means(
    pictures: Sequence[Path | str],
    settings: PictureSettings,
    solvers: list[SolverSettings],
    workers: int | None,
) -> list[Mean]:
    comparison = Comparison(settings, solvers, [settings.ratio])
    for picture in pictures:
        load = partial(read_picture, picture)
        comparison.add(str(picture), load, comparison.problem(load()))
    comparison.run(workers=workers)
    if comparison.failures:
        raise RuntimeError(comparison.failures)
    return comparison.means()


def _described(mean: Mean) -> str:
    return f"{mean.psnr_clipped:.2f} dB, SSIM {mean.ssim:.3f}"
