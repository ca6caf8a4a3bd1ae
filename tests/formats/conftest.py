import io
import shutil
import subprocess

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from pydicom import DataElement, Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage

from miqp_studio.formats import read_picture, reduce_to, sample_picture


@pytest.fixture(scope="session")
def scene():
    """8-bit grey, 53 wide and 37 high, with no symmetry, reaching both black and white."""
    pixels = sample_picture("camera").pixels[60:282:6, 100:418:6].astype(np.uint8)
    pixels[0, :2] = 0, 255
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def colour_scene(scene):
    return np.dstack([scene, scene[::-1], scene[:, ::-1]])


@pytest.fixture(scope="session")
def magick():
    """Runs ImageMagick on some bytes and returns its output."""
    program = shutil.which("magick") or shutil.which("convert")
    version = program and subprocess.run([program, "-version"], capture_output=True).stdout
    if not version or b"ImageMagick" not in version:
        pytest.skip("ImageMagick is absent")

    def run(*arguments, data=None):
        command = [program, *map(str, arguments)]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    return run


def _write_dicom(
    stream, array, photometric="MONOCHROME2", bits=None, syntax=None, frames=(), **elements
):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.SOPClassUID = SecondaryCaptureImageStorage
    dataset.SOPInstanceUID = "1.2.3"
    dataset.set_pixel_data(
        array, photometric, bits or 8 * array.itemsize, generate_instance_uid=False
    )
    for keyword, value in elements.items():
        if isinstance(value, DataElement):
            dataset.add(value)
        else:
            setattr(dataset, keyword, value)
    if frames:
        dataset.file_meta.TransferSyntaxUID = syntax
        dataset.PixelData = encapsulate(frames)
    elif syntax and syntax.is_compressed:
        dataset.compress(syntax, generate_instance_uid=False)
    else:
        dataset.file_meta.TransferSyntaxUID = syntax or ExplicitVRLittleEndian
    dataset.save_as(stream, enforce_file_format=True)


@pytest.fixture(scope="session")
def encode():
    """The bytes of a file: `encode("PNG", array)`. Upper-case formats are written by Pillow."""
    writers = {
        "tiff": tifffile.imwrite,
        "npy": np.save,
        "npz": np.savez_compressed,
        "mat": lambda stream, array, **options: scipy.io.savemat(stream, {"a": array}, **options),
        "nifti": lambda stream, array, affine=None: nibabel.Nifti1Image(array, affine).to_stream(
            stream
        ),
        "dicom": _write_dicom,
    }

    def run(kind, array, **options):
        stream = io.BytesIO()
        if kind in writers:
            writers[kind](stream, array, **options)
        else:
            Image.fromarray(array).save(stream, kind, **options)
        return stream.getvalue()

    return run


def _write_v73(path, arrays):
    """As MATLAB does: behind a header of its own, transposed, and complex as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.ascontiguousarray(array.T)
            if array.dtype.kind == "c":
                values = values.view([("real", array.real.dtype), ("imag", array.real.dtype)])
            is_logical = array.dtype == bool
            file.create_dataset(
                name, data=values.view("u1") if is_logical else values, compression=1
            )
            file[name].attrs["MATLAB_class"] = np.bytes_("logical" if is_logical else "double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture
def save(tmp_path):
    """The path of a new file of named arrays: `save("npz", a=array)`."""

    def run(kind, **arrays):
        path, first = tmp_path / f"saved.{kind}", next(iter(arrays.values()))
        if kind == "npy":
            np.save(path, first)
        elif kind == "npz":
            np.savez_compressed(path, **arrays)
        elif kind == "v73.mat":
            _write_v73(path, arrays)
        elif kind == "h5":
            with h5py.File(path, "w") as file:
                file.update(arrays)
        elif kind == "cfl":
            lengths = " ".join(map(str, (*first.shape, 1, 1)))
            path.with_suffix(".hdr").write_text(f"# Dimensions\n{lengths} \n# Command\nphantom\n")
            path.write_bytes(first.astype("<c8").tobytes("F"))
        else:
            version = "4" if kind == "v4.mat" else "5"
            scipy.io.savemat(path, arrays, format=version, do_compression=kind == "packed.mat")
        return path

    return run


@pytest.fixture
def read(tmp_path):
    """The picture in a file of these bytes, with `read_picture`'s keywords."""

    def run(data, name="file", **keywords):
        (tmp_path / name).write_bytes(data)
        return read_picture(tmp_path / name, **keywords)

    return run


@pytest.fixture(scope="session")
def head():
    """A phantom, 40 wide and 48 high, with no symmetry and a dark border."""
    pixels = reduce_to(sample_picture("phantom").pixels, 36)[:, 3:-3].astype(float)
    pixels *= 1 + np.random.default_rng(0).random(pixels.shape) / 2
    return np.pad(pixels, ((4, 8), (7, 3)))


@pytest.fixture(scope="session")
def coil_maps():
    """Coils×H×W, with a root sum of squares of 1."""

    def run(count, shape):
        down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
        angles = 2 * np.pi * np.arange(count)[:, None, None] / count + 0.4
        distances = (down - np.sin(angles)) ** 2 + (across - np.cos(angles)) ** 2
        maps = np.exp(-distances + 1j * (angles + across * np.sin(angles)))
        return maps / np.linalg.norm(maps, axis=0)

    return run


@pytest.fixture(scope="session")
def transform():
    """The centred orthonormal transform."""

    def run(pictures, axes=(-2, -1)):
        kspace = np.fft.fftn(np.fft.ifftshift(pictures, axes), axes=axes, norm="ortho")
        return np.fft.fftshift(kspace, axes)

    return run


@pytest.fixture(scope="session")
def sample_at():
    """The direct sum for coils×H×W pictures at kx + i·ky, in cycles per pixel."""

    def run(pictures, path):
        down, across = (
            np.exp(-2j * np.pi * np.outer(k.ravel(), np.arange(side) - side // 2))
            for k, side in zip((path.imag, path.real), pictures.shape[1:], strict=True)
        )
        sums = ((down @ pictures) * across).sum(axis=-1)
        return sums.reshape(-1, *path.shape) / np.sqrt(pictures[0].size)

    return run


@pytest.fixture(scope="session")
def holds():
    """Asserts that a scan has these readings, in the user's units."""

    def run(scan, expected, within=1e-5):
        expected = expected.reshape(-1, *expected.shape[-2:])
        assert scan.kspace.shape == expected.shape
        assert abs(scan.kspace * scan.scale - expected).max() <= within * abs(expected).max()

    return run
