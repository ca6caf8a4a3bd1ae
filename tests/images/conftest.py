import io
import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage

from miqp_studio.images import sample_picture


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


def _write_dicom(stream, array, photometric="MONOCHROME2", bits=None, syntax=None, **elements):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.SOPClassUID = SecondaryCaptureImageStorage
    dataset.SOPInstanceUID = "1.2.3"
    dataset.set_pixel_data(
        array, photometric, bits or 8 * array.itemsize, generate_instance_uid=False
    )
    dataset.update(elements)
    if syntax and syntax.is_compressed:
        dataset.compress(syntax, generate_instance_uid=False)
    else:
        dataset.file_meta.TransferSyntaxUID = syntax or ExplicitVRLittleEndian
    dataset.save_as(stream, enforce_file_format=True)


@pytest.fixture(scope="session")
def encode():
    """The bytes of a file: `encode("PNG", array)`. Upper-case formats are written by Pillow."""
    writers = {"tiff": tifffile.imwrite, "npy": np.save, "dicom": _write_dicom}

    def run(kind, array, **options):
        stream = io.BytesIO()
        if kind in writers:
            writers[kind](stream, array, **options)
        else:
            Image.fromarray(array).save(stream, kind, **options)
        return stream.getvalue()

    return run
