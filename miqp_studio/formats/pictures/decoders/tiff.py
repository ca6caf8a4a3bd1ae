"""TIFF, through tifffile, with libtiff for what that cannot decode."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL.TiffImagePlugin import TiffImageFile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.containers.stored import Index, Stored
from miqp_studio.formats.containers.streams import bytes_left, read_part
from miqp_studio.formats.detection import CAMERA_RAW
from miqp_studio.formats.pictures.decoders.libtiff import as_rgb_by_libtiff, by_libtiff
from miqp_studio.formats.pictures.decoders.pillow import decode_with
from miqp_studio.formats.pictures.grey import MADE_GREY
from miqp_studio.formats.pictures.levels import with_true_sign
from miqp_studio.formats.pictures.raster import CHANNELS, Alpha, ColourModel, Raster, check_layout
from miqp_studio.formats.pictures.stacks import frames_are_last, raster_of
from miqp_studio.formats.refusals import UnreadableError, check_samples, check_size, check_unpacked

_MODELS: dict[int, ColourModel] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4, COMPRESSION.CCIRLEW)
_NO_DATA_TAG = 42113
_PAGES_SEARCHED = 16


def decode(stream: BinaryIO, frame: int | None) -> Raster:
    try:
        tiff = tifffile.TiffFile(stream)
    except Exception:  # Pillow skips the tags and the metadata that it cannot make out.
        stream.seek(0)
        return decode_with(TiffImageFile, stream, frame)
    with tiff:
        pages = _full_pages(tiff)
        first = tiff.pages[pages[0]].aspage()
        _check_size(first)
        if stored := _as_one_array(tiff, stream):
            return raster_of(stored, frame)
        layers, bands = first.imagedepth, _bands(first)
        count = len(pages) * layers
        kind = "page" if bands == 1 else "channel" if count == 1 else "frame"
        index, band = divmod(frame_index(frame, count * bands, kind), bands)
        page = tiff.pages[pages[index // layers]].aspage()
        _check_size(page)
        _check_whole(page, tiff.filehandle.size, band)
        raster = _page(page, stream, index % layers, band)
        notes = (*one_of("page", index, count), *raster.notes)
        return replace(raster, notes=notes, frames=count * bands)


def _as_one_array(tiff: tifffile.TiffFile, stream: BinaryIO) -> Stored | None:
    """The stack in a file whose pages are not its frames."""
    first = tiff.pages.first
    if first.dtype is None or first.photometric != PHOTOMETRIC.MINISBLACK or first.ndim != 2:
        return None
    dtype = first.dtype.newbyteorder(tiff.byteorder)
    found = re.search(r"(?m)^images=(\d+)", first.imagej_description or "")
    images = int(found[1]) if found else 1
    if len(tiff.pages) == 1 and images > 1 and first.is_final:
        # Past 4 GB, ImageJ describes only the first of its frames.
        shape = (images, *first.shape, 1)

        def read(index: Index) -> NDArray[Any]:
            stream.seek(first.dataoffsets[0])
            return read_part(stream, bytes_left(stream), shape, dtype, index)

        return Stored("", shape, dtype, read, "pages")
    # tifffile writes an H×W×N array as H pages of W×N.
    lengths = [len(tiff.pages), *first.shape]
    is_whole = f'"shape": {lengths}' in (first.shaped_description or "")
    if is_whole and lengths[2] < min(lengths[:2]) and frames_are_last(lengths, False):
        check_unpacked(math.prod(lengths) * dtype.itemsize)
        return Stored.of(tiff.asarray(maxworkers=1))
    return None


def _page(page: tifffile.TiffPage, stream: BinaryIO, layer: int, band: int) -> Raster:
    """By the decoder that suits it best, and if that fails, by the next."""

    def by_tifffile() -> Raster:
        return _interpret(page, _by_tifffile(page, layer), band)

    def raw_by_libtiff() -> Raster:
        return _interpret(page, by_libtiff(page, stream), band)

    rgb_by_libtiff = partial(as_rgb_by_libtiff, page, stream)
    unsupported = _unsupported(page)
    attempts: list[Callable[[], Raster]] = [by_tifffile, raw_by_libtiff]
    if page.compression in _FAX:
        attempts.reverse()  # tifffile's codec can stop part-way down the page without a word.
    elif page.photometric not in _MODELS or (page.is_subsampled and page.compression not in _JPEG):
        attempts = [rgb_by_libtiff]
    elif page.compression == COMPRESSION.OJPEG:
        attempts = [rgb_by_libtiff, by_tifffile]
    failures: list[Exception] = []
    for attempt in attempts:
        try:
            raster = attempt()
        except (UnreadableError, MemoryError):
            raise
        except Exception as error:
            failures.append(error)
        else:
            # libtiff passes over some damage.
            doubt = ("The data is irregular, so a second decoder read it.",) if failures else ()
            return replace(raster, notes=(*raster.notes, *doubt))
    if unsupported:
        raise UnreadableError(f"{unsupported} is not supported. Export it as PNG or plain RGB TIFF")
    raise failures[0]


def _by_tifffile(page: tifffile.TiffPage, layer: int) -> NDArray[Any]:
    # One worker, so that the codecs stay in the thread that silences them.
    stored = page.asarray(maxworkers=1, buffersize=1 << 24).reshape(page.shaped)[:, layer]
    return np.moveaxis(stored[..., 0], 0, -1) if len(stored) > 1 else stored[0]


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


def _check_size(page: tifffile.TiffPage) -> None:
    check_size(page.imagewidth, page.imagelength)
    check_samples(max(math.prod(page.shaped), math.prod(page.chunks)))
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        raise UnreadableError(CAMERA_RAW)


def _unsupported(page: tifffile.TiffPage) -> str | None:
    """What is so unusual about it that a failure to decode says nothing of damage."""
    if page.photometric not in _MODELS:
        return f"TIFF colour space {getattr(page.photometric, 'name', page.photometric)}"
    if page.compression == COMPRESSION.OJPEG:
        return "this kind of old-style JPEG in TIFF"
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        return f"TIFF compression {getattr(page.compression, 'name', page.compression)}"
    if page.is_subsampled and page.compression not in _JPEG:
        return "this kind of subsampled YCbCr TIFF"
    if page.dtype is None:
        return f"TIFF with this kind of {page.bitspersample}-bit sample"
    return None


def _bands(page: tifffile.TiffPage) -> int:
    """How many grey pictures a page holds side by side in each pixel."""
    is_grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    return page.samplesperpixel if is_grey and not _alpha(page) else 1


def _check_whole(page: tifffile.TiffPage, file_size: int, band: int) -> None:
    """tifffile, and some of its codecs, would fill in missing data without complaint."""
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    if not page.is_contiguous and len(segments) < math.prod(page.chunked):
        raise EOFError("too few strips or tiles")
    if page.shaped[0] > 1 and _bands(page) > 1:
        each = len(segments) // page.shaped[0]
        segments = segments[band * each : (band + 1) * each]
    # Some writers overstate the length of plain data.
    most = page.nbytes if page.compression == COMPRESSION.NONE and page.nbytes else file_size
    if any(offset + min(size, most) > file_size for offset, size in segments):
        raise EOFError("a strip or tile lies beyond the end of the file")
    # Only maps leave out empty tiles on purpose.
    is_map = page.is_geotiff or _NO_DATA_TAG in page.tags
    if not is_map and any(0 in segment for segment in segments):
        raise EOFError("a strip or tile was never written")


def _interpret(page: tifffile.TiffPage, samples: NDArray[Any], band: int) -> Raster:
    check_layout(samples.shape[:2], samples.dtype)
    notes: tuple[str, ...] = ()
    model = _MODELS[page.photometric]
    stored_channels, channels = samples.shape[2], CHANNELS[model]
    if stored_channels < channels:
        raise ValueError("too few channels for the colour space")
    alpha = _alpha(page) if stored_channels > channels else None
    if model == "grey" and not alpha:
        band = min(band, stored_channels - 1)
        samples, notes = samples[..., band:], one_of("channel", band, stored_channels)
    samples = samples[..., : channels + bool(alpha)]
    missing = _no_data(page, samples[..., :channels])
    if missing is None:
        samples = with_true_sign(samples, page.parent.is_ome)
    maximum = _declared_maximum(page, samples)
    if page.photometric == PHOTOMETRIC.PALETTE:
        samples, model, maximum = _from_palette(page, samples), "rgb", 255
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        # Y is the luma already. The JPEG codec, by contrast, hands back RGB.
        samples, model = np.delete(samples, (1, 2), axis=2), "grey"
        notes += (MADE_GREY,)
    return Raster(
        samples,
        model,
        alpha,
        maximum,
        zero_is_white=page.photometric == PHOTOMETRIC.MINISWHITE
        and "PhotometricInterpretation" in page.tags,
        orientation=int(page.tags.valueof("Orientation", 1)),
        stretch=samples.dtype == np.int8 and samples.min() > -128,
        notes=notes,
        missing=missing,
    )


def _no_data(page: tifffile.TiffPage, colours: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Where GDAL's value for no data stands. In 8 bits it is a colour, and upsets no level."""
    try:
        value = float(str(page.tags.valueof(_NO_DATA_TAG)).replace(",", "."))
    except ValueError:
        return None
    if colours.dtype == np.uint8:
        return None
    if colours.dtype.kind != "f":
        found = colours == value
    elif abs(value) > 1e30:
        # The tag is text, and often rounds the least or the greatest float.
        found = np.isclose(colours / np.float64(value), 1)
    else:
        found = colours == colours.dtype.type(value)
    return np.asarray(found.all(axis=2))


def _alpha(page: tifffile.TiffPage) -> Alpha | None:
    # Writers that leave the tag out, or put nonsense in it, mean ordinary alpha.
    if not page.extrasamples and page.samplesperpixel != CHANNELS[_MODELS[page.photometric]] + 1:
        return None
    kind = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNASSALPHA
    if kind == EXTRASAMPLE.UNSPECIFIED:
        return None
    return "premultiplied" if kind == EXTRASAMPLE.ASSOCALPHA else "straight"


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
