"""The compiled quadratic form of a sparse matrix S, in CSR format, for the norms of fields.

Like `kernels.multiply_rows`, it reads four fields at a time where they are stored, one in a row.
"""

from mlframe import Array
from mlframe_fem.solvers.compilation import kernel
from mlframe_fem.solvers.kernels import Indices


@kernel
def quadratic_forms(starts: Indices, columns: Indices, data: Array, x: Array, y: Array) -> None:
    """Set y[m] = x[m] · S x[m] for each row m of x."""
    last = len(x) - 1
    for m in range(0, len(x), 4):
        m1, m2, m3 = min(m + 1, last), min(m + 2, last), min(m + 3, last)
        x0, x1, x2, x3 = x[m], x[m1], x[m2], x[m3]
        q0 = q1 = q2 = q3 = 0.0
        for i in range(len(x0)):
            s0 = s1 = s2 = s3 = 0.0
            for k in range(starts[i], starts[i + 1]):
                j, entry = columns[k], data[k]
                s0 += entry * x0[j]
                s1 += entry * x1[j]
                s2 += entry * x2[j]
                s3 += entry * x3[j]
            q0 += s0 * x0[i]
            q1 += s1 * x1[i]
            q2 += s2 * x2[i]
            q3 += s3 * x3[i]
        y[m], y[m1], y[m2], y[m3] = q0, q1, q2, q3
