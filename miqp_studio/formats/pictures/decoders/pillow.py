"""The formats that Pillow reads without loss.

Each reader class is used directly: `Image.open` would try other formats, and has a pixel limit
of its own below ours.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from miqp_studio.formats.choosing import frame_index, one_of
from miqp_studio.formats.pictures.raster import Raster, bands
from miqp_studio.formats.refusals import CONVERT, UnreadableError, check_size


def decode_bmp(stream: BinaryIO, frame: int | None) -> Raster:
    from PIL.BmpImagePlugin import BmpImageFile

    return decode_with(BmpImageFile, stream, frame)


def decode_gif(stream: BinaryIO, frame: int | None) -> Raster:
    from PIL.GifImagePlugin import GifImageFile

    return decode_with(GifImageFile, stream, frame)


def decode_webp(stream: BinaryIO, frame: int | None) -> Raster:
    from PIL.WebPImagePlugin import WebPImageFile

    return decode_with(WebPImageFile, stream, frame)


def decode_avif(stream: BinaryIO, frame: int | None) -> Raster:
    from PIL.AvifImagePlugin import AvifImageFile

    return decode_with(AvifImageFile, stream, frame)


def decode_pbm(stream: BinaryIO, frame: int | None) -> Raster:
    from PIL.PpmImagePlugin import PpmImageFile

    return decode_with(PpmImageFile, stream, frame)


def decode_with(
    reader: Callable[[BinaryIO], Image.Image], stream: BinaryIO, frame: int | None
) -> Raster:
    try:
        with reader(stream) as image:
            check_size(*image.size)
            count = getattr(image, "n_frames", 1)
            index = frame_index(frame, count)
            image.seek(index)
            raster = _raster(image)
            orientation = exif_orientation(image.getexif)
            notes = one_of("frame", index, count)
            return replace(raster, orientation=orientation, notes=notes, frames=count)
    except OSError as error:
        if str(error).startswith("Unsupported BMP"):
            raise UnreadableError(f"this kind of BMP is not supported. {CONVERT}") from error
        raise
    except Image.DecompressionBombError as error:
        raise UnreadableError(
            "it is over the pixel limit for its format. Crop or reduce it first"
        ) from error


def exif_orientation(read_exif: Callable[[], Image.Exif]) -> int:
    """The orientation, or upright if the EXIF data is too damaged to tell."""
    try:
        return int(read_exif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # Bad metadata is no reason to refuse good pixels.
        return 1


def raster_of_image(image: Image.Image) -> Raster:
    """The colours of a picture that the caller opened."""
    try:
        return _raster(image)
    except (OSError, ValueError) as error:
        raise UnreadableError(f"Pillow cannot give its pixels ({error})") from error


def _raster(image: Image.Image) -> Raster:
    check_size(*image.size)
    samples = _samples(image)
    return Raster(samples, "cmyk") if image.mode == "CMYK" else Raster.from_channels(samples)


def _samples(image: Image.Image) -> NDArray[Any]:
    image.load()
    if image.mode.startswith("I"):
        return np.asarray(image)
    if image.mode == "La":
        image = image.convert("LA")
    if image.has_transparency_data:
        mode = "RGBA"
    else:
        mode = {"1": "L", "L": "L", "F": "F", "CMYK": "CMYK"}.get(image.mode, "RGB")
    width, height = image.size
    samples = np.empty(
        (height, width, Image.getmodebands(mode)), np.float32 if mode == "F" else np.uint8
    )
    # Converting the whole image at once would make two more copies of it, under the GIL.
    for rows in bands(height, width):
        band = image.crop((0, rows.start, width, rows.stop)).convert(mode)
        samples[rows] = np.atleast_3d(np.asarray(band))
    return samples
