"""Condition a Gaussian process on columns of targets."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from ..._utils._pickling import pickled_as


@pickled_as("Solution")
class Solution(NamedTuple):
    means: np.ndarray  # (k,)
    scales: np.ndarray  # (k,), each column's factor on the kernel
    alpha: np.ndarray  # (n, k)
    errors: np.ndarray  # (n, k), of each row when it is left out
    whitener: np.ndarray  # (n, n), the inverse of the Cholesky factor


def factorise(matrix: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Add the noise in place and return the lower Cholesky factor, with jitter if it takes that."""
    diagonal = np.einsum("ii->i", matrix)
    diagonal += noise
    for jitter in (1e-13, 1e-10, 1e-7):
        diagonal *= 1 + jitter
        try:
            return cholesky(matrix.T, lower=True, check_finite=False)
        except LinAlgError:
            continue
    raise LinAlgError("The covariance matrix is not positive definite.")


def solve(matrix: np.ndarray, noise: np.ndarray, Z: np.ndarray) -> Solution:
    factor, means = factorise(matrix, noise), Z.mean(axis=0)
    alpha = cho_solve((factor, True), Z - means, check_finite=False)
    whitener = dtrtri(factor, lower=True, overwrite_c=True)[0]
    errors = alpha / np.einsum("ij,ij->j", whitener, whitener)[:, None]
    return Solution(means, ((Z - means) * alpha).mean(axis=0).clip(0), alpha, errors, whitener)
