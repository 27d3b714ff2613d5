"""The compiled products with fields, against scipy's."""

import numpy as np
import pytest
from scipy import sparse

from mlframe_fem.models.field_kernels import quadratic_forms
from mlframe_fem.solvers.shared_matrix import SharedMatrix


@pytest.mark.parametrize("count", [0, 1, 3, 4, 9])
def test_each_row_is_right_whatever_rows_come_with_it(count):
    random = np.random.default_rng(count)
    matrix, x = sparse.random_array((30, 30), density=0.1, rng=random), random.random((count, 30))
    csr, forms = SharedMatrix(matrix).csr, np.empty(count)
    quadratic_forms(*csr, x, forms)
    assert SharedMatrix(matrix).apply_to_rows(x) == pytest.approx(x @ matrix.T)
    assert forms == pytest.approx(np.diag(x @ matrix @ x.T))
    for row in range(count):
        quadratic_forms(*csr, x[row : row + 1], alone := np.empty(1))
        assert alone[0] == forms[row]
