import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.formats import Ambiguous, open_mask, write_mask

MASK = np.random.default_rng(0).random((21, 30)) < 0.3


@pytest.mark.parametrize("name", ["a.png", "a.npy", "a.MAT"])
@pytest.mark.parametrize("mask", [MASK, MASK | True])
def test_round_trip(tmp_path, name, mask):
    write_mask(tmp_path / name, mask)
    found, _ = open_mask(tmp_path / name)
    assert found.dtype == bool
    assert_array_equal(found, mask)


@pytest.mark.parametrize("kind", ["npy", "npz", "mat", "v73.mat", "cfl"])
@pytest.mark.parametrize(
    "stored", [MASK * 1.0, MASK[None] * np.uint8(255), np.stack([MASK] * 4), np.dstack([MASK] * 3)]
)
def test_arrays(save, kind, stored):
    assert_array_equal(open_mask(save(kind, m=stored))[0], MASK)


@pytest.mark.parametrize(("kind", "on"), [("PNG", 1), ("BMP", 255), ("JPEG", 255), ("tiff", 255)])
def test_pictures(tmp_path, encode, kind, on):
    (tmp_path / "a").write_bytes(encode(kind, MASK * np.uint8(on)))
    assert_array_equal(open_mask(tmp_path / "a")[0], MASK)


def test_a_sparse_matrix(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"m": scipy.sparse.csc_array(MASK * 1.0)})
    assert_array_equal(open_mask(tmp_path / "a.mat")[0], MASK)


def test_the_mask_is_found_among_other_arrays(save, scene):
    assert_array_equal(open_mask(save("mat", k=scene * 1j, p=scene, m=MASK))[0], MASK)
    path = save("npz", a=MASK, p=scene, b=~MASK)
    with pytest.raises(Ambiguous, match=r"a \(shape \(21, 30\)\), b \(shape"):
        open_mask(path)
    assert_array_equal(open_mask(path, variable="b")[0], ~MASK)


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (MASK & False, "empty"),
        (MASK + 1, "not a mask"),
        (MASK * -1, "not a mask"),
        (MASK * np.linspace(0.9, 1, 30), "not a mask"),
        (MASK * np.nan, "NaN"),
        (MASK * 1j, "complex"),
        (MASK.reshape(3, 7, 5, 6), "shape"),
        (np.stack([MASK, ~MASK]), "layers that differ"),
    ],
)
def test_what_is_no_mask_is_neither_read_nor_written(tmp_path, save, stored, cause):
    with pytest.raises(InputError, match=cause):
        open_mask(save("npy", m=stored))
    with pytest.raises(InputError, match=cause):
        write_mask(tmp_path / "new.png", stored)
    assert not (tmp_path / "new.png").exists()


def test_a_photograph_is_no_mask(tmp_path, encode, scene):
    (tmp_path / "a.png").write_bytes(encode("PNG", scene))
    with pytest.raises(InputError, match="not a mask"):
        open_mask(tmp_path / "a.png")


def test_an_unknown_suffix(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.npy or \.mat"):
        write_mask(tmp_path / "a.jpg", MASK)


def test_a_published_mask_and_no_brain(outside_data):
    path = outside_data / "brains" / "mask_20.mat"
    assert_array_equal(open_mask(path)[0], scipy.io.loadmat(path)["mask_matrix"])
    for brain in sorted(path.parent.glob("*.png"))[::7]:
        with pytest.raises(InputError, match="not a mask"):
            open_mask(brain)


@pytest.mark.parametrize("shape", [(30,), (1, 30), (1, 1, 30, 1), (30, 1)])
def test_a_list_of_lines(tmp_path, save, scene, shape):
    lines = MASK[0].reshape(shape)
    expected = lines if lines.ndim == 2 else MASK[:1]
    assert_array_equal(open_mask(save("npy", m=lines * 1.0))[0], expected)
    found, notes = open_mask(save("h5", kspace=scene * 1j, m=lines))
    assert_array_equal(found, expected)
    assert notes == ("The mask is the variable m.",)
    np.savetxt(tmp_path / "a.txt", expected)
    assert_array_equal(open_mask(tmp_path / "a.txt")[0], expected)


@pytest.mark.parametrize("ink", [(255, 255, 255), (0, 0, 0), (0, 0, 255), (255,), (0,)])
@pytest.mark.parametrize(("ground", "opacity"), [(0, 255), (255, 100)])
def test_what_is_drawn_on_a_transparent_layer_is_measured(tmp_path, encode, ink, ground, opacity):
    layer = np.where(MASK[..., None], (*ink, opacity), (ground,) * len(ink) + (0,))
    (tmp_path / "a.png").write_bytes(encode("PNG", layer.astype("u1")))
    found, notes = open_mask(tmp_path / "a.png")
    assert_array_equal(found, MASK)
    assert "transparent layer" in notes[0]


@pytest.mark.parametrize("border", [0, 5])
def test_black_and_white_keep_their_meaning_on_a_layer(tmp_path, encode, border):
    layer = np.dstack([MASK * 255, np.full(MASK.shape, 255)]).astype("u1")
    layer[:border] = 255, 0
    (tmp_path / "a.png").write_bytes(encode("PNG", layer))
    found, notes = open_mask(tmp_path / "a.png")
    assert_array_equal(found, MASK & (layer[..., 1] > 0))
    assert bool(notes) == bool(border)
