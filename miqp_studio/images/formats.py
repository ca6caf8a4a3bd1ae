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
    reader: str
    """A module of `decoders` or `containers`, and the function in it."""
    extensions: tuple[str, ...]

    @property
    def holds_arrays(self) -> bool:
        return self.reader.startswith("containers.")


_FORMATS = (
    # First, because a DICOM file may begin with another format's header.
    Format("DICOM", rb".{128}DICM", "decoders.dicom.decode", ("dcm", "dicom")),
    Format("PNG", rb"\x89PNG", "decoders.png.decode", ("png", "apng")),
    Format("JPEG", rb"\xff\xd8\xff", "decoders.jpeg.decode", ("jpg", "jpeg", "jpe", "jfif")),
    Format("TIFF", rb"II[*+]\0(?!....CR\x02)|MM\0[*+]", "decoders.tiff.decode", ("tif", "tiff")),
    Format("BMP", rb"BM.{13}\0\0\0", "decoders.pillow.decode_bmp", ("bmp",)),
    Format("GIF", rb"GIF8[79]a", "decoders.pillow.decode_gif", ("gif",)),
    Format("WebP", rb"RIFF....WEBP", "decoders.pillow.decode_webp", ("webp",)),
    Format("AVIF", rb"....ftypavi[fs]", "decoders.pillow.decode_avif", ("avif",)),
    Format("PGM/PPM", rb"P[2356]\s+[\d#]", "decoders.netpbm.decode", ("pgm", "ppm", "pnm")),
    Format("PBM/PFM", rb"P[14f]\s+[\d#]", "decoders.pillow.decode_pbm", ("pbm", "pfm")),
    Format("NumPy", rb"\x93NUMPY", "containers.npy.one", ("npy",)),
    Format("NumPy", rb"PK\x03\x04.{26}[^\0]{1,255}?\.npy", "containers.npy.archive", ("npz",)),
    Format("MAT", rb"MATLAB 7\.3", "containers.hdf5.arrays", ("mat",)),
    Format("MAT", rb"MATLAB 5|.{124}(\0\x01IM|\x01\0MI)", "containers.matlab.arrays", ("mat",)),
    Format("HDF5", rb"(.{512})?\x89HDF\r\n", "containers.hdf5.arrays", ("h5", "hdf5")),
)
# Known by their names, having no signature to speak of.
_BART = Format("BART", rb"", "containers.bart.arrays", ("cfl", "hdr"))
_MAT_4 = Format("MAT", rb"[\0-\x34]\0\0\0|\0\0[\x03\x04]", "containers.matlab.version_4", ("mat",))

CAMERA_RAW = f"it is a camera raw file, which is not supported. {CONVERT}"

_UNSUPPORTED = (
    (rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0", CAMERA_RAW),
    (rb"%PDF", "it is a PDF document. Export the page as PNG or JPEG"),
    (rb"....ftyp(he[iv][cxms]|m[is]f1)", f"HEIC (HEIF) is not supported. {CONVERT}"),
    (rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3", "it is a video. Save one frame as PNG or JPEG"),
    (rb"# Created by Octave|Octave-1-", "it is in Octave's own format. Save it with -v7"),
    (rb"\x80[\x02-\x05]", "it is a pickle, and pickles are never loaded. Use numpy.save"),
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
            (rb"P7\s", "PAM"),
            (rb"PF\s+\d", "colour PFM"),
            (rb"\0\0\x01\0[^\0]\0", "the ICO icon format"),
        )
    ),
)

FILE_PATTERNS: tuple[str, ...] = tuple(
    sorted({f"*.{extension}" for known in (*_FORMATS, _BART) for extension in known.extensions})
)


def identify(head: bytes, name: str) -> Format:
    """The format of a file that starts with `head`; refuses one that cannot be opened."""
    if not head:
        raise UnreadableError("it is empty. Copy or export it again")
    if name.lower().endswith(".cfl"):
        return _BART
    for known in (*_FORMATS, *([_MAT_4] if name.lower().endswith(".mat") else [])):
        if re.match(known.signature, head, re.DOTALL):
            return known
    for signature, reason in _UNSUPPORTED:
        if re.match(signature, head, re.DOTALL):
            raise UnreadableError(reason)
    raise UnreadableError(
        "it is not a picture in a known format. "
        "Use PNG, JPEG, TIFF, BMP, GIF, WebP, AVIF, PGM/PPM, DICOM, .npy, .npz, .mat, HDF5 or .cfl"
    )
