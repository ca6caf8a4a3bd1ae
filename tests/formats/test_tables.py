import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from miqp_studio.errors import InputError
from miqp_studio.formats import refusals

VALUES = np.array(
    [[0, 17.5, 255, 3.25, 90], [200, 8, 1.125, 64, 7], [31, 99.5, 12, 180, 4], [6, 0, 77, 5, 130]]
)


def text(separator=",", point=".", form="{:g}", values=VALUES, labels=None):
    rows = [[form.format(value).replace(".", point) for value in row] for row in values]
    rows = [[str(labels[at]), *row] if labels else row for at, row in enumerate(rows)]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "   ", "|", ", ", " ; "])
@pytest.mark.parametrize("form", ["{:g}", "{:.3f}", "{:.6E}", '"{:g}"', "{:8.3f}"])
def test_separators_and_decimal_marks(read, separator, form):
    for point in ".," if "," not in separator or '"' in form else ".":
        picture = read(text(separator, point, form).encode())
        assert_array_equal(picture.pixels, VALUES)
        assert picture.notes == ("The commas were read as decimal commas.",) * (point == ",")


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac-roman",
        "gb18030",
    ],
)
@pytest.mark.parametrize(("title", "end"), [("", "\r"), ("Größe in µm…\n", "\r\n")])
def test_encodings_and_line_ends(read, encoding, title, end):
    data = (title + text(";", ",")).replace("\n", end).encode(encoding)
    assert_array_equal(read(data).pixels, VALUES)


@pytest.mark.parametrize(
    "table",
    [
        "Scan 3, 12 March 2024\n\n" + text(),
        "Scan,,,,\nExposure,10,,,\n,,,,\n" + text(),
        "sep=;\n" + text(";"),
        "4,5\n" + text(),
        "# 1,2,3,4,5\n" + text(),
        "a,b,c,d,e\n-,-,-,-,-\n" + text(),
        "y,a,b,c,d,e\n" + text(labels=[9, 7, 5, 3]),
        "0,1,2,3,4\n" + text(),
        ",0,1,2,3,4\n" + text(labels=range(4)),
        ",0.5,1,2,4,8\n" + text(labels=[9, 7, 5, 3]),
        "y\\x,10,20,30,40,50\n" + text(labels=[9, 7, 5, 3]),
        ",a,b,c,d,e\n" + text(labels=[9, 2, 5, 3]),
        ",1,2,3,4,5\n" + text(labels="wxyz"),
        "row,10,20,30,40,50\n" + text(labels="wxyz"),
        '"V1" "V2" "V3" "V4" "V5"\n' + text(" ", labels=['"1"', '"2"', '"3"', '"4"']),
        text(labels="wxyz"),
        text().replace("\n", "\n\n,,,,\n"),
        text().replace("\n", ",\n"),
        ",,,,,,\n" + text(labels=[","] * 4),
        text(",,"),
        text() + "\nExported by Lab 2, page 1\n",
        text().rstrip() + "\x1a",
    ],
)
def test_what_stands_round_the_numbers(read, table):
    assert_array_equal(read(table.encode()).pixels, VALUES)


@pytest.mark.parametrize("shape", [(6, 9), (3, 3)])
def test_a_ramp_is_not_taken_for_numbering(read, shape):
    down, across = np.indices(shape)
    for ramp in (down, across, down + across, down * across, across + shape[1] * down):
        assert_array_equal(read(text(values=ramp).encode()).pixels, ramp)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ('"1,020",0\n510,"1,000"', [[255, 0], [127.5, 250]]),
        ("1.020;0\n510;1.000", [[255, 0], [127.5, 250]]),
        ("1.020,0;0\n510;1\xa0000", [[255, 0], [127.5, 250]]),
        ("2,125;3,500\n4,250;9,000", [[2.125, 3.5], [4.25, 9]]),
        ("2.125,3\n4,9", [[2.125, 3], [4, 9]]),
        ("−1;0\n1;1D0", [[0, 127.5], [255, 255]]),
        ("(1);0\n１．０;1-", [[0, 127.5], [255, 0]]),
        ("0%,20%\n50%,100%", [[0, 51], [127.5, 255]]),
        ("TRUE,FALSE\nFALSE,TRUE", [[255, 0], [0, 255]]),
        ("#N/A,9,5\nNaN,8,NA\n7,,6", [[0, 9, 5], [0, 8, 0], [7, 0, 6]]),
        (
            ",,9,,\n,8,3,7,\n6,5,9,4,3\n,,2,,",
            [[0, 0, 9, 0, 0], [0, 8, 3, 7, 0], [6, 5, 9, 4, 3], [0, 0, 2, 0, 0]],
        ),
    ],
)
def test_ways_to_write_a_number(read, table, expected):
    assert_allclose(read(table.encode()).pixels, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (text().replace("64", "6A"), "'6A' on line 2, column 4 is not a number"),
        (text().replace("255", "25S"), "'25S' on line 1, column 3"),
        (text().replace("64,", ""), "line 2 has 4 numbers, but the other rows have 5"),
        (text().replace("64,", "6,4,"), "line 2 has 6 numbers"),
        (text()[:-11], "line 4 has"),
        (text(";").replace("99.5", "99,5"), "'99,5' on line 3"),
        ("1,234;5\n6;7", "1,234 on line 1 could be a decimal or in thousands"),
        ("1\n2\n3\n", "one column"),
        ("1,5,3\n", "one row"),
        ("name,town\nAda,Leeds\n", "not a picture"),
    ],
)
def test_refusals(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table.encode())


def test_the_pixel_limit(read, monkeypatch):
    monkeypatch.setattr(refusals, "PIXEL_LIMIT", 19)
    with pytest.raises(InputError, match="5×4 is over the limit"):
        read(text().encode())


def test_a_title_with_numbers_above_a_wide_margin(read):
    table = ",,,,Run,7,,,\n" + text(labels=[",,,"] * 4)
    assert_array_equal(read(table.encode()).pixels, VALUES)
    with pytest.raises(InputError, match="'x' on line 2"):
        read(table.replace("255", "x").encode())
