"""A problem's measurements as a file, from which another program can rebuild the operator.

Each file has a `recipe`: NumPy code that defines `A(x)` from the file `f` alone, so that the
readings `b` are `A(picture)` plus noise.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pywt
import scipy

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write, one_line
from miqp_studio.instruments.masks import mirrored
from miqp_studio.instruments.scanners import CoilScanner
from miqp_studio.plugins.instruments import UsersInstrument
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.sensing.hadamard import Hadamard

MEASUREMENT_PATTERNS = ("*.npz", "*.mat")

Variables = dict[str, Any]

_SCRAMBLED = """
def A(x):  # Wavelet coefficients, shuffled and with signs flipped, then some rows of their DCT.
    def halving(n, taps):
        matrix, i = np.zeros((n // 2, n)), np.arange(n // 2)
        for j, tap in enumerate(taps):
            matrix[i, (2 * i + len(taps) // 2 - j) % n] += tap
        return matrix
    def dct(n):
        k = np.arange(n)[:, None]
        return np.sqrt((2 - (k == 0)) / n) * np.cos(np.pi * k * (k.T + 0.5) / n)
    shape, bands = x.shape, []
    for _ in range(int(f["levels"])):
        (L0, H0), (L1, H1) = ([halving(n, taps) for taps in f["filters"]] for n in x.shape)
        bands = [H0 @ x @ L1.T, L0 @ x @ H1.T, H0 @ x @ H1.T, *bands]
        x = L0 @ x @ L1.T
    c = np.concatenate([band.ravel() for band in (x, *bands)])
    scrambled = (f["signs"] * c[f["order"]]).reshape(shape)
    return (dct(shape[0]) @ scrambled @ dct(shape[1]).T)[f["rows"]]
"""
_SINGLE_PIXEL = """
def A(x):  # Shuffled pixels, in blocks that each go through a Kronecker product of small matrices.
    z, start, firsts = x.ravel()[f["order"]].astype(float), 0, []
    for sizes in f["blocks"]:
        block = z[start : start + np.prod(sizes)]
        for size in sizes[sizes > 1]:
            block[:] = (f[f"hadamard_{size}"] @ block.reshape(size, -1)).T.ravel()
        firsts.append(start)
        start += len(block)
    z[firsts] = z[firsts] @ f["mixing"]
    return z[f["rows"]]
"""
_PIXELS = """
def A(x):
    return x[f["mask"]]
"""
_CENTRED = """
def centred(x):  # kspace is mask * centred(maps * picture), or without maps if there are none.
    k = np.fft.fft2(np.fft.ifftshift(x, (-2, -1)), norm="ortho")
    return np.fft.fftshift(k, (-2, -1))
"""
_ONE_COIL = """
def A(x):  # The mask is symmetric, so real minus imaginary part holds all that kspace does.
    k = np.fft.fft2(x, norm="ortho")[np.fft.ifftshift(f["mask"])]
    return k.real - k.imag
"""
_SEVERAL_COILS = """
def A(x):  # Coil by coil, each sample's real part and then its imaginary one.
    k = np.fft.fft2(f["maps"] * x, norm="ortho")[:, np.fft.ifftshift(f["mask"])]
    return np.stack([k.real, k.imag], axis=-1).ravel()
"""
_CT = """
def A(x):  # View by view. A pixel is shared between the two bins that are nearest its shadow.
    (height, width), bins, views = x.shape, f["sinogram"].shape[1], []
    up, across = (height - 1) / 2 - np.arange(height), np.arange(width) - (width - 1) / 2
    for angle in np.radians(f["angles"]):
        place = (up[:, None] * np.sin(angle) + across * np.cos(angle) + (bins - 1) / 2).ravel()
        reach, view = max(abs(np.sin(angle)), abs(np.cos(angle))), np.zeros(bins)
        for near in np.floor(place).clip(0, bins - 2).astype(int) + np.array([[0], [1]]):
            share = (reach - abs(place - near)).clip(0) / reach**2
            view += np.bincount(near, share * x.ravel(), bins)
        views.append(view)
    return np.concatenate(views)
"""
_DENSE = """
def A(x):
    return f["matrix"] @ x.ravel()
"""
_SPARSE = """
def A(x):  # The entries of a sparse matrix.
    return np.bincount(f["row"], f["value"] * x.ravel()[f["column"]], len(f["b"]))
"""
_CODE = """
# The operator is a plug-in's code, and too large to write out. This call makes it again:
# function(tuple(f["picture_shape"]), float(f["ratio"]), np.random.default_rng(int(f["seed"])))
"""
_SEEN = """
def seen(x):  # With maps, x is a complex picture for each set of them; else one for each coil.
    return (f["maps"] * x.reshape(-1, 1, *x.shape[-2:])).sum(axis=0) if "maps" in f else x
"""
_ON_GRID = """
def A(x):  # A row of b for each coil.
    return centred(seen(x))[..., f["mask"]]
"""
_OFF_GRID = """
def A(x):  # A row of b for each coil. The trajectory is (ky, kx), in cycles per pixel.
    down, across = (
        np.exp(-2j * np.pi * np.outer(k, np.arange(n) - n // 2)) / np.sqrt(n)
        for k, n in zip(f["trajectory"][f["mask"]].T, x.shape[-2:])
    )
    return ((down @ seen(x)) * across).sum(axis=-1)
"""


def write_measurements(path: str | os.PathLike[str], problem: ImagingProblem) -> None:
    """As .npz or .mat, by the path's ending, in the units of the user's own data."""
    suffix = Path(path).suffix.lower()
    if f"*{suffix}" not in MEASUREMENT_PATTERNS:
        name = one_line(Path(path).name)
        raise InputError(f"Cannot write {name}: measurements go in a .npz or a .mat file.")
    variables = _variables(problem)
    with atomic_write(path) as stream:
        if suffix == ".npz":
            np.savez_compressed(stream, **variables)
        else:
            scipy.io.savemat(stream, variables, do_compression=True, oned_as="column")


def _variables(problem: ImagingProblem) -> Variables:
    instrument = problem.instrument
    variables: Variables = {
        "instrument": instrument.name,
        "picture_shape": np.array(instrument.shape),
    }
    if problem.scan is not None:
        variables |= _scan(problem)
    else:
        b, sigma = problem.measurements.b, np.array(problem.measurements.sigma)
        variables |= {"b": problem.in_own_units(b), "sigma": problem.in_own_units(sigma)}
        variables |= _SIMULATED.get(instrument.name, _plugin)(problem, variables["b"])
    if problem.shape != instrument.shape:
        variables["shown_shape"] = np.array(problem.shape)
    return variables | {"recipe": f"import numpy as np\n{variables['recipe']}"}


def _scrambled(problem: ImagingProblem, b: np.ndarray) -> Variables:
    basis = problem.basis
    wavelet = pywt.Wavelet(basis.wavelet)
    filters = np.array([wavelet.dec_lo, wavelet.dec_hi])
    own = {"wavelet": basis.wavelet, "levels": basis.levels, "filters": filters}
    return {**problem.instrument.pattern, **own, "recipe": _SCRAMBLED}


def _single_pixel(problem: ImagingProblem, b: np.ndarray) -> Variables:
    transform = Hadamard(problem.n)
    blocks = [factors for _, factors in transform.blocks]
    sizes = np.ones((len(blocks), max(map(len, blocks))), np.int64)
    for row, factors in zip(sizes, blocks, strict=True):
        row[: len(factors)] = [len(factor) for factor in factors]
    matrices = {f"hadamard_{len(factor)}": factor for factors in blocks for factor in factors}
    own = {"blocks": sizes, "mixing": transform.mixing, **matrices}
    return {**problem.instrument.pattern, **own, "recipe": _SINGLE_PIXEL}


def _pixels(problem: ImagingProblem, b: np.ndarray) -> Variables:
    return {**problem.instrument.pattern, "recipe": _PIXELS}


def _mri(problem: ImagingProblem, b: np.ndarray) -> Variables:
    """With the readings as centred k-space too, which is what programs for MRI take."""
    pattern = problem.instrument.pattern
    points, several = np.fft.ifftshift(pattern["mask"]), "maps" in pattern
    readings = b.view(np.complex64).reshape(-1, problem.m) if several else b[None]
    kspace = np.zeros((len(readings), *points.shape), np.complex64)
    kspace[:, points] = readings
    kspace = np.fft.fftshift(kspace, (1, 2))
    if not several:
        own, mirror = kspace[0], mirrored(kspace[0])
        kspace = (own + mirror) / 2 + 0.5j * (mirror - own)
    # This phase moves the picture's origin from the corner to the centre.
    down, across = ((np.arange(side) - side // 2) * (side // 2) / side for side in points.shape)
    kspace *= np.exp(2j * np.pi * (down[:, None] + across))
    recipe = (_SEVERAL_COILS if several else _ONE_COIL) + _CENTRED
    return {**pattern, "kspace": kspace, "recipe": recipe}


def _ct(problem: ImagingProblem, b: np.ndarray) -> Variables:
    angles = problem.instrument.pattern["angles"]
    return {"angles": angles, "sinogram": b.reshape(len(angles), -1), "recipe": _CT}


def _plugin(problem: ImagingProblem, b: np.ndarray) -> Variables:
    instrument, settings = problem.instrument, problem.settings
    if not isinstance(instrument, UsersInstrument):
        raise InputError(instrument.objection())
    asked, matrix = {"ratio": settings.ratio, "seed": settings.seed}, instrument.matrix()
    if matrix is None:
        return asked | {"recipe": _CODE}
    if not scipy.sparse.issparse(matrix):
        return asked | {"matrix": matrix, "recipe": _DENSE}
    entries = matrix.tocoo()
    own = {"row": entries.row, "column": entries.col, "value": entries.data}
    return asked | own | {"recipe": _SPARSE}


def _scan(problem: ImagingProblem) -> Variables:
    scan, scanner = problem.scan, problem.scanner
    assert scan is not None
    assert isinstance(scanner, CoilScanner)
    variables: Variables = {"recipe": _ON_GRID + _SEEN + _CENTRED}
    if scan.trajectory is None:
        mask, kspace = scanner.pattern["mask"], scan.kspace
    else:
        kept = scanner.pattern["spokes"]
        mask, kspace = scan.sampled[kept], scan.kspace[:, kept]
        variables = {"trajectory": scan.trajectory[kept], "recipe": _OFF_GRID + _SEEN}
        # A file's weights are for all of its spokes.
        if scan.density is not None and kept.all():
            variables["density"] = scan.density
    if (maps := scanner.coil_maps()) is not None:
        variables["maps"] = maps
    own = kspace * mask * np.float64(scan.scale)
    return variables | {"kspace": own, "mask": mask, "b": own[:, mask]}


_SIMULATED: dict[str, Callable[[ImagingProblem, np.ndarray], Variables]] = {
    "scrambled": _scrambled,
    "single-pixel": _single_pixel,
    "pixels": _pixels,
    "mri": _mri,
    "ct": _ct,
}
