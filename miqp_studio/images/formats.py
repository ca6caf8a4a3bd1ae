"""Telling a file's format from its first bytes."""

import re
from dataclasses import dataclass

from miqp_studio.images.raster import CONVERT, UnreadableError

HEAD_BYTES = 1024


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes
    """A regular expression that matches at the start of the file."""
    decoder: str
    """A module of `decoders`, and the function in it."""
    extensions: tuple[str, ...]


_FORMATS = (
    # First, because a DICOM file may begin with another format's header.
    Format("DICOM", rb".{128}DICM", "dicom.decode", ("dcm", "dicom")),
    Format("PNG", rb"\x89PNG", "png.decode", ("png", "apng")),
    Format("JPEG", rb"\xff\xd8\xff", "jpeg.decode", ("jpg", "jpeg", "jpe", "jfif")),
    Format("TIFF", rb"II[*+]\0(?!....CR\x02)|MM\0[*+]", "tiff.decode", ("tif", "tiff")),
    Format("BMP", rb"BM.{13}\0\0\0", "pillow.decode_bmp", ("bmp",)),
    Format("GIF", rb"GIF8[79]a", "pillow.decode_gif", ("gif",)),
    Format("WebP", rb"RIFF....WEBP", "pillow.decode_webp", ("webp",)),
    Format("AVIF", rb"....ftypavi[fs]", "pillow.decode_avif", ("avif",)),
    Format("PGM/PPM", rb"P[2356]\s+[\d#]", "netpbm.decode", ("pgm", "ppm", "pnm")),
    Format("PBM/PFM", rb"P[14f]\s+[\d#]", "pillow.decode_pbm", ("pbm", "pfm")),
    Format("NumPy", rb"\x93NUMPY", "npy.decode", ("npy",)),
)

CAMERA_RAW = f"it is a camera raw file, which is not supported. {CONVERT}"

_UNSUPPORTED = (
    (rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0", CAMERA_RAW),
    (rb"%PDF", "it is a PDF document. Export the page as PNG or JPEG"),
    (rb"....ftyp(he[iv][cxms]|m[is]f1)", f"HEIC (HEIF) is not supported. {CONVERT}"),
    (rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3", "it is a video. Save one frame as PNG or JPEG"),
    (rb"PK\x03\x04.*?\.npy", "it is a NumPy .npz archive. Save one array with numpy.save"),
    (rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!", "it is an archive. Unpack the picture first"),
    (rb"(?i)[^<]{0,8}<(!doctype )?html", "it is a web page. Save the picture itself"),
    *(
        (signature, f"{name} is not supported. {CONVERT}")
        for signature, name in (
            (rb"[^<]{0,8}(<.*)?<svg", "SVG"),
            (rb"%!PS|\xc5\xd0\xd3\xc6", "PostScript"),
            (rb"8BPS", "Photoshop's PSD"),
            (rb"gimp xcf", "GIMP's XCF"),
            (rb"\xff\x0a|\0\0\0\x0cJXL ", "JPEG XL"),
            (rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", "JPEG 2000"),
            (rb"v/1\x01", "OpenEXR"),
            (rb"SIMPLE  =", "FITS"),
            (rb"MATLAB \d", "MATLAB's MAT"),
            (rb"P7\s", "PAM"),
            (rb"PF\s+\d", "colour PFM"),
            (rb"\0\0\x01\0[^\0]\0", "the ICO icon format"),
        )
    ),
)

FILE_PATTERNS: tuple[str, ...] = tuple(
    sorted(f"*.{extension}" for known in _FORMATS for extension in known.extensions)
)


def identify(head: bytes) -> Format:
    """The format of a file that starts with `head`; refuses one that cannot be opened."""
    if not head:
        raise UnreadableError("it is empty. Copy or export it again")
    for known in _FORMATS:
        if re.match(known.signature, head, re.DOTALL):
            return known
    for signature, reason in _UNSUPPORTED:
        if re.match(signature, head, re.DOTALL):
            raise UnreadableError(reason)
    raise UnreadableError(
        "it is not a picture in a known format. "
        "Use PNG, JPEG, TIFF, BMP, GIF, WebP, AVIF, PGM/PPM, DICOM or .npy"
    )
