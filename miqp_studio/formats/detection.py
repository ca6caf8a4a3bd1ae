"""Telling a file's format from its first bytes."""

import re
from dataclasses import dataclass

from miqp_studio.formats.refusals import CONVERT, UnreadableError

HEAD_BYTES = 1024
NIFTI_SIGNATURE = rb"\x5c\x01\0\0|\0\0\x01\x5c|(\x1c\x02\0\0|\0\0\x02\x1c)n[+i]2"
ARCHIVE = "it is an archive. Unpack the picture first"
UNKNOWN = (
    "it is not a picture in a known format. Use PNG, JPEG, TIFF, BMP, GIF, WebP, AVIF, "
    "JPEG 2000, PGM/PPM, DICOM, NIfTI, .npy, .npz, .mat, HDF5, .cfl or a table of numbers"
)


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes
    """A regular expression that matches at the start of the file."""
    reader: str
    """A module of `decoders` or `containers`, and the function in it."""
    extensions: tuple[str, ...]
    gzipped: bool = False
    """Whether it is also read from inside gzip, which suits only reading from start to end."""

    @property
    def holds_arrays(self) -> bool:
        return self.reader.startswith("containers.")


_FORMATS = (
    # First, because a DICOM file may begin with another format's header.
    Format(
        "DICOM",
        rb".{128}DICM",
        "pictures.decoders.dicom.decode",
        ("dcm", "dicom", "ima"),
        gzipped=True,
    ),
    Format("PNG", rb"\x89PNG", "pictures.decoders.png.decode", ("png", "apng")),
    Format(
        "JPEG",
        rb"\xff\xd8\xff",
        "pictures.decoders.jpeg.decode",
        ("jpg", "jpeg", "jpe", "jfif", "jls"),
    ),
    Format(
        "TIFF",
        rb"II[*+]\0(?!....CR\x02)|MM\0[*+]",
        "pictures.decoders.tiff.decode",
        ("tif", "tiff"),
    ),
    Format(
        "JPEG 2000",
        rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
        "pictures.decoders.jpeg2000.decode",
        ("jp2", "j2k", "j2c", "jpf", "jpx"),
    ),
    Format(
        "NIfTI",
        NIFTI_SIGNATURE,
        "pictures.decoders.nifti.decode",
        ("nii", "nii.gz", "hdr", "img", "hdr.gz", "img.gz"),
        gzipped=True,
    ),
    Format("BMP", rb"BM.{13}\0\0\0", "pictures.decoders.pillow.decode_bmp", ("bmp",)),
    Format("GIF", rb"GIF8[79]a", "pictures.decoders.pillow.decode_gif", ("gif",)),
    Format("WebP", rb"RIFF....WEBP", "pictures.decoders.pillow.decode_webp", ("webp",)),
    Format("AVIF", rb"....ftypavi[fs]", "pictures.decoders.pillow.decode_avif", ("avif",)),
    Format(
        "PGM/PPM", rb"P[2356]\s+[\d#]", "pictures.decoders.netpbm.decode", ("pgm", "ppm", "pnm")
    ),
    Format("PBM/PFM", rb"P[14f]\s+[\d#]", "pictures.decoders.pillow.decode_pbm", ("pbm", "pfm")),
    Format("NumPy", rb"\x93NUMPY", "containers.npy.one", ("npy",), gzipped=True),
    Format("NumPy", rb"PK\x03\x04.{26}[^\0]{1,255}?\.npy", "containers.npy.archive", ("npz",)),
    Format("MAT", rb"MATLAB 7\.3 MAT", "containers.hdf5.arrays", ("mat",)),
    Format(
        "MAT", rb"MATLAB 5\.0 MAT|.{124}(\0\x01IM|\x01\0MI)", "containers.matlab.arrays", ("mat",)
    ),
    Format("HDF5", rb"(.{512})?\x89HDF\r\n", "containers.hdf5.arrays", ("h5", "hdf5", "mrd")),
)
# Known by their names, having no signature to speak of.
_BART = Format("BART", rb"", "containers.bart.arrays", ("cfl", "hdr"))
_MAT_4 = Format("MAT", rb"[\0-\x34]\0\0\0|\0\0[\x03\x04]", "containers.matlab.version_4", ("mat",))
# Without its preamble: the magic word, or a first element of the meta or the identifying group.
_BARE_DICOM = Format(
    "DICOM",
    rb"DICM\x02\0|[\x02\x08]\0[\0-\x70]\0([A-Z]{2}.|..\0)\0|\0\x08\0[\0-\x70][A-Z]{2}\0",
    "pictures.decoders.dicom.decode",
    (),
    gzipped=True,
)
_TABLE = Format(
    "table",
    rb"[^\0-\x08]*\Z",
    "containers.table.arrays",
    ("csv", "tsv", "txt", "dat"),
    gzipped=True,
)

