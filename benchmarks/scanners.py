"""Coils, spokes and CT, beside BART and scikit-image. Times are CPU seconds, maps included.

`python -m benchmarks.scanners [PART...]` runs only some: coils, radial, transform, ct, large.
"""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import miqp_studio as ms
from benchmarks.bart import Bart, Score
from benchmarks.datasets import DEFAULT_FOLDER, clipped_psnr
from benchmarks.measure import Row, peak_memory
from miqp_studio.formats import read_scan, scan_from_array
from miqp_studio.instruments.ct import Ct
from miqp_studio.instruments.joint import Calibration, CoilSystem
from miqp_studio.instruments.mri import Mri
from miqp_studio.interruption import watching
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.quality import psnr
from miqp_studio.problems.settings import ScanSettings, SolverSettings
from miqp_studio.runs.run import Run
from miqp_studio.sensing.arrays import Floats, Mask
from miqp_studio.sensing.calibration import central
from miqp_studio.sensing.nufft import Nufft
from miqp_studio.sensing.wavelets import WaveletBasis

_BRAIN = DEFAULT_FOLDER / "k-space" / "brain_8_coils.cfl"
_RADIAL_SIDE = 128
_VIEWS, _SART_PASSES = 20, 10
_RELAXATIONS = (0.15, 0.3, 0.5, 0.7)
_LARGE = ((16, 640, 368), (32, 320, 320))


def rows() -> Iterator[Row]:
    for part in _PARTS.values():
        yield from part()


def _coils() -> Iterator[Row]:
    if not shutil.which("bart") or not _BRAIN.exists():
        yield Row("Coils beside BART", "", f"bart or {_BRAIN.name} is missing", None)
        return
    full = read_scan(_BRAIN).kspace
    truth = _rss(_pictures(full))
    ms.recover(full, "non-local", ratio=0.5, max_iter=2)  # imports
    with tempfile.TemporaryDirectory() as folder:
        bart = Bart(folder)
        for name, mask in _samplings(bart, full.shape[1:]).items():
            kspace, score = full * mask, partial(psnr, original=truth)
            rivals = _bart_on_the_grid(bart, kspace, mask, score)
            yield from (Row(f"{name}: BART, {k}", "", str(v), None) for k, v in rivals.items())
            for method, lead, share in (("tv", -0.3, 0.5), ("non-local", 0, 1)):
                ours = _timed(partial(ms.recover, kspace, method), score)
                yield _against(f"{name}: {method}", ours, rivals, lead, share)


