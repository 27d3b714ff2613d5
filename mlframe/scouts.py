"""A few points that are solved on every mesh, to compare meshes free of sampling error."""

from mlframe.arrays import Array
from mlframe.integrand import Integrand
from mlframe.scheme import Weights, meshes_of
from mlframe.term import Term


class Scouts:
    """Some of the first points asked for. Where levels share points, they cost next to nothing."""

    def __init__(self, first: Term, integrand: Integrand) -> None:
        self._points, self._integrand = first.some_points, integrand
        self._hierarchy = integrand.hierarchy
        self._solves = {first.level: first.some_values}
        self._sizes: dict[tuple[int, Weights], tuple[float, float]] = {}

    def values(self, level: int, weights: Weights) -> Array:
        meshes = meshes_of(level, weights)
        for mesh in (mesh for mesh in meshes if mesh not in self._solves):
            (self._solves[mesh],) = self._integrand.values([(mesh, self._points)])
        return self._hierarchy.combine(meshes[0], weights, [self._solves[m] for m in meshes])

    def typical(self, level: int, weights: Weights) -> float:
        """The root mean square of the norms."""
        return self._measure(level, weights)[0]

    def spread(self, level: int, weights: Weights) -> float:
        """The same, of the deviations from their mean."""
        return self._measure(level, weights)[1]

    def turns(self, level: int, weights: Weights) -> bool:
        """Whether these values point against the same combination one level down."""
        return self._hierarchy.opposed(
            level, self.values(level - 1, weights), self.values(level, weights)
        )

    def _measure(self, level: int, weights: Weights) -> tuple[float, float]:
        if (level, weights) not in self._sizes:
            self._sizes[level, weights] = self._hierarchy.sizes(level, self.values(level, weights))
        return self._sizes[level, weights]
