"""From a path or from bytes to a picture."""

import io
import os
from pathlib import Path

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.images.picture import Picture
from miqp_studio.images.samples import SAMPLE_NAMES, sample_picture


def read_picture(path: str | os.PathLike[str]) -> Picture:
    """The picture in a file, or the sample of that name when there is no such file."""
    file = Path(path)
    if os.fspath(path) in SAMPLE_NAMES and not file.is_file():
        return sample_picture(os.fspath(path))
    try:
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open {file}: {error.strerror}.") from error
    return Picture(picture_from_bytes(data, file.name).pixels, file.name, (), str(file.absolute()))


def picture_from_bytes(data: bytes, name: str) -> Picture:
    """The picture in the bytes of a file."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(data)) as image:
            return Picture(np.asarray(ImageOps.exif_transpose(image).convert("F")), name)
    except OSError as error:
        raise InputError(f"Cannot open {name}: it is not a picture, or it is damaged.") from error