def _samplings(bart: Bart, shape: tuple[int, ...]) -> dict[str, Mask]:
    lattice, third, fourth = np.zeros((3, *shape), bool)
    lattice[::2, ::2] = central(lattice, 20)[:] = True
    for columns, step in ((third, 3), (fourth, 4)):
        columns[:, ::step] = columns[:, shape[1] // 2 - 12 : shape[1] // 2 + 12] = True
    bart.run("poisson -Y {} -Z {} -y 1.66 -z 1.66 -C 20 -v -e disc".format(*shape))
    disc = bart.read("disc") != 0
    return {
        "2×2, centre 20×20": lattice,
        "every 3rd column, 24 central": third,
        "every 4th column, 24 central": fourth,
        f"Poisson disc, {disc.mean():.0%}": disc,
    }


def _bart_on_the_grid(
    bart: Bart, kspace: np.ndarray, mask: Mask, score: Callable[[Floats], float]
) -> dict[str, Score]:
    """With its readings kept, at no cost in time."""
    bart.write("kspace", np.moveaxis(kspace, 0, -1)[None])
    set_up, maps = bart.run("ecalib -m1 kspace maps"), np.moveaxis(bart.read("maps"), -1, 0)

    def kept(picture: np.ndarray) -> float:
        filled = _kspace(maps * picture)
        # BART's transform differs from NumPy's in sign on some sizes.
        filled *= np.sign(np.vdot(filled, kspace).real)
        return score(_rss(_pictures(np.where(mask, kspace, filled))))

    found = bart.best_pics("kspace maps", 0.5, kept)
    return {name: Score(each.psnr, each.seconds + set_up) for name, each in found.items()}


def _radial() -> Iterator[Row]:
    """Against the full scan cut to the spokes' disc, after fitting a scale."""
    if not shutil.which("bart"):
        yield Row("The radial phantom beside BART", "", "bart is missing", None)
        return
    side = _RADIAL_SIDE
    with tempfile.TemporaryDirectory() as folder:
        bart = Bart(folder)
        bart.run(f"traj -r -x {2 * side} -y 32 wide", "scale 0.5 wide traj")
        bart.run("phantom -k -s 8 -t traj spokes", f"phantom -k -s 8 -x {side} full")
        disc = np.hypot(*(np.indices((side, side)) - side // 2)) <= side / 2
        truth = _rss(_pictures(np.moveaxis(bart.read("full"), -1, 0) * disc))
        bart.run(f"scale {255 / truth.max()} spokes kspace")
        truth *= 255 / truth.max()

        def score(picture: Floats) -> float:
            return psnr(picture * (np.vdot(picture, truth) / np.vdot(picture, picture)), truth)

        rivals = _bart_off_the_grid(bart, score)
        yield from (Row(f"32 spokes: BART, {k}", "", str(v), None) for k, v in rivals.items())
        recover = partial(ms.recover, bart.path("kspace"), trajectory=bart.path("traj"))
        yield Row(
            "32 spokes: gridding", "", str(_timed(partial(recover, "zero-fill"), score)), None
        )
        yield _against("32 spokes: tv", _timed(recover, score), rivals, -0.5, 0.5)


def _bart_off_the_grid(bart: Bart, score: Callable[[Floats], float]) -> dict[str, Score]:
    """As it comes or, if that is better, finished as our pictures are, at no cost in time."""
    side = _RADIAL_SIDE
    set_up = bart.run(
        f"nufft -i -t -d {side}:{side}:1 traj kspace pictures",
        "fft -u 7 pictures gridded",
        "ecalib -m1 gridded maps",
    )
    encoding = Nufft(bart.read("traj").real[:2].T / side, (side, side))
    maps = np.ascontiguousarray(np.moveaxis(bart.read("maps"), -1, 0))
    samples = np.ascontiguousarray(bart.read("kspace").T).reshape(len(maps), -1)
    unmixed = Calibration(np.eye(len(maps), dtype="c8"), len(maps), 1, lambda: maps[None])
    coils = CoilSystem(encoding, samples, unmixed)

    def better(picture: np.ndarray) -> float:
        x = np.stack([picture.real, picture.imag]).reshape(-1)
        seen = coils.operator.matvec(x)
        finished, _ = coils.show(x * (seen @ coils.b / (seen @ seen)))
        return max(score(np.abs(picture)), score(finished))

    found = bart.best_pics("-e -t traj kspace maps", 1, better)
    return {name: Score(each.psnr, each.seconds + set_up) for name, each in found.items()}


def _transform() -> Iterator[Row]:
    rng, shape = np.random.default_rng(0), (255, 256)
    trajectory = rng.uniform(-0.5, 0.5, (2000, 2)).astype(np.float32)
    picture = rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    down, across = (
        np.exp(-2j * np.pi * np.outer(trajectory[:, axis], np.arange(side) - side // 2))
        for axis, side in enumerate(shape)
    )
    direct = ((down @ picture) * across).sum(axis=1) / np.sqrt(picture.size)
    error = np.linalg.norm(Nufft(trajectory, shape).forward(picture) - direct)
    error /= np.linalg.norm(direct)
    name = "The non-uniform transform against the direct sum"
    yield Row(name, "≤ 1e-3", f"{error:.1e}", bool(error <= 1e-3))


def _ct() -> Iterator[Row]:
    """Each method on its own projector's readings, at the same angles."""
    shape, phantom = (256, 256), ms.load_image("phantom")
    ratio = _VIEWS * Ct.ratio_per_view(shape)
    scan = partial(ms.reconstruct, phantom, instrument="ct", ratio=ratio, size=shape[0])
    truth = ms.reconstruct(phantom, "zero-fill", instrument="pixels", ratio=1, size=shape[0]).image
    score = partial(clipped_psnr, original=truth)
    name = f"CT, phantom at 256, {_VIEWS} views"
    scan("tv", max_iter=1)  # imports
    yield Row(f"{name}: back-projection", "", str(_timed(partial(scan, "zero-fill"), score)), None)
    ours = _timed(partial(scan, "tv"), score)
    if not importlib.util.find_spec("skimage"):
        yield Row(f"{name}: tv", "≥ 40 dB", f"{ours}; scikit-image is missing", ours.psnr >= 40)
        return
    basis = WaveletBasis(shape, "haar", 1, for_dct=False)
    angles = Ct.draw(basis, ratio, None, 0).pattern["angles"]
    sart = max((_sart(truth, angles, each) for each in _RELAXATIONS), key=lambda each: each.psnr)
    yield Row(f"{name}: SART, {_SART_PASSES} passes, its best relaxation", "", str(sart), None)
    met = ours.psnr >= 40 and ours.seconds < sart.seconds
    measured = f"{ours}: {ours.seconds / sart.seconds:.2f}× its time"
    yield Row(f"{name}: tv", "≥ 40 dB, sooner than SART", measured, met)


def _sart(truth: Floats, angles: Floats, relaxation: float) -> Score:
    from skimage.transform import iradon_sart, radon

    sinogram, picture, started = radon(truth.astype(float), angles), None, time.process_time()
    for _ in range(_SART_PASSES):
        picture = iradon_sart(sinogram, angles, picture, clip=(0, 255), relaxation=relaxation)
    return Score(clipped_psnr(np.asarray(picture), truth), time.process_time() - started)


def _large() -> Iterator[Row]:
    """Each in a process of its own, so that its peak of memory is its own."""
    for coils, height, width in _LARGE:
        for method in ("tv", "non-local"):
            call = f"large_scan({coils}, ({height}, {width}), {method!r})"
            command = [sys.executable, "-c", f"from benchmarks.scanners import large_scan; {call}"]
            printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            seconds, wait, memory = map(float, printed.split())
            yield Row(
                f"{coils} coils of {width}×{height} (width×height): {method}",
                "≤ 1 GB, a stop waits ≤ 100 ms",
                f"{memory / 1e9:.2f} GB, {1000 * wait:.0f} ms; {seconds:.1f} s in all",
                memory <= 1e9 and wait <= 0.1,
            )


def large_scan(coils: int, shape: tuple[int, int], method: str) -> None:
    """Print the seconds, the longest of them between two looks for a stop, and the memory."""
    brain, rng = ms.load_image("brain"), np.random.default_rng(0)
    brain = brain[np.ix_(*(np.arange(side) * len(brain) // side for side in shape))]
    basis = WaveletBasis(shape, "haar", 1, for_dct=False)
    maps = Mri.draw(basis, 1, None, 0, coils).pattern["maps"]
    noises = (rng.standard_normal((*shape, 2), np.float32).view("c8")[..., 0] for _ in maps)
    scan = scan_from_array(np.array([_kspace(m * brain) + next(noises) for m in maps]))
    looks = [time.thread_time()]

    def look() -> bool:
        looks.append(time.thread_time())
        return False

    with watching(look):
        Run(
            build_problem(scan, ScanSettings("variable-density", 0.3)), SolverSettings(method)
        ).complete()
    look()
    print(looks[-1] - looks[0], np.diff(looks).max(), peak_memory())


def _timed(work: Callable[[], ms.Reconstruction], score: Callable[[Floats], float]) -> Score:
    started = time.process_time()
    picture = work().image
    seconds = time.process_time() - started
    return Score(score(picture), seconds)


def _against(name: str, ours: Score, rivals: dict[str, Score], lead: float, share: float) -> Row:
    """Against the best PSNR of BART's priors, and the time of the quicker."""
    gain = ours.psnr - max(each.psnr for each in rivals.values())
    taken = ours.seconds / min(each.seconds for each in rivals.values())
    target = f"> {lead:+g} dB, ≤ {share:g}× BART's time"
    return Row(
        name, target, f"{ours}: {gain:+.2f} dB, {taken:.2f}×", gain > lead and taken <= share
    )


def _pictures(kspace: np.ndarray) -> np.ndarray:
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, axes), norm="ortho"), axes)


def _kspace(pictures: np.ndarray) -> np.ndarray:
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(pictures, axes), norm="ortho"), axes)


def _rss(pictures: np.ndarray) -> Floats:
    return np.linalg.norm(pictures, axis=0)


_PARTS = {"coils": _coils, "radial": _radial, "transform": _transform, "ct": _ct, "large": _large}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or _PARTS:
        for row in _PARTS[chosen]():
            met = {True: "yes", False: "**no**", None: "–"}[row.met]
            print(f"| {row.name} | {row.target} | {row.measured} | {met} |", flush=True)
