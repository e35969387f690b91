"""Matrices that may be dense or sparse."""

from typing import Any

import numpy as np
import scipy.sparse

from koopalg._support.values import Array


def is_sparse(matrix: object) -> bool:
    """Whether it is one of SciPy's sparse arrays or matrices."""
    return bool(scipy.sparse.issparse(matrix))


def to_dense(matrix: Any) -> Array:
    """The matrix as a NumPy array."""
    return np.asarray(matrix.toarray() if is_sparse(matrix) else matrix)