CAMERA_RAW = f"it is a camera raw file, which is not supported. {CONVERT}"

_UNSUPPORTED = (
    (rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD-RAW|IIR[OS]|MMOR|IIU\0", CAMERA_RAW),
    (rb"%PDF", "it is a PDF document. Export the page as PNG or JPEG"),
    (rb"....ftyp(he[iv][cxms]|m[is]f1)", f"HEIC (HEIF) is not supported. {CONVERT}"),
    (rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3", "it is a video. Save one frame as PNG or JPEG"),
    (rb"# Created by Octave|Octave-1-", "it is in Octave's own format. Save it with -v7"),
    (rb"\x80[\x02-\x05]", "it is a pickle, and pickles are never loaded. Use numpy.save"),
    (
        rb"PK\x03\x04.*?(\[Content_Types]|xl/|docProps/|_rels/|opendocument)|\xd0\xcf\x11\xe0",
        "it is a workbook or another office document. Save the table as CSV",
    ),
    (rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|.{257}ustar", ARCHIVE),
    (rb"(?i)[^<]{0,8}<(!doctype )?html", "it is a web page. Save the picture itself"),
    *(
        (signature, f"{name} is not supported. {CONVERT}")
        for signature, name in (
            (rb"[^<]{0,8}(<.*)?<svg", "SVG"),
            (rb"%!PS|\xc5\xd0\xd3\xc6", "PostScript"),
            (rb"8BPS", "Photoshop's PSD"),
            (rb"gimp xcf", "GIMP's XCF"),
            (rb"\xff\x0a|\0\0\0\x0cJXL ", "JPEG XL"),
            (rb"CDF[\x01\x02]", "NetCDF (MINC)"),
            (rb"NRRD\d", "NRRD"),
            (rb"v/1\x01", "OpenEXR"),
            (rb"SIMPLE  =", "FITS"),
            (rb"P7\s", "PAM"),
            (rb"PF\s+\d", "colour PFM"),
            (rb"\0\0\x01\0[^\0]\0", "the ICO icon format"),
        )
    ),
)

FILE_PATTERNS: tuple[str, ...] = tuple(
    sorted(
        {f"*.{extension}" for known in (*_FORMATS, _BART, _TABLE) for extension in known.extensions}
    )
)


def identify(head: bytes, name: str) -> Format:
    """The format of a file that starts with `head`; refuses one that cannot be opened."""
    if not head:
        raise UnreadableError("it is empty. Copy or export it again")
    suffix = name.lower().rpartition(".")[2]
    if suffix == "cfl":
        return _BART
    for known in (*_FORMATS, *([_MAT_4] if suffix == "mat" else []), _BARE_DICOM):
        if re.match(known.signature, head, re.DOTALL):
            return known
    for signature, reason in _UNSUPPORTED:
        if re.match(signature, head, re.DOTALL):
            raise UnreadableError(reason)
    if wide_encoding(head) or re.match(_TABLE.signature, head):
        return _TABLE
    raise UnreadableError(UNKNOWN)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zeros in ASCII text."""
    for encoding, signature in (
        ("utf-32", rb"\xff\xfe\0\0|\0\0\xfe\xff"),
        ("utf-16", rb"\xff\xfe|\xfe\xff"),
    ):
        if re.match(signature, head):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head[: len(head) & ~1].decode(encoding, "replace")
        if "\0" not in text and 2 * sum(map(str.isascii, text)) > len(text):
            return encoding
    return None
