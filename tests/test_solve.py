"""`solve` on a caller's own problem."""

import numpy as np
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import miqp_studio as ms

N, M, K = 128, 64, 6
RNG = np.random.default_rng(3)
X = np.zeros(N)
X[RNG.choice(N, K, replace=False)] = RNG.choice([-1, 1], K) * RNG.uniform(1, 3, K)
GAUSSIAN = RNG.standard_normal((M, N))
ROWS = np.sort(RNG.choice(N, M, replace=False))

MATRICES = {
    "array": lambda: GAUSSIAN,
    "nested lists": GAUSSIAN.tolist,
    "integers": lambda: np.sign(GAUSSIAN).astype(int),
    "float32": lambda: GAUSSIAN.astype(np.float32),
    "zeros and ones": lambda: GAUSSIAN > 0,
    "tiny": lambda: GAUSSIAN * 1e-12,
    "huge": lambda: GAUSSIAN * 1e12,
    "uneven rows": lambda: GAUSSIAN * np.geomspace(1, 10, M)[:, None],
    "orthonormal": lambda: np.linalg.qr(GAUSSIAN.T).Q.T,
    "sparse array": lambda: scipy.sparse.csc_array(GAUSSIAN * (np.abs(GAUSSIAN) > 1)),
    "sparse matrix": lambda: scipy.sparse.coo_matrix(GAUSSIAN * (np.abs(GAUSSIAN) > 1)),
    "scipy operator": lambda: aslinearoperator(GAUSSIAN * 300),
    "pylops matrix": lambda: pylops.MatrixMult(GAUSSIAN),
    "pylops dct": lambda: 7 * pylops.Restriction(N, ROWS) @ pylops.signalprocessing.DCT(N),
}


def measure(F):
    return (np.array(F) if isinstance(F, list) else F) @ X


@pytest.mark.parametrize("kind", MATRICES)
def test_any_matrix_with_no_tau_or_bound(kind):
    F = MATRICES[kind]()
    result = ms.solve(F, measure(F))
    np.testing.assert_allclose(result.x, X, atol=1e-6)
    assert result.support.dtype == bool
    np.testing.assert_array_equal(result.support, X != 0)


@pytest.mark.parametrize("method", ["mdal", "yall1", "vamp", "multi-start"])
@pytest.mark.parametrize("kind", ["huge", "pylops dct"])
def test_every_method(kind, method):
    F = MATRICES[kind]()
    result = ms.solve(F, measure(F), method)
    assert np.linalg.norm(result.x - X) < 0.03 * np.linalg.norm(X)
    np.testing.assert_array_equal(result.support, X != 0)


def test_noisy_data_with_no_tau():
    b = GAUSSIAN @ X + 0.05 * np.random.default_rng(0).standard_normal(M)
    assert np.linalg.norm(ms.solve(GAUSSIAN, b).x - X) < 0.03 * np.linalg.norm(X)


def test_scaling_f_with_b_and_tau_changes_nothing():
    plain = ms.solve(GAUSSIAN, GAUSSIAN @ X, tau=0.01, bound=3)
    scaled = ms.solve(GAUSSIAN * 1e5, GAUSSIAN @ X * 1e5, tau=1e3, bound=3)
    assert scaled.iterations == plain.iterations
    np.testing.assert_allclose(scaled.x, plain.x, atol=1e-9)


def test_the_inputs_are_left_alone():
    F, b = GAUSSIAN.copy(), GAUSSIAN @ X
    sparse = scipy.sparse.csr_array(F)
    for matrix in (F, sparse):
        ms.solve(matrix, b, max_iter=5)
    np.testing.assert_array_equal(F, GAUSSIAN)
    np.testing.assert_array_equal(sparse.toarray(), GAUSSIAN)
    np.testing.assert_array_equal(b, GAUSSIAN @ X)


def test_the_callback_sees_each_iteration_and_can_stop():
    seen = []

    def watch(state):
        seen.append(state)
        return state.iterations == 25

    result = ms.solve(GAUSSIAN, GAUSSIAN @ X, "mdal", callback=watch)
    assert [state.iterations for state in seen] == list(range(1, 26))
    assert (result.iterations, result.ending) == (25, "stopped")
    assert not np.array_equal(seen[0].x, seen[-1].x)
    np.testing.assert_array_equal(seen[-1].x, result.x)


@pytest.mark.parametrize("method", ["adm-miqp", "mdal", "yall1", "vamp", "multi-start", "taic"])
def test_zero_measurements_give_zero(method):
    assert not ms.solve(GAUSSIAN, np.zeros(M), method, max_iter=200).x.any()


def with_nan(array):
    damaged = array.copy()
    damaged.flat[3] = np.nan
    return damaged


B = GAUSSIAN @ X
NO_ADJOINT = LinearOperator((M, N), matvec=GAUSSIAN.dot)
WRONG_ADJOINT = LinearOperator((M, N), matvec=GAUSSIAN.dot, rmatvec=(2 * GAUSSIAN.T).dot)


@pytest.mark.parametrize(
    ("F", "b", "settings", "cause"),
    [
        (GAUSSIAN, B[:-1], {}, "F has 64 rows"),
        (GAUSSIAN.T, B, {}, "F has 128 rows"),
        (B, B, {}, "m×n matrix"),
        (np.zeros((0, 4)), [], {}, "m×n matrix"),
        ([[1, 2], [3]], [1, 2], {}, "not an array"),
        (None, B, {}, "must hold numbers"),
        (GAUSSIAN * 0, B, {}, "all zeros"),
        (with_nan(GAUSSIAN), B, {}, "F holds NaN"),
        (scipy.sparse.csr_array(with_nan(GAUSSIAN)), B, {}, "F holds NaN"),
        (aslinearoperator(with_nan(GAUSSIAN)), B, {}, "F holds NaN"),
        (GAUSSIAN, with_nan(B), {}, "b holds NaN"),
        (GAUSSIAN, np.ma.masked_all(M), {}, "Every row is masked"),
        (GAUSSIAN, B.astype(str), {}, "must hold numbers"),
        (GAUSSIAN, B.reshape(8, 8), {}, "b must be"),
        (np.ones((2, 600)) * 1j, B[:2], {"method": "taic"}, "complex unknown counts as two"),
        (NO_ADJOINT, B, {}, "no working rmatvec"),
        (WRONG_ADJOINT, B, {}, "not the transpose"),
        (GAUSSIAN, B, {"method": "lasso"}, "no method 'lasso'"),
        (GAUSSIAN, B, {"tau": -1}, "tau must be"),
        (GAUSSIAN, B, {"bound": float("nan")}, "bound must be"),
        (GAUSSIAN, B, {"total_iter": 0}, "total_iter must be"),
        (GAUSSIAN, B, {"max_iter": 0}, "iteration limit must be"),
        (GAUSSIAN, B, {"starts": 3}, "no parameter 'starts'"),
        (GAUSSIAN, B, {"method": "oracle"}, "needs the true support"),
        (GAUSSIAN, B, {"method": "oracle", "support": [1, 5]}, "128 booleans"),
        (GAUSSIAN, B, {"support": X != 0}, "only ORACLE"),
        (GAUSSIAN, B, {"callback": 3}, "callback must be"),
        (scipy.sparse.eye(50_000), np.ones(50_000), {"method": "taic"}, "takes at most"),
    ],
)
def test_bad_input_is_named(F, b, settings, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.solve(F, b, **settings)
