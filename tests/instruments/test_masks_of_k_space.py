import numpy as np
import pytest

import miqp_studio as ms
from miqp_studio.formats import write_mask
from miqp_studio.instruments.masks import MASKS, OwnMask, draw_mask, mirrored
from miqp_studio.instruments.mri import Mri
from miqp_studio.instruments.pixels import Pixels

PICTURE = ms.load_image("camera")[::8, ::8]
SHAPES = [(64, 64), (45, 80), (33, 31)]


def zero_fill(mask, instrument="mri", pixels=PICTURE):
    return ms.reconstruct(pixels, "zero-fill", instrument=instrument, mask=mask)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", MASKS)
def test_each_is_symmetric_holds_dc_and_has_about_m_points(name, shape):
    for ratio in (1e-9, 0.1, 0.25, 0.5, 1):
        mask = draw_mask(name, shape, ratio, 0, symmetric=True)
        assert mask[shape[0] // 2, shape[1] // 2]
        # The transform of a symmetric mask is real.
        assert np.abs(np.fft.fft2(np.fft.ifftshift(mask)).imag).max() < 1e-6
        slack = 2 * shape[1] if name in ("lines", "every-nth") else 12
        slack += 17 * shape[1] * (name == "parallel")
        assert mask.sum() == pytest.approx(ratio * mask.size, abs=slack)


def test_each_has_its_form():
    masks = {name: draw_mask(name, (128, 128), 0.2, 0, True) for name in MASKS}
    centre = {name: mask[56:72, 56:72].mean() for name, mask in masks.items()}
    assert all(centre[name] > 0.8 for name in ("variable-density", "radial", "spiral", "lines"))
    assert centre["uniform"] == pytest.approx(0.2, abs=0.1)
    assert (masks["lines"].any(axis=1) == masks["lines"].all(axis=1)).all()
    assert set(np.diff(np.flatnonzero(masks["every-nth"][:, 0]))) == {5}
    assert not masks["centre"][:30].any()
    assert masks["radial"][64].all()
    # A spiral has a handedness, and spokes have none.
    flipped = {name: (mask[1:] == mask[:0:-1]).mean() for name, mask in masks.items()}
    assert flipped["radial"] > 0.99 > 0.9 > flipped["spiral"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["radial", "lines", "variable-density", "centre"])
def test_dc_is_found_at_the_centre_or_in_the_corner(name, shape):
    mask = draw_mask(name, shape, 0.2, 0, True)
    for given, note in ((mask, "centred"), (np.fft.ifftshift(mask), "corner")):
        found, said = OwnMask.of(given).in_k_space(shape)
        np.testing.assert_array_equal(found, mask)
        assert note in said


def test_a_lopsided_mask_is_made_symmetric_before_m_is_counted():
    mask = draw_mask("variable-density", PICTURE.shape, 0.2, 0)
    assert zero_fill(mask).m == (mask | mirrored(mask)).sum() > mask.sum()


def test_a_mask_of_pixels_is_taken_as_it_is():
    mask = np.zeros(PICTURE.shape, bool)
    mask[:9, :5] = True
    np.testing.assert_array_equal(zero_fill(mask, "pixels").image, PICTURE * mask)


def test_a_file_named_centred_may_avoid_the_centre(tmp_path):
    hollow = ~draw_mask("centre", PICTURE.shape, 0.1, 0, True)
    for name in ("mask-centred.png", "mask.png"):
        write_mask(tmp_path / name, hollow)
    assert zero_fill(tmp_path / "mask-centred.png").image.mean() == pytest.approx(0, abs=1e-3)
    assert zero_fill(tmp_path / "mask.png").image.mean() == pytest.approx(PICTURE.mean())


@pytest.mark.parametrize(
    ("mask", "instrument", "cause"),
    [
        (
            np.ones((32, 64), bool),
            "mri",
            r"is 64×32 \(width×height\), but .* is 64×64",
        ),
        (np.zeros((64, 64), bool), "mri", "empty"),
        (np.full((64, 64), 0.5), "mri", "array of booleans"),
        (np.ones((2, 64, 64), bool), "pixels", "2-D"),
        ("radail", "mri", "no mask or file 'radail'.*radial"),
        ("absent.png", "mri", "no such file"),
        ("radial", "pixels", "This instrument has no mask 'radial'"),
        ("radial", "scrambled", "takes no mask. Choose mri or pixels"),
        (None, "telescope", "no instrument 'telescope'"),
    ],
)
def test_a_bad_mask_names_the_cause(mask, instrument, cause):
    with pytest.raises(ms.InputError, match=cause):
        zero_fill(mask, instrument)


def test_variable_density_thins_as_its_formula_says():
    mask = draw_mask("variable-density", (512, 512), 0.02, 0)
    radius = np.hypot(*np.ogrid[-256:256, -256:256]) / 512
    near, far = (mask[abs(radius - r) < 0.02].mean() for r in (0.06, 0.3))
    assert near / far == pytest.approx((1 + 5**2) / (1 + 1**2), rel=0.2)


def test_a_mask_that_gives_no_hint_is_taken_as_its_data_is():
    mask = draw_mask("uniform", (64, 64), 0.5, 0)
    mask[0, 0] = True
    for centred in (True, False):
        found, _ = OwnMask.of(mask).in_k_space(mask.shape, centred)
        np.testing.assert_array_equal(found, mask if centred else np.fft.fftshift(mask))


def test_a_smaller_picture_gets_the_middle_of_k_space_or_every_other_pixel():
    mask = np.zeros((33, 40), bool)
    mask[16, 20] = mask[18, 16] = True
    assert np.argwhere(Mri.reduced_mask(mask, (16, 21))).tolist() == [[8, 10], [10, 6]]
    np.testing.assert_array_equal(Pixels.reduced_mask(mask[:32], (16, 20)), mask[:32:2, ::2])


def test_every_third_row_comes_with_a_centre_for_the_maps():
    rows = draw_mask("parallel", (180, 20), 0.33, 0).all(axis=1)
    offsets = np.arange(180) - 90
    np.testing.assert_array_equal(rows, (offsets % 3 == 0) | (abs(offsets + 0.5) < 12))


@pytest.mark.parametrize(
    ("shape", "lines"),
    [((40,), "columns"), ((1, 1, 40, 1), "columns"), ((40, 1), "columns"), ((24,), "rows")],
)
def test_a_list_of_lines_is_laid_along_the_side_that_it_fits(shape, lines):
    kept = np.arange(max(shape)) % 3 == 0
    run = zero_fill(kept.reshape(shape), "pixels", PICTURE[:24, :40])
    laid = kept if lines == "columns" else kept[:, None]
    np.testing.assert_array_equal(run.image, PICTURE[:24, :40] * laid)
    assert f"taken to be {lines}" in run.notes[-1]
