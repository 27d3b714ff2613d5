"""The compiled loops. Each has a plain twin in tests/fem/solvers/test_kernels.py.

Vectors are blocks (n, LANES), as `lanes` defines them. A symmetric matrix A is a block of
`entries`: the diagonal, then the strict upper triangle by rows. Row i of the triangle is entries
``starts[i]:starts[i + 1]``, and entry k stands in column ``columns[k]``. A matrix S that all
samples share is given by the CSR arrays `starts`, `columns` and `data`. No bounds are checked.

numba's cache follows this file alone: change it too after a change to lanes.py.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mlframe import Array
from mlframe_fem.solvers.compilation import kernel
from mlframe_fem.solvers.lanes import LANES, add, gather, load, maximum, minimum, store, zero

Indices: TypeAlias = NDArray[np.uint32]


@kernel
def rows_to_blocks(rows: Array, blocks: Array, extremes: Array) -> None:
    """Set blocks[p, i, lane] = rows[p · LANES + lane, i].

    Each row's least and greatest value go to `extremes`, (2, rows). Both are NaN unless all its
    values are finite.
    """
    for p in range(len(blocks)):
        target, nan = blocks[p], zero(blocks)
        low, high = nan + np.inf, nan - np.inf
        for i in range(len(target)):
            value = gather(rows, p * LANES, i)
            store(target, i, value)
            low, high, nan = minimum(value, low), maximum(value, high), nan + 0.0 * value
        store(extremes, p, low + nan)
        store(extremes, len(blocks) + p, high + nan)


@kernel
def blocks_to_rows(blocks: Array, positions: Indices, rows: Array) -> None:
    """Set rows[p · LANES + lane, positions[i]] = blocks[p, i, lane]."""
    for p in range(blocks.shape[0]):
        for i in range(blocks.shape[1]):
            for lane in range(LANES):
                rows[p * LANES + lane, positions[i]] = blocks[p, i, lane]


@kernel
def multiply(
    starts: Indices, columns: Indices, data: Array, x: Array, y: Array, accumulate: bool
) -> None:
    """Set y[p] = S x[p] for each block p, or if `accumulate` is true add that to y[p]."""
    for p in range(len(x)):
        source, target = x[p], y[p]
        for i in range(len(target)):
            total = load(target, i) if accumulate else zero(target)
            for k in range(starts[i], starts[i + 1]):
                total += data[k] * load(source, columns[k])
            store(target, i, total)


@kernel
def multiply_rows(starts: Indices, columns: Indices, data: Array, x: Array, y: Array) -> None:
    """Set y[m] = S x[m] for each row m of x, (samples, n), which is not interleaved.

    Interleaving would take as long as a single product. So this reads four rows at a time where
    they are, and the last row stands in for any that are missing. No row affects another's result.
    """
    last = len(x) - 1
    for m in range(0, len(x), 4):
        m1, m2, m3 = min(m + 1, last), min(m + 2, last), min(m + 3, last)
        x0, x1, x2, x3, y0, y1, y2, y3 = x[m], x[m1], x[m2], x[m3], y[m], y[m1], y[m2], y[m3]
        for i in range(len(y0)):
            s0 = s1 = s2 = s3 = 0.0
            for k in range(starts[i], starts[i + 1]):
                j, entry = columns[k], data[k]
                s0 += entry * x0[j]
                s1 += entry * x1[j]
                s2 += entry * x2[j]
                s3 += entry * x3[j]
            y0[i], y1[i], y2[i], y3[i] = s0, s1, s2, s3


@kernel
def factorise(
    starts: Indices,
    columns: Indices,
    column_starts: Indices,
    rows: Indices,
    slots: Indices,
    blocks: Array,
) -> None:
    """Overwrite each block of matrices with the factors of A = L D Lᵀ.

    The triangle receives U = Lᵀ, and the diagonal 1/D. The pattern must include the fill. Column j
    of U follows from a sparse triangular solve with the columns before it:

        vᵢ = Aᵢⱼ − Σₖ Uₖᵢ vₖ  (k < i < j),    Uᵢⱼ = vᵢ / Dᵢ,    Dⱼ = Aⱼⱼ − Σᵢ Uᵢⱼ vᵢ.

    This is the up-looking factorisation (Davis, Direct Methods for Sparse Linear Systems, SIAM,
    2006, chapter 4), but with each column's pattern given, not found from the elimination tree:
    column j is the entries ``slots[column_starts[j]:column_starts[j + 1]]``, in those `rows`.
    """
    work = np.zeros((len(starts) - 1, LANES))
    for p in range(len(blocks)):
        entries = blocks[p]
        for j in range(len(work)):
            pivot = load(entries, j)
            for n in range(column_starts[j], column_starts[j + 1]):
                i, slot = rows[n], slots[n]
                value = load(entries, slot) + load(work, i)
                store(work, i, 0.0)
                for k in range(starts[i], slot):
                    store(work, columns[k], load(work, columns[k]) - load(entries, k) * value)
                multiplier = value * load(entries, i)
                store(entries, slot, multiplier)
                pivot -= multiplier * value
            store(entries, j, 1.0 / pivot)


@kernel
def substitute(starts: Indices, columns: Indices, factors: Array, blocks: Array) -> None:
    """Overwrite each block b with the solution of L D Lᵀ x = b, given the result of `factorise`."""
    for p in range(len(blocks)):
        entries, x = factors[p], blocks[p]
        for i in range(len(x)):
            value = load(x, i)
            for k in range(starts[i], starts[i + 1]):
                store(x, columns[k], load(x, columns[k]) - load(entries, k) * value)
        for i in range(len(x) - 1, -1, -1):
            value = load(x, i) * load(entries, i)
            for k in range(starts[i], starts[i + 1]):
                value -= load(entries, k) * load(x, columns[k])
            store(x, i, value)


@kernel
def galerkin_product(
    matrix: tuple[Indices, Indices, Array],
    restriction: tuple[Indices, Indices, Array],
    prolongation: tuple[Indices, Indices, Array],
    left: tuple[Indices, Indices],
    whole: tuple[Indices, Indices, Indices],
    spans: tuple[int, int],
    coarse: Array,
) -> None:
    """Add the entries of Pᵀ A P to `coarse`.

    With T for the upper triangle of A and half its diagonal, Pᵀ A P = C + Cᵀ for C = (Pᵀ T) P. Each
    row of C takes two products of a sparse row with a sparse matrix (Gustavson, "Two fast
    algorithms for sparse matrices", ACM Trans. Math. Softw. 4, 1978).

    Args:
        matrix: A, as `starts`, `columns` and `entries`.
        restriction: The CSR arrays of Pᵀ.
        prolongation: Those of P.
        left: The CSR pattern of Pᵀ T.
        whole: The CSR pattern of C, and the slot in `coarse` of each of its entries.
        spans: For Pᵀ T and for C, a power of two above the distance of any two columns in a row.
            A row is summed at its columns modulo that, in an array that stays in the cache.
        coarse: The block of coarse matrices.
    """
    starts, columns, entries = matrix
    r_starts, r_columns, r_data = restriction
    p_starts, p_columns, p_data = prolongation
    left_starts, left_columns = left
    whole_starts, whole_columns, slots = whole
    left_row, left_mask = np.zeros((spans[0], LANES)), spans[0] - 1
    row, mask = np.zeros((spans[1], LANES)), spans[1] - 1
    for c in range(len(r_starts) - 1):
        for m in range(r_starts[c], r_starts[c + 1]):
            i, weight = r_columns[m], r_data[m]
            add(left_row, i & left_mask, 0.5 * weight * load(entries, i))
            for k in range(starts[i], starts[i + 1]):
                add(left_row, columns[k] & left_mask, weight * load(entries, k))
        for m in range(left_starts[c], left_starts[c + 1]):
            j = left_columns[m]
            value = load(left_row, j & left_mask)
            store(left_row, j & left_mask, 0.0)
            for k in range(p_starts[j], p_starts[j + 1]):
                add(row, p_columns[k] & mask, p_data[k] * value)
        store(row, c & mask, 2.0 * load(row, c & mask))
        for m in range(whole_starts[c], whole_starts[c + 1]):
            add(coarse, slots[m], load(row, whole_columns[m] & mask))
            store(row, whole_columns[m] & mask, 0.0)


@kernel
def prepare_smoother(size: int, entries: Array, scale: Array, smoother: Array) -> None:
    """Write the matrix `scale` × A to `smoother`, with its `size` diagonal entries inverted."""
    factor = load(scale, 0)
    for i in range(size):
        store(smoother, i, 1.0 / (factor * load(entries, i)))
    for k in range(size, len(smoother)):
        store(smoother, k, factor * load(entries, k))


@kernel
def backward_gauss_seidel(
    starts: Indices, columns: Indices, smoother: Array, b: Array, x: Array, r: Array
) -> None:
    """Do one Gauss-Seidel sweep from the last row to the first, starting at x = 0.

    This solves triu(A) x = b, for A as `prepare_smoother` writes it. It also writes the residual
    b − A x to r.
    """
    for i in range(len(x) - 1, -1, -1):
        value, start, end = load(b, i), starts[i], starts[i + 1]
        for m in range(start, end):  # backward, so that the latest x is needed last
            slot = np.uint32(start + end - 1 - m)
            value -= load(smoother, slot) * load(x, columns[slot])
        value = value * load(smoother, i)
        store(x, i, value)
        store(r, i, 0.0)
        for k in range(starts[i], starts[i + 1]):
            store(r, columns[k], load(r, columns[k]) - load(smoother, k) * value)


@kernel
def forward_gauss_seidel(
    starts: Indices, columns: Indices, smoother: Array, b: Array, x: Array, work: Array
) -> Array:
    """Do one Gauss-Seidel sweep from the first row to the last, and return b · x in each lane.

    This replaces x by the solution x′ of tril(A) x′ = b − triu(A, 1) x. The block `work` must hold
    zeros, and does so again afterwards.
    """
    products = np.empty(LANES)
    product = zero(products)
    for i in range(len(x)):
        value = load(b, i)
        for k in range(starts[i], starts[i + 1]):
            value -= load(smoother, k) * load(x, columns[k])
        value = (value + load(work, i)) * load(smoother, i)
        store(work, i, 0.0)
        store(x, i, value)
        product += value * load(b, i)
        for k in range(starts[i], starts[i + 1]):
            store(work, columns[k], load(work, columns[k]) - load(smoother, k) * value)
    store(products, 0, product)
    return products


@kernel
def residual(
    starts: Indices, columns: Indices, smoother: Array, b: Array, x: Array, r: Array
) -> None:
    """Set r = b − A x, for A as `prepare_smoother` writes it."""
    for i in range(len(x) - 1, -1, -1):
        own = load(x, i)
        value = load(b, i) - own / load(smoother, i)
        for k in range(starts[i], starts[i + 1]):
            value -= load(smoother, k) * load(x, columns[k])
            store(r, columns[k], load(r, columns[k]) - load(smoother, k) * own)
        store(r, i, value)


@kernel
def first_iterate(b: Array, x: Array, r: Array, p: Array, scale: Array, scaled: Array) -> None:
    """Set x = p = 0 and r = b, and write `scale` × r to `scaled`."""
    factor = load(scale, 0)
    for i in range(len(x)):
        store(x, i, 0.0)
        store(p, i, 0.0)
        store(r, i, load(b, i))
        store(scaled, i, factor * load(b, i))


@kernel
def next_direction(
    starts: Indices, columns: Indices, entries: Array, z: Array, beta: Array, p: Array, q: Array
) -> Array:
    """Set the search direction of conjugate gradients, p ← z + β p, and q ← A p. Return p · q.

    Both `beta` and the result have one value for each lane.
    """
    curvatures = np.empty(LANES)
    factor, curvature = load(beta, 0), zero(curvatures)
    for i in range(len(p) - 1, -1, -1):
        store(p, i, load(z, i) + factor * load(p, i))
        value, upper = load(p, i), zero(q)  # as it was rounded
        start, end = starts[i], starts[i + 1]
        for m in range(start, end):  # backward like the rows, so that memory is read in one order
            k = np.uint32(start + end - 1 - m)
            entry, j = load(entries, k), columns[k]
            upper += entry * load(p, j)
            add(q, j, entry * value)
        product = load(entries, i) * value + upper
        store(q, i, product)
        curvature += value * (product + upper)
    store(curvatures, 0, curvature)
    return curvatures


@kernel
def update_iterate(
    alpha: Array, p: Array, q: Array, x: Array, r: Array, scale: Array, scaled: Array
) -> None:
    """Take a step of conjugate gradients, x ← x + α p and r ← r − α q, with one α for each lane.

    It also writes `scale` × r to `scaled`.
    """
    step, factor = load(alpha, 0), load(scale, 0)
    for i in range(len(x)):
        add(x, i, step * load(p, i))
        value = load(r, i) - step * load(q, i)
        store(r, i, value)
        store(scaled, i, factor * value)


@kernel
def inner_product(x: Array, y: Array) -> Array:
    """Return x · y in each lane."""
    products = np.empty(LANES)
    product = zero(products)
    for i in range(len(x)):
        product += load(x, i) * load(y, i)
    store(products, 0, product)
    return products


@kernel
def largest_magnitude(x: Array) -> Array:
    """Return the largest |xᵢ| in each lane."""
    magnitudes = np.empty(LANES)
    largest = zero(x)
    for i in range(len(x)):
        largest = maximum(maximum(load(x, i), 0.0 - load(x, i)), largest)
    store(magnitudes, 0, largest)
    return magnitudes
