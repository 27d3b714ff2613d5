"""Decides when a higher order, adaptive meshes or coarser levels would pay.

A run shows the model how many samples it expects on each level. Fine levels far beyond the pilot's
call for a higher order, and many samples on a fine level 0 call for coarser meshes below it.
"""

from collections.abc import Sequence

from mlframe import ConfigError
from mlframe_fem.discretisation.adaptive_meshes import AdaptiveHierarchy, is_simplex
from mlframe_fem.discretisation.levels import SpaceHierarchy
from mlframe_fem.discretisation.tuning import TUNING
from mlframe_fem.meshes.coarsening import coarsen
from mlframe_fem.meshes.domain import RefinableMesh
from mlframe_fem.meshes.grids import Grid
from mlframe_fem.meshes.unstructured import UnstructuredMesh

REFINEMENTS_FOR_A_RATE = 3
"""A run estimates the bias from so many corrections, unless the model bounds it."""


def highest_order(spaces: SpaceHierarchy, has_interfaces: bool) -> int:
    """Return the order beyond which nothing is gained.

    Triangles end at 4, and on other cells three refinements of that come close to rounding. An
    adaptive mesh needs the order above its own for its indicators. Where interfaces cut cells, the
    error there falls like h at any order, and order 2 already makes the rest smaller than that.
    """
    if has_interfaces:
        return 2
    return 3 if isinstance(spaces.meshes, AdaptiveHierarchy) else 4


def higher_order_pays(spaces: SpaceHierarchy, last_level: int) -> bool:
    """Return whether a run that would end on `last_level` should take the next order.

    It should if there is no such level, or if that costs clearly more than the finest one that the
    next order is sure to need.
    """
    try:
        higher = SpaceHierarchy(spaces.meshes, spaces.order + 1, None)
    except ConfigError:
        return False
    given = spaces.meshes.given_level
    is_fine = higher.cost(given) >= TUNING.least_work_to_estimate
    needed = given if is_fine else given + REFINEMENTS_FOR_A_RATE
    if higher.finest_level < needed:
        return False
    if last_level > spaces.finest_level:
        return True
    return spaces.cost(last_level) > TUNING.worth_an_order * higher.cost(needed)


def coarser_levels_pay(
    spaces: SpaceHierarchy, samples: Sequence[int], has_whole_fields: bool
) -> bool:
    """Return whether meshes below level 0 would pay, for the `samples` expected by level.

    A model with a whole random field always needs many samples, and corrections to estimate
    its bias, so its `samples` are not counted.
    """
    meshes = spaces.meshes
    is_plain = meshes.refinement and not (
        meshes.given_level or isinstance(meshes, AdaptiveHierarchy)
    )
    are_many = has_whole_fields or sum(samples) >= TUNING.worth_coarsening
    return bool(is_plain and are_many and meshes[0].cell_count >= TUNING.least_work_to_estimate)


def coarser_meshes(mesh: RefinableMesh) -> list[RefinableMesh]:
    """Return ever coarser meshes of about the same domain as `mesh`, the coarsest first."""
    found = [mesh]
    while (last := found[0]).cell_count > TUNING.coarsest_cells:
        coarser: RefinableMesh | None = None
        if isinstance(last, Grid):
            coarser = last.coarsened()
        elif isinstance(last, UnstructuredMesh) and (coarse := coarsen(last.coarse)):
            coarser = UnstructuredMesh(coarse)
        if coarser is None or coarser.cell_count >= last.cell_count:
            break
        found.insert(0, coarser)
    return found[:-1]


def advice(
    spaces: SpaceHierarchy, level: int, rate: float | None, suggests_order: bool
) -> list[str]:
    """Return a sentence if a run that ended on `level` would have gained much from another option.

    `rate` is the observed rate of its corrections, as a fraction of that of linear elements. With
    `suggests_order`, the order was fixed, and a higher one is of use.
    """
    meshes = spaces.meshes
    if level - meshes.given_level < 2:
        return []
    is_uniform = meshes.refinement and not isinstance(meshes, AdaptiveHierarchy)
    if is_uniform and rate is not None and rate < TUNING.singular_rate:
        cells = "" if is_simplex(meshes[level]) else " on triangles or tetrahedra"
        order = ' and `order = "auto"`' if suggests_order and spaces.order == 1 else ""
        return [
            "the meshes converge slowly, as they do at a corner, a point or an interface; "
            f'`refinement = "adaptive"`{order}{cells} should be much faster'
        ]
    if suggests_order and higher_order_pays(spaces, level):
        return [
            f"order {spaces.order} needed {level - meshes.given_level} refinements; "
            '`order = "auto"` should be much faster'
        ]
    return []
