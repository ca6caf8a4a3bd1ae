"""`solve` takes whatever is unambiguous."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import miqp_studio as ms


def assert_finds(x, F, b, *method, **settings):
    found = ms.solve(F, b, *method, **settings)
    np.testing.assert_allclose(found.x, x, atol=1e-6)
    np.testing.assert_array_equal(found.support, x != 0)
    assert found.diagnosis == ""
    return found


@pytest.mark.parametrize(
    "shape",
    [
        lambda b: b[None],
        lambda b: b[:, None].tolist(),
        lambda b: b.astype(object),
        lambda b: scipy.sparse.csc_array(b[:, None]),
        pd.Series,
        lambda b: pd.DataFrame(b[None]),
        lambda b: pd.DataFrame(b, dtype="Float64"),
    ],
)
def test_b_in_any_form(shape, gaussian):
    F, x = gaussian()
    assert assert_finds(x, F, shape(F @ x)).x.dtype == np.float64


@pytest.mark.parametrize("junk", [-9999, np.nan])
def test_masked_readings_are_dropped(junk, form, gaussian):
    F, x = gaussian()
    b = F @ x
    b[[0, 7, 8]] = junk
    assert_finds(x, form(F), np.ma.masked_array(b, np.isin(np.arange(40), [0, 7, 8])))


def test_a_masked_entry_drops_its_row_and_a_masked_column_its_unknown(gaussian):
    F, x = gaussian()
    b = F @ x
    F[3, np.flatnonzero(x)[0]] = F[:, np.flatnonzero(x == 0)[0]] = np.nan
    assert_finds(x, np.ma.masked_invalid(F), b)


def test_gaps_in_nullable_types_are_dropped_but_a_plain_nan_is_refused(gaussian):
    F, x = gaussian()
    F = np.round(10 * F)
    table = pd.DataFrame(F).astype({0: "Int64", np.flatnonzero(x)[0]: "Float64"})
    readings = pd.Series(F @ x, dtype="Float64")
    table.iloc[5, np.flatnonzero(x)[0]] = readings[9] = pd.NA
    assert_finds(x, table, readings)
    table.iloc[6, np.flatnonzero(x == 0)[-1]] = np.nan
    with pytest.raises(ms.InputError, match=r"F holds NaN.*mask them"):
        ms.solve(table, readings)


@pytest.mark.parametrize(("complex_f", "complex_x"), [(True, False), (False, True), (True, True)])
def test_complex_data(complex_f, complex_x, form, gaussian):
    F, x = gaussian()
    F = F + 1j * gaussian(1)[0] if complex_f else F
    x = x * np.exp(1j * np.arange(100)) if complex_x else x
    b = np.ma.masked_array(F @ x, np.arange(40) == 2)
    assert assert_finds(x, form(F), b).x.dtype == np.complex128


def test_an_operator_that_is_complex_without_saying_so(gaussian):
    x = gaussian()[1]
    rows = np.fft.fft(np.eye(100))[np.random.default_rng(0).choice(100, 25, replace=False)]
    F = LinearOperator(rows.shape, rows.dot, rows.conj().T.dot, dtype=float)
    assert_finds(x, F, rows @ x)
    assert_finds(x, F, rows @ x, "oracle", support=x != 0)
    with pytest.raises(ms.InputError, match="conjugated"):
        ms.solve(LinearOperator(rows.shape, rows.dot, rows.T.dot), rows @ x)


@pytest.mark.parametrize("size", [1e-170, 1e170])
def test_readings_whose_squares_are_out_of_range(size, gaussian):
    F, x = gaussian()
    x[x != 0] *= np.logspace(0, -4, 5)
    np.testing.assert_allclose(ms.solve(F, F @ x * size).x / size, x, atol=1e-9)
    assert "an entry of" in ms.solve(F, F @ x * size, "mdal", bound=0.6 * size).diagnosis


@pytest.mark.parametrize("method", ["iht", "omp"])
def test_k_counts_complex_entries(method, gaussian):
    F, x = gaussian()
    F, x = F + 1j * gaussian(1)[0], x * np.exp(1j * np.arange(100))
    assert_finds(x, F, F @ x, method, k=5, tol=1e-9)
    short = ms.solve(F, F @ x, method, k=3)
    assert short.support.sum() == 3
    assert "k=3 is too small" in short.diagnosis
