"""From the text of a table to rows of numbers, whatever its encoding, separator and decimals."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from miqp_studio.formats.detection import HEAD_BYTES, UNKNOWN, wide_encoding
from miqp_studio.formats.refusals import UnreadableError, check_size, check_unpacked

# In order of preference: the later ones also turn up inside numbers. A space is any white space.
_SEPARATORS = ("\t", ";", "|", ",", " ", ":")
_MOST_LINES = 1 << 20
_LONGEST_LINE = 1 << 24
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 1000
_MOST_DOUBTS = 10_000
_MISSING = {"na", "n/a", "null", "none", "-", "--", "?", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[a-z/0]+[!?])")
_ACCOUNTANTS_MINUS = re.compile(r"\((.+)\)|(.+)-")
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAINER = str.maketrans({"−": "-", "–": "-", "d": "e", "’": "'"})


def _pattern(point: str, grouping: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}([{grouping} ']\d{{3}})+"
    indian = rf"[1-9]\d?([{grouping}]\d\d)+[{grouping}]\d{{3}}"
    whole = rf"\d+|{in_threes}|{indian}"
    return re.compile(rf"[+-]?(({whole})([{point}]\d*)?|[{point}]\d+)(e[+-]?\d+)? ?%?")


_PART = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_UNIT = r" ?\*? ?(?:im|[ij])"
# As NumPy, MATLAB, Julia, R, Mathematica and Excel write them: (1+2j), 1+-2j, 1 + 2im, 1+2*I, 1+i.
_COMPLEX = re.compile(rf"\(?(?=.*\d)(?:([+-]?{_PART})(?=[+-]))?\+?([+-]?)({_PART})?{_UNIT}\)?")
_SPACED_SIGN = re.compile(rf"(?<=[\d.])(?: ([+-]) +|([+-]) +)(?={_PART}{_UNIT}\b)", re.IGNORECASE)
# As C++ and Fortran write them: (1.5,-2).
_IN_PAIR = r" *([+-]?[\d.]+(?:[de][+-]?\d+)?) *"
_PAIR = re.compile(rf"\({_IN_PAIR},{_IN_PAIR}\)", re.IGNORECASE)
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Row:
    line: int
    values: NDArray[np.float64]
    """NaN where a cell is blank, missing or text."""
    blank: NDArray[np.bool_]
    text: dict[int, str]
    """The cells that are not numbers, by column."""
    imaginary: NDArray[np.float64] | None = None
    """If any cell is complex. `values` then has the real parts."""


def rows_of(stream: BinaryIO) -> tuple[list[Row], str]:
    """The rows that hold anything, and the decimal mark."""
    separator = _separator(stream)
    _check_size(stream, separator)
    point = _decimal_mark(stream, separator)
    return [_row(line, cells, point) for line, cells in _cells(stream, separator)], point


def _lines(stream: BinaryIO) -> Iterator[tuple[int, str]]:
    stream.seek(0)
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    # Numbers are ASCII in every code page. Of the other bytes, only a no-break space matters.
    text = io.TextIOWrapper(stream, wide_encoding(head) or "utf-8", errors="miqp_studio.latin")
    try:
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
            if number > _MOST_LINES or len(line) == _LONGEST_LINE:
                raise UnreadableError(
                    f"line {number} is over the limit for a table. Save it as .npy"
                )
            line = line.strip("\n\ufeff\x1a\0")
            if line.strip() and not re.match(r"\s*(#(?!N/?[AV]|\S+[!?])|%|//|\"?sep=)", line):
                yield number, _with_complex_cells_whole(line)
    finally:
        if not stream.closed:  # An unfinished generator may be collected long after.
            text.detach()


def _with_complex_cells_whole(line: str) -> str:
    """Takes the spaces and commas out of complex numbers, where they would pass for separators."""
    if any(letter in line for letter in "ijIJ"):
        return _SPACED_SIGN.sub(r"\1\2", line)
    # To an accountant, (1,5) is -1.5, but then no sign or point is written, and no (0,0).
    is_pairs = "(" in line and re.search(r"[.-]|\(0,0\)", line)
    if is_pairs and not _PAIR.sub("", line).strip(' \t,;"[]{}\r'):
        return _PAIR.sub(r"\1+\2j", line)
    return line


def _as_latin(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("miqp_studio.latin", _as_latin)


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        spaced = line.strip().replace("\t", " ") if separator == " " else line
        try:
            return next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if separator == " " else separator)


def _cells(stream: BinaryIO, separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in _lines(stream):
        cells = _split(line, separator)
        # Dashes alone are a rule, or a row of units that has none.
        if any(cell.strip().strip("-=+:") for cell in cells):
            yield number, cells


def _separator(stream: BinaryIO) -> str:
    """The one that leaves the greatest share of the cells as numbers."""
    filled = (line for _, line in _lines(stream) if re.search(r"\w", line))
    sample = [line[:_SAMPLED_CHARACTERS] for line in islice(filled, _SAMPLED_LINES)]

    def share(line: str, separator: str) -> float:
        cells = _split(line, separator)[: -1 if len(line) == _SAMPLED_CHARACTERS else None]
        kept = [cell for cell in cells if cell.strip()]
        found = [any(_value(cell, point) is not None for point in _NUMBER) for cell in kept]
        # A label in front is no fault of the separator's, unless it is made of numbers.
        if kept and re.search(r"[^\W\d]", kept[0]) and not found[0]:
            found = found[1:]
        return sum(found) / len(found) if sum(found) > 1 else 0

    scores = [
        sum(share(line, each) for line in sample if each in line or each == " ")
        for each in _SEPARATORS
    ]
    if max(scores) <= len(sample) / 20:
        if len(sample) > 1 and _value(sample[-1], ".") is not None:
            return "\t"  # One column.
        raise UnreadableError(UNKNOWN)
    # A title or a stray cell must not tip the choice.
    return next(
        each for each, score in zip(_SEPARATORS, scores, strict=True) if score >= 0.8 * max(scores)
    )


def _check_size(stream: BinaryIO, separator: str) -> None:
    check_unpacked(stream.seek(0, io.SEEK_END))
    height = cells = 0
    for _, line in _lines(stream):
        height += 1
        cells += len(line.split()) if separator == " " else line.count(separator) + 1
    check_size(-(-cells // height), height)


def _decimal_mark(stream: BinaryIO, separator: str) -> str:
    """By the first cells that can be read only one way: 1,234 alone could be either."""
    doubtful: tuple[int, str] | None = None
    has_whole = has_padded = False
    doubts = 0
    for line, cells in _cells(stream, separator):
        if doubts > _MOST_DOUBTS:
            break
        joined = "".join(cells)
        if "," not in joined and "." not in joined and has_whole:
            continue
        readings = {cell: [_value(cell, point) for point in ".,"] for cell in dict.fromkeys(cells)}
        if 2 * sum(readings[cell] == [None, None] for cell in cells if cell.strip()) >= len(cells):
            continue  # A title or a header.
        for cell, (with_point, with_comma) in readings.items():
            if (with_point is None) != (with_comma is None):
                if "," in cell or "." in cell:
                    return "," if with_point is None else "."
            elif with_point is not None and np.isfinite(with_point):
                if with_point == with_comma:
                    has_whole = has_whole or with_point != 0
                else:
                    doubts += 1
                    doubtful = doubtful or (line, cell.strip())
                    has_padded = has_padded or cell.strip().endswith("0")
    if doubtful is None:
        return "."
    line, cell = doubtful
    mark, other = ",." if "," in cell else ".,"
    if not has_whole or (
        mark == "." and separator != ";" and not (has_padded and separator == "\t")
    ):
        return mark
    if has_padded:
        return other  # No format writes both 987 and 1,230 unless it groups thousands.
    raise UnreadableError(
        f"{cell} on line {line} could be a decimal or in thousands. "
        "Save it without thousands separators, or with a fixed number of decimals"
    )


def _value(cell: str, point: str) -> complex | None:
    plain = unicodedata.normalize("NFKC", cell).strip().strip("'[]").lower()
    if plain in _MISSING or _SPREADSHEET_ERROR.fullmatch(plain):
        return np.nan
    if plain in _TRUTH:
        return _TRUTH[plain]
    if re.fullmatch(r"[+-]?(nan|inf|infinity)", plain):
        return float(plain)
    plain = plain.translate(_PLAINER)
    if parts := _COMPLEX.fullmatch(plain):
        try:
            real, imaginary = parts[1] or "0", parts[2] + (parts[3] or "1")
            in_points = str.maketrans(",.", ".,") if point == "," else {}
            return complex(float(real.translate(in_points)), float(imaginary.translate(in_points)))
        except ValueError:
            return None
    if negative := _ACCOUNTANTS_MINUS.fullmatch(plain):
        plain = f"-{negative[1] or negative[2]}"
    if not _NUMBER[point].fullmatch(plain):
        return None
    digits = re.sub(rf"[^\de+\-{point}]", "", plain).replace(",", ".")
    return float(digits) / (100 if plain.endswith("%") else 1)


def _row(line: int, cells: list[str], point: str) -> Row:
    blank = np.zeros(len(cells), bool)
    quick = _plain_numbers(cells, point)
    if quick is not None:
        return Row(line, quick, blank, {})
    values: list[complex] = [np.nan] * len(cells)
    text = {}
    for column, cell in enumerate(cells):
        if not cell.strip():
            blank[column] = True
        elif (value := _plain_number(cell, point)) is not None:
            values[column] = value
        else:
            text[column] = cell.strip()
    numbers = np.array(values)
    return Row(line, numbers.real, blank, text, numbers.imag if numbers.dtype.kind == "c" else None)


def _plain_number(cell: str, point: str) -> complex | None:
    if point == "." and "_" not in cell:
        try:
            return complex(cell) if re.search(r"\dj", cell) else float(cell)
        except ValueError:
            pass
    return _value(cell, point)


def _plain_numbers(cells: Iterable[str], point: str) -> NDArray[np.float64] | None:
    joined = "\n".join(cells)
    if "_" in joined or (point == "," and "." in joined):
        return None
    try:
        return np.array(joined.replace(point, ".").split("\n"), np.float64)
    except ValueError:
        return None
