import textwrap

import pytest

import miqp_studio as ms

MINE = """
import numpy as np
import scipy.ndimage
from scipy.sparse.linalg import LinearOperator

import miqp_studio as ms

print("loading")

@ms.method("landweber", step=ms.Slider(0.1, 2, default=1))
def landweber(A, b, step):
    print("running")
    x = A.T @ b
    while True:
        x = x + step / A.norm**2 * (A.T @ (b - A @ x))
        yield x

@ms.denoiser("median")
def median(picture, sigma):
    return scipy.ndimage.median_filter(picture, 3)

@ms.instrument("blur")
def blur(shape, ratio, rng):
    def blurred(x):
        return scipy.ndimage.uniform_filter(x.reshape(shape), 3, mode="wrap").ravel()

    return LinearOperator((shape[0] * shape[1],) * 2, blurred, blurred)
"""


@pytest.fixture(autouse=True)
def no_plugins_left(forget_plugins):
    pass


@pytest.fixture
def write(tmp_path):
    """`write(code)` gives a plug-in's file, whose first line imports `ms`."""

    def write(code, name="theirs.py"):
        (tmp_path / name).write_text(f"import miqp_studio as ms\n{textwrap.dedent(code).strip()}\n")
        return tmp_path / name

    return write


@pytest.fixture
def mine(write):
    return write(MINE, "mine.py")


@pytest.fixture(scope="session")
def pixels():
    return ms.load_image("camera")[64:256:12, 160:448:12]
