"""The constants that decide how a system is solved. None of them changes what is solved.

For each, tests/fem/solvers/test_solver_tuning.py has a claim that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The solvers' constants. `costs` has those of the cost model."""

    strength: float = 0.3
    """A coupling is strong above this share of the largest in its row.

    Ruge and Stüben's value is 1/4. But under strong anisotropy a bilinear element couples opposite
    corners by just over that, and the error is not smooth along those couplings.
    """

    classical_dimensions: int = 2
    """Classical coarsening is used up to this dimension, and smoothed aggregation above it."""

    coarsest_unknowns: int = 300
    """Coarsening stops at this size, where a direct solve costs less than a level's calls."""

    harmless_contrast: float = 100.0
    """Above this contrast, the stopping rule allows for eigenvalues that it has not yet seen.

    An eigenvalue of 1 / contrast can thus hide an error of ten times the tolerance at most. With 1
    instead, every smooth coefficient would pay for another iteration.
    """

    single_precision_contrast: float = 1e8
    """The cycle is in single precision up to this contrast, about the inverse of its rounding."""

    iterations_before_forecast: int = 10
    """No lane is given up earlier, since r · z may rise while the first steps find slow modes."""

    unusual_iterations: int = 100
    """A sample that is predicted to need more is given up, unless typical ones need half as many.

    It is about what a hierarchy of its own would cost, which is less than holding up its block.
    """

    thin_mesh_saving: float = 0.25
    """Until it is analysed, a factorisation is assumed to cost this fraction of a square grid's.

    Thin and graded meshes have shorter separators. A smaller value would have every large mesh
    analysed.
    """

    largest_factors: int = 2**23
    """The most entries of the factors that a block may have. They take 640 MB with the indices."""

    points_per_part: int = 16_384
    """A formula is evaluated at about so many points at a time, so its arrays stay in the cache."""

    kept_bytes: int = 2**26
    """The memory that a thread keeps between solves. It serves 90,000 unknowns in 2D."""


TUNING = Tuning()
