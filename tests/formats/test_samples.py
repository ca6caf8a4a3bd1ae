import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from miqp_studio.errors import InputError
from miqp_studio.formats import SAMPLES, read_picture, sample_picture


def test_camera_comes_first_and_is_scikit_images():
    pixels = sample_picture(SAMPLES[0].name).pixels.astype(np.uint8)
    assert hashlib.sha256(pixels.tobytes()).hexdigest() == (
        "5cb24482a53416f99052258be2b1ee38cd31c559a70c8a8b321cba231b332e21"
    )


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_each_is_grey_credited_and_opens_by_name(sample):
    with Image.open(sample.path) as image:
        assert image.mode == "L"
    assert sample.path.name in sample.path.with_name("README.md").read_text("utf-8")
    picture = read_picture(sample.name)
    assert picture.name == picture.source == sample.name
    assert_array_equal(picture.pixels, read_picture(sample.path).pixels, strict=True)


def test_a_file_wins_over_a_sample_but_a_folder_does_not(tmp_path, monkeypatch, encode, scene):
    monkeypatch.chdir(tmp_path)
    Path("camera").write_bytes(encode("PNG", scene))
    Path("coins").mkdir()
    assert_array_equal(read_picture("camera").pixels, scene)
    assert read_picture("coins").source == "coins"


def test_an_unknown_name_lists_the_samples():
    with pytest.raises(InputError, match="camera, astronaut"):
        sample_picture("lena")


def test_start_up_loads_only_what_it_needs():
    code = """if True:
        import sys
        from miqp_studio.formats import read_picture
        libraries = {"PIL", "imageio", "imagecodecs", "tifffile", "pydicom"}
        print(*libraries & set(sys.modules))
        read_picture("camera")
        print(*libraries & set(sys.modules))
    """
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "\nPIL\n"
