"""The families of meshes that a config can describe."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import skfem
from pydantic import PositiveInt

from mlframe import ConfigError, choose

Bounds: TypeAlias = list[tuple[float, float]]

_MESH_TYPES = {
    "line": skfem.MeshLine1,
    "triangle": skfem.MeshTri1,
    "quadrilateral": skfem.MeshQuad1,
    "tetrahedron": skfem.MeshTet1,
    "hexahedron": skfem.MeshHex1,
}


class Shape(Protocol):
    """A mesh that is not built until it is needed, so that its size can be checked first."""

    @property
    def refdom(self) -> Any: ...

    @property
    def cell_count(self) -> int: ...

    @property
    def mesh_size(self) -> float: ...

    def build(self) -> Any: ...

    def refined(self, factor: int) -> "Shape": ...

    def coarsened(self) -> "Shape | None":
        """About half as fine, for multigrid."""


@dataclass(frozen=True)
class Grid:
    """Equal cells in a box. Any refinement of it is nested in it, for simplices too."""

    cells: tuple[int, ...]
    bounds: Bounds
    shape: str

    @property
    def refdom(self) -> Any:
        return _MESH_TYPES[self.shape].elem.refdom

    @property
    def cell_count(self) -> int:
        return math.prod(self.cells) * {"triangle": 2, "tetrahedron": 6}.get(self.shape, 1)

    @property
    def mesh_size(self) -> float:
        return max(self._widths)

    def build(self) -> Any:
        axes = [np.linspace(*ends, n + 1) for ends, n in zip(self.bounds, self.cells, strict=True)]
        return _MESH_TYPES[self.shape].init_tensor(*axes)

    def refined(self, factor: int) -> "Grid":
        return replace(self, cells=tuple(count * factor for count in self.cells))

    def coarsened(self) -> "Grid | None":
        """Stretched cells are merged across their narrow sides only: smoothing works only there."""
        pairs = list(zip(self.cells, self._widths, strict=True))
        narrowest = min((width for count, width in pairs if count > 2), default=0)
        cells = tuple(-(-n // 2) if n > 2 and width < 1.5 * narrowest else n for n, width in pairs)
        return replace(self, cells=cells) if narrowest else None

    @property
    def _widths(self) -> list[float]:
        return [(high - low) / n for (low, high), n in zip(self.bounds, self.cells, strict=True)]


@dataclass(frozen=True)
class Meshes:
    """The listed meshes; or, with a `refinement`, the first of them refined without end."""

    listed: Sequence[Shape]
    refinement: int | None

    def __getitem__(self, level: int) -> Shape:
        return (
            self.listed[0].refined(self.refinement**level)
            if self.refinement
            else self.listed[level]
        )

    def __iter__(self) -> Iterator[Shape]:
        level = 0
        while self.refinement or level < len(self.listed):
            yield self[level]
            level += 1


def interval(
    cells: PositiveInt | list[PositiveInt], bounds: Bounds | tuple[float, float] | None = None
) -> Grid:
    return _grid(1, cells, [bounds] if isinstance(bounds, tuple) else bounds, "line")


def rectangle(
    cells: PositiveInt | list[PositiveInt],
    bounds: Bounds | None = None,
    shape: Literal["triangle", "quadrilateral"] = "triangle",
) -> Grid:
    return _grid(2, cells, bounds, shape)


def box(
    cells: PositiveInt | list[PositiveInt],
    bounds: Bounds | None = None,
    shape: Literal["tetrahedron", "hexahedron"] = "tetrahedron",
) -> Grid:
    return _grid(3, cells, bounds, shape)


KINDS: dict[str, Callable[..., Shape]] = {"interval": interval, "rectangle": rectangle, "box": box}


def read_meshes(entry: Any, refinement: int) -> Meshes:
    if not isinstance(entry, list | tuple):
        return Meshes([choose(KINDS, entry, "mesh")], refinement)
    listed = [choose(KINDS, each, f"mesh.{level}") for level, each in enumerate(entry)]
    if len({shape.refdom for shape in listed}) != 1:
        raise ConfigError("mesh", "should list one or more meshes with the same kind of cell")
    counts = [shape.cell_count for shape in listed]
    if counts != sorted(set(counts)):
        raise ConfigError("mesh", f"should go from coarse to fine, but has {counts} cells")
    return Meshes(listed, None)


def _grid(dimension: int, cells: int | list[int], bounds: Bounds | None, shape: str) -> Grid:
    cells = [cells] * dimension if isinstance(cells, int) else cells
    bounds = [(0.0, 1.0)] * dimension if bounds is None else bounds
    for key, given in (("cells", cells), ("bounds", bounds)):
        if len(given) != dimension:
            raise ConfigError(key, f"should have one entry for each of the {dimension} axes")
    if any(low >= high for low, high in bounds):
        raise ConfigError("bounds", "should be [low, high] on each axis, with low < high")
    return Grid(tuple(cells), bounds, shape)
