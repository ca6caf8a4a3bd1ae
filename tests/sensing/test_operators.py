import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from miqp_studio.errors import InputError
from miqp_studio.interruption import Interrupted, watching
from miqp_studio.sensing import operators
from miqp_studio.sensing.adapt import as_operator, normalised_operator
from miqp_studio.sensing.dct import PartialDct
from miqp_studio.sensing.signals import add_noise, random_operator, random_rows, sparse_signal


def rng(seed=0):
    return np.random.default_rng(seed)


def repeated_rows():
    rows = rng().standard_normal((6, 30))
    return np.vstack([rows, rows])


OPERATORS = {
    "dct 1-D": lambda: random_operator("dct", 20, 63, rng()),
    "dct 2-D": lambda: PartialDct((8, 12), random_rows(96, 30, rng())),
    "orthogonal": lambda: random_operator("orthogonal", 20, 50, rng()),
    "gaussian": lambda: random_operator("gaussian", 20, 50, rng()),
    "dependent rows": lambda: normalised_operator(repeated_rows())[0],
    "tall": lambda: normalised_operator(rng().standard_normal((30, 10)))[0],
    "sparse": lambda: normalised_operator(scipy.sparse.random(20, 50, 0.3, random_state=0))[0],
    "implicit": lambda: normalised_operator(csr_array(rng().standard_normal((20, 50))))[0],
}


@pytest.fixture(params=OPERATORS)
def operator(request):
    return OPERATORS[request.param]()


def test_adjoint(operator):
    m, n = operator.shape
    x, y = rng(1).standard_normal(n), rng(2).standard_normal(m)
    assert operator.matvec(x) @ y == pytest.approx(x @ operator.rmatvec(y), rel=1e-12)


def test_shortcuts_equal_the_dense_matrix(operator):
    F, x = operator.to_dense(), rng(1).standard_normal(operator.shape[1])
    np.testing.assert_allclose(operator.normal(x), F.T @ F @ x, atol=1e-10)
    assert operator.measured_energy(x) == pytest.approx(np.sum((F @ x) ** 2))
    assert operator.orthonormal == np.allclose(F @ F.T, np.eye(len(F)))


@pytest.mark.parametrize("shift", [1e-3, 2.0])
def test_correction_follows_its_formula(operator, shift):
    F = operator.to_dense()
    p, b = rng(1).standard_normal(F.shape[1]), rng(2).standard_normal(len(F))
    v = 0.5 * p
    expected = v + F.T @ np.linalg.solve(F @ F.T + shift * np.eye(len(F)), b - F @ v)
    np.testing.assert_allclose(operator.correction(b, shift, 0.5)(p), expected, atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, csr_array, aslinearoperator])
@pytest.mark.parametrize(("shape", "scale"), [((12, 30), 1e4), ((30, 12), 1e-5), ((6, 30), 1j)])
@pytest.mark.parametrize("most_inverted", [0, 100])
def test_a_users_matrix_gets_every_default(form, shape, scale, most_inverted, monkeypatch):
    monkeypatch.setattr(operators, "_MOST_INVERTED", most_inverted)
    given = rng().standard_normal(shape) * scale
    operator = as_operator(form(given))
    A = np.vstack([given.real, given.imag]) if np.iscomplexobj(given) else given
    np.testing.assert_allclose(operator.to_dense(), A, rtol=1e-6)
    assert not operator.orthonormal
    assert operator.norm == pytest.approx(np.linalg.norm(A, 2), rel=0.02)
    assert operator.row_length == pytest.approx(np.linalg.norm(A) / len(A) ** 0.5, rel=0.15)

    v, b = rng(1).standard_normal(A.shape[1]), A @ rng(2).standard_normal(A.shape[1])
    shift, readings = 0.1 * abs(scale) ** 2, b.astype(np.float32)
    expected = v + A.T @ np.linalg.solve(A @ A.T + shift * np.eye(len(A)), b - A @ v)
    correct = operator.correction(readings, shift)
    # An inner solve gets more accurate as its input settles.
    _, settled = (correct(v.astype(np.float32)) for _ in range(2))
    assert settled.dtype == np.float32
    np.testing.assert_allclose(settled, expected, atol=2e-3)
    seen = A @ operator.back_projection(readings)
    assert seen @ b == pytest.approx(seen @ seen, rel=1e-4)
    with pytest.raises(Interrupted), watching(lambda: True):
        as_operator(form(given)).correction(readings, shift)(v.astype(np.float32))


def test_the_inner_solves_cope_with_repeated_rows_and_start_where_they_left_off(monkeypatch):
    A = repeated_rows()
    x = rng(1).standard_normal(30)
    b, zero = (A @ x).astype(np.float32), np.zeros(30, np.float32)
    operator, shortest = as_operator(A), np.linalg.pinv(A) @ A @ x
    np.testing.assert_allclose(operator.correction(b, 1e-30)(zero), shortest, atol=0.1)

    monkeypatch.setattr(operators, "_MOST_INVERTED", 0)
    correct, products, matvec = operator.correction(b, 1e-30), [], operator.matvec
    correct(zero), correct(zero)
    monkeypatch.setattr(operator, "matvec", lambda x: products.append(x) or matvec(x))
    np.testing.assert_allclose(correct(zero), shortest, atol=1e-3)
    assert len(products) == 2


def test_orthonormal_rows_are_found_and_a_false_claim_is_refused():
    rows = np.linalg.qr(rng().standard_normal((30, 12))).Q.T
    assert all(as_operator(form(rows)).orthonormal for form in (np.asarray, aslinearoperator))
    longer = as_operator(csr_array(3 * rows))
    assert operators.Normalised(longer).orthonormal
    assert not operators.Composed(longer, np.copy, np.copy, 30).orthonormal
    longer.orthonormal = True
    with pytest.raises(InputError, match="claims orthonormal rows"):
        operators.check_claim(longer)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (LinearOperator((5, 5), np.cumsum, np.cumsum, dtype=float), "not the transpose"),
        (LinearOperator((5, 5), np.cumsum, dtype=float), "no working rmatvec"),
        (np.zeros((2, 3)), "all zeros"),
        (np.full((2, 3), np.nan), "NaN"),
        (np.full((2, 3), 1e60), "other units"),
        (np.full((2, 3), 1e-60), "other units"),
        (np.ma.masked_equal(np.eye(3), 1), "masked"),
    ],
)
def test_an_unusable_matrix_is_refused(matrix, cause):
    with pytest.raises(InputError, match=cause):
        as_operator(matrix)


def test_partial_dct_is_rows_of_the_dct_and_a_scipy_operator():
    rows = random_rows(32, 9, rng())
    operator = aslinearoperator(PartialDct((32,), rows))
    dense = np.column_stack([operator @ unit for unit in np.eye(32)])
    np.testing.assert_allclose(
        dense, scipy.fft.dct(np.eye(32), norm="ortho", axis=0)[rows], atol=1e-12
    )


def test_more_measurements_keep_the_earlier_ones():
    assert set(random_rows(500, 100, rng())) < set(random_rows(500, 150, rng()))


def test_signal_and_noise_have_the_stated_sizes():
    x = sparse_signal(100_000, 40, rng())
    assert np.count_nonzero(x) == 40
    assert np.linalg.norm(x) == pytest.approx(10)
    noisy, sigma = add_noise(x, 35, rng())
    assert 10 * np.log10(x @ x / (len(x) * sigma**2)) == pytest.approx(35)
    assert np.std(noisy - x) == pytest.approx(sigma, rel=0.02)
