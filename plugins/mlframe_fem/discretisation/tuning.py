"""The tuning constants of adaptive meshes and of the error estimate on one mesh, with reasons.

tests/fem/discretisation/test_fem_tuning.py has a test for each that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The constants. A config cannot set them: `TUNING` holds the values in use."""

    # Adaptive meshes

    marked_fraction: float = 0.5
    """A step refines the cells that hold this share of the error. It is the customary value of
    Dörfler's parameter: less takes more steps, and more refines almost uniformly."""

    nearly_full: float = 0.85
    """A mesh with this fraction of its level's cells is not worth another solve."""

    least_width: float = 2.0**-44
    """Relative to the largest coordinate, the width at which refinement ends. Such a cell is 256
    units of rounding wide, which still puts its quadrature points on the right side of an edge."""

    # The error of a solve on one mesh

    saturation_factor: float = 2.5
    """The error is bounded by this factor times the change that the next order makes. That holds
    if the next order leaves at most 1 − 1/2.5 = 60 % of the error (the saturation assumption).
    At the tip of a slit, order 3 leaves half the error of order 2."""

    singular_decay: float = 0.3
    """A cell is singular if the solution's part of highest order is at least this fraction of the
    part before, in the energy norm. Mavriplis, "Adaptive mesh strategies for the spectral element
    method", Comput. Methods Appl. Mech. Engrg. 116, 1994, tells smoothness by that decay."""

    least_work_to_estimate: float = 2.0**12
    """Below this many cells × order^dim, a mesh is refined and its error is not bounded by a
    higher order. Refining it takes little time, and a narrow feature is more easily missed on
    it. A mesh with fewer cells gets no coarser levels either."""

    # Alternatives. These change the work, and not the error.

    worth_an_order: float = 2.0
    """The order is raised if the finest level would cost this many times as much as the finest
    level that the next order is sure to need. An unknown of a higher order takes about twice as
    long."""

    worth_coarsening: int = 1000
    """Coarser levels are added from this many expected samples on. On a fine mesh, they take
    about twice as long as coarsening it does."""

    coarsest_cells: int = 128
    """Coarsening ends here, where a solve takes less time than the run spends on its sample."""

    worth_advice: float = 2.0**16
    """A run whose finest level has fewer cells × order^dim is too quick to need advice."""

    singular_rate: float = 0.8
    """Corrections that converge with less than this fraction of the rate of linear elements show
    a singularity. A re-entrant right angle gives 2/3, and a smooth problem on coarse meshes 0.9
    or so."""


TUNING = Tuning()
