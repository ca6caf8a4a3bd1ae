"""TIFF, through tifffile."""

import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from miqp_studio.images.choosing import frame_index, one_of
from miqp_studio.images.formats import CAMERA_RAW
from miqp_studio.images.levels import is_widened_8_bit
from miqp_studio.images.raster import (
    CHANNELS,
    CONVERT,
    PIXEL_LIMIT,
    Alpha,
    ColourModel,
    Raster,
    UnreadableError,
    check_layout,
    check_size,
)

_MODELS: dict[int, ColourModel] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_SAMPLE_LIMIT = 5 * PIXEL_LIMIT  # CMYK with alpha.
_PAGES_SEARCHED = 16


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    with tifffile.TiffFile(stream) as tiff:
        pages = _full_pages(tiff)
        depth = tiff.pages[pages[0]].aspage().imagedepth
        count = len(pages) * depth
        index = frame_index(frame, count, "page")
        page = tiff.pages[pages[index // depth]].aspage()
        _check_supported(page)
        _check_whole(page, tiff.filehandle.size)
        planes, _, height, width, _ = page.shaped
        # One worker, so that the codecs stay in the thread that silences them.
        stored = page.asarray(maxworkers=1, buffersize=1 << 24).reshape(page.shaped)[
            :, index % depth
        ]
        samples = np.moveaxis(stored[..., 0], 0, -1) if planes > 1 else stored[0]
        check_layout((height, width), samples.dtype)
        return replace(_interpret(page, samples, one_of("page", index, count)), frames=count)


def _full_pages(tiff: tifffile.TiffFile) -> list[int]:
    """The numbers of the pages that are not thumbnails."""
    first = tiff.pages.first
    if first.is_dng or (first.is_reduced and first.subifds):
        # The page at the front of a raw file is only a small preview.
        raise UnreadableError(CAMERA_RAW)
    try:
        count = len(tiff.pages)
        pages = [tiff.pages[index].aspage() for index in range(min(count, _PAGES_SEARCHED))]
    except tifffile.TiffFileError:
        return [0]
    full = [index for index, page in enumerate(pages) if not page.is_reduced]
    return [*(full or range(len(pages))), *range(len(pages), count)]


def _check_supported(page: tifffile.TiffPage) -> None:
    check_size(page.imagewidth, page.imagelength)
    if max(math.prod(page.shaped), math.prod(page.chunks)) > _SAMPLE_LIMIT:
        raise UnreadableError("its channels or layers are over the size limit. Export just one")
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise UnreadableError(CAMERA_RAW)
    if page.photometric not in _MODELS:
        space = getattr(page.photometric, "name", page.photometric)
        raise UnreadableError(f"TIFF colour space {space} is not supported. Export it as RGB")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        codec = getattr(page.compression, "name", page.compression)
        raise UnreadableError(f"TIFF compression {codec} is not supported. {CONVERT}")
    if page.is_subsampled and page.compression not in _JPEG:
        raise UnreadableError("subsampled YCbCr TIFF is not supported. Export it as RGB")


def _check_whole(page: tifffile.TiffPage, file_size: int) -> None:
    """tifffile, and some of its codecs, would fill in missing data without complaint."""
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    if any(offset + size > file_size for offset, size in segments):
        raise EOFError("a strip or tile lies beyond the end of the file")
    if not page.is_contiguous and len(segments) < math.prod(page.chunked):
        raise EOFError("too few strips or tiles")
    # Only maps leave out empty tiles on purpose.
    if not page.is_geotiff and any(0 in segment for segment in segments):
        raise EOFError("a strip or tile was never written")


def _interpret(page: tifffile.TiffPage, samples: NDArray[Any], notes: tuple[str, ...]) -> Raster:
    model = _MODELS[page.photometric]
    stored_channels, channels = samples.shape[2], CHANNELS[model]
    if stored_channels < channels:
        raise ValueError("too few channels for the colour space")
    alpha = _alpha(page) if stored_channels > channels else None
    if model == "grey" and not alpha:
        notes += one_of("channel", 0, stored_channels)
    samples = _with_true_sign(samples[..., : channels + bool(alpha)])
    maximum = _declared_maximum(page, samples)
    if page.photometric == PHOTOMETRIC.PALETTE:
        samples, model, maximum = _from_palette(page, samples), "rgb", 255
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        # Y is the luma already. The JPEG codec, by contrast, hands back RGB.
        samples, model = np.delete(samples, (1, 2), axis=2), "grey"
        notes += ("colour made grey",)
    return Raster(
        samples,
        model,
        alpha,
        maximum,
        zero_is_white=page.photometric == PHOTOMETRIC.MINISWHITE
        and "PhotometricInterpretation" in page.tags,
        orientation=int(page.tags.valueof("Orientation", 1)),
        notes=notes,
    )


def _alpha(page: tifffile.TiffPage) -> Alpha | None:
    # Writers that leave the tag out, or put nonsense in it, mean ordinary alpha.
    kind = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNASSALPHA
    if kind == EXTRASAMPLE.UNSPECIFIED:
        return None
    return "premultiplied" if kind == EXTRASAMPLE.ASSOCALPHA else "straight"


def _with_true_sign(samples: NDArray[Any]) -> NDArray[Any]:
    """ImageMagick 6 labels its samples signed, when asked to, but leaves them unsigned."""
    if samples.dtype.kind != "i" or samples.itemsize == 1 or samples.max() <= 0:
        return samples
    unsigned = samples.view(samples.dtype.str.replace("i", "u"))
    return unsigned if is_widened_8_bit(unsigned) else samples


def _declared_maximum(page: tifffile.TiffPage, samples: NDArray[Any]) -> int | None:
    if samples.dtype.kind != "u" or not isinstance(page.bitspersample, int):
        return None
    full = 2**page.bitspersample - 1
    if page.bitspersample < 8 * samples.itemsize or page.photometric == PHOTOMETRIC.SEPARATED:
        return full
    declared = int(np.max(page.tags.valueof("MaxSampleValue", full)))
    # Some writers put the picture's own peak here, or a stale value; neither is a depth.
    is_depth = 255 < declared < full and declared & (declared + 1) == 0
    return declared if is_depth and samples.max() <= declared else None


def _from_palette(page: tifffile.TiffPage, samples: NDArray[Any]) -> NDArray[np.uint8]:
    colours = np.asarray(page.colormap).T
    # The standard asks for 16 bits. Writers multiply 8-bit colours by 257, by 256 or not at all.
    palette = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    indices = samples.view(np.uint8) if samples.dtype.kind == "b" else samples
    rgb = palette[indices[..., 0]]
    if samples.shape[2] == 1:
        return rgb
    alpha = indices[..., 1] * np.float32(255 / (2**page.bitspersample - 1))
    return np.dstack([rgb, alpha.round().astype(np.uint8)])
