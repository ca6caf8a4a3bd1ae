"""Silencing the decoding libraries, in the decoding thread only.

`warnings.catch_warnings` swaps the filters of the whole process, so it is unsafe in a worker.
The filters here stay installed, and match only in a thread that is inside `quietly`.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LOGGERS = (
    "imagecodecs",
    "nibabel.global",
    "pydicom",
    "pydicom.pixels.decoders.base",
    "pydicom.pixels.utils",
    "pydicom.pixels.processing",
    "tifffile",
    "PIL.TiffImagePlugin",
)
_decoding = ContextVar("decoding", default=False)


class _MatchesWhileDecoding(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _decoding.get()


class _AnyWarningWhileDecoding(Warning, metaclass=_MatchesWhileDecoding):
    pass


def _not_decoding(record: logging.LogRecord) -> bool:
    return not _decoding.get()


@contextmanager
def quietly() -> Iterator[None]:
    # Both calls are idempotent. Repeating the first puts it ahead of filters added since.
    warnings.simplefilter("ignore", _AnyWarningWhileDecoding)
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_not_decoding)
    token = _decoding.set(True)
    try:
        yield
    finally:
        _decoding.reset(token)
