"""Reads a model's `fields` option, and sets each field up on the model's meshes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mlframe import Array, ConfigError, choose
from mlframe_fem.discretisation.levels import SpaceHierarchy
from mlframe_fem.discretisation.spaces import Space
from mlframe_fem.meshes.grids import Grid
from mlframe_fem.random_fields import measurements
from mlframe_fem.random_fields.conditioning import Conditioning
from mlframe_fem.random_fields.covariances import KINDS, StationaryField
from mlframe_fem.random_fields.expansion import Series
from mlframe_fem.random_fields.karhunen_loeve import Expansion
from mlframe_fem.random_fields.remainder import Remainder
from mlframe_fem.random_fields.whole import COARSEST_RESOLVING, Scales, WholeField

_KRIGING_ACCURACY = 1e-3
"""Measurements are refused if `Conditioning.error` exceeds this, for a field of variance 1."""

_MOST_NODES_A_CELL = 8
"""Where a mesh fills little of its box, the grid is coarser, so as not to outweigh the solve."""


@dataclass(frozen=True)
class Fields:
    """A model's random fields by name: as `stated`, and as `truncated` or `whole` ones."""

    stated: dict[str, StationaryField]
    truncated: dict[str, Expansion]
    whole: dict[str, WholeField]

    def remainders(self, spaces: SpaceHierarchy) -> dict[str, Remainder]:
        """Return what each truncated field leaves out."""
        return {
            name: Remainder(_whole(replace(self.stated[name], mean=0.0), spaces), expansion)
            for name, expansion in self.truncated.items()
        }


def read_fields(
    entries: Any,
    spaces: SpaceHierarchy,
    folder: Path,
    checkpoint_inputs: Sequence[str],
    expansions: Mapping[str, Expansion],
) -> Fields:
    """Read the option `fields`, a table by name or None.

    `checkpoint_inputs` are the names of the inputs in a checkpoint that the run will resume.
    A truncated field keeps the one of `expansions` that has its name.
    """
    if not isinstance(entries or {}, dict):
        raise ConfigError("fields", "should be a table of fields by name")
    fields = Fields({}, {}, {})
    for key, entry in (entries or {}).items():
        name = str(key)
        fields.stated[name] = field = choose(KINDS, entry, f"fields.{name}")
        try:
            if name in expansions:
                fields.truncated[name] = expansions[name]
            elif field.is_truncated:
                stored = sum(each.rpartition("_")[0] == name for each in checkpoint_inputs)
                fields.truncated[name] = field.expand(
                    spaces.meshes.uniform(_best_level(spaces)), stored
                )
            else:
                fields.whole[name] = _whole(field, spaces, folder)
                _check_resolved(fields.whole[name], spaces.finest_level)
        except ConfigError as error:
            raise error.under(f"fields.{name}") from None
    return fields


def _best_level(spaces: SpaceHierarchy) -> int:
    """Return the level that describes the domain best: the config's mesh, or a list's finest."""
    return spaces.meshes.given_level if spaces.meshes.refinement else spaces.finest_level


def _whole(field: StationaryField, spaces: SpaceHierarchy, folder: Path = Path()) -> WholeField:
    from scipy.spatial.distance import cdist

    places = np.hstack([_extent(spaces[level]) for level in range(_best_level(spaces) + 1)])
    scales = Scales(places.min(axis=1), field.lengths(spaces.dimension), field.mean, field.std)
    spans = np.ptp(places, axis=1) / scales.lengths
    spacings = _spacings(spaces, spans, scales.lengths)
    series = Series(spans, field.mixture, spacings[0], field.measurements is not None)
    if field.measurements is None:
        return WholeField(series, scales, spacings)

    given = measurements.read_measurements(field.measurements, spaces.dimension, folder)
    measurements.check_inside(given, spaces[_best_level(spaces)])
    at, noise = scales.places(given.places), given.noise / field.std
    scores = (given.values - field.mean) / field.std
    covariance = field.correlation(cdist(at.T, at.T)) + np.diag(noise**2)
    measurements.check_consistent(given, scores, covariance)
    conditioning = Conditioning(scores, noise, covariance, series.long_waves(at))
    probes = np.hstack([at, spans[:, None] * np.random.default_rng(0).random((len(spans), 256))])
    across = field.correlation(cdist(at.T, probes.T))
    if conditioning.error(series.long_waves(probes), across) > _KRIGING_ACCURACY:
        cause = "lie too close together for so smooth a covariance, which magnifies rounding"
        remedy = f"give them a `noise` such as {field.std / 100:.2g}, or merge near ones"
        raise ConfigError("measurements", f"{cause}; {remedy}")
    return WholeField(series, scales, spacings, conditioning, given.places)


def _extent(space: Space) -> Array:
    """Return places (dim, n) whose box holds the domain. A curved cell may bulge past its nodes."""
    mesh = space.mesh
    nodes = np.asarray(mesh.doflocs)
    if len(mesh.dofs.element_dofs) == len(mesh.t):
        return nodes
    slack = np.ptp(nodes[:, mesh.dofs.element_dofs], axis=1).max() / 4
    return np.column_stack([nodes.min(axis=1) - slack, nodes.max(axis=1) + slack])


def _spacings(spaces: SpaceHierarchy, spans: Array, lengths: Array) -> list[float]:
    """Return the spacing of each level's nodes in correlation lengths, on its coarsest axis."""
    given, dimension = spaces.meshes.given_level, spaces.dimension
    first = spaces.meshes[given]
    if isinstance(first, Grid):
        spacing = float(np.max(spans / first.cells))
    else:
        mesh = spaces[given].mesh
        widths = np.ptp(mesh.p[:, mesh.t], axis=1).mean(axis=1) / lengths
        least = (spans.prod() / (_MOST_NODES_A_CELL * first.cell_count)) ** (1 / dimension)
        spacing = max(float(widths.max()), least)
    counts = [spaces.meshes[level].cell_count for level in range(spaces.finest_level + 1)]
    return [spacing / spaces.order * (counts[given] / count) ** (1 / dimension) for count in counts]


def _check_resolved(field: WholeField, finest_level: int) -> None:
    if not field.resolves(finest_level):
        factor = field.spacings[finest_level] / COARSEST_RESOLVING
        raise ConfigError(
            "length",
            f"is too short for the finest mesh that the model can have, by a factor of "
            f"{math.ceil(10 * factor) / 10:g}. Check its unit, take a smaller domain or finer "
            "meshes, or replace the field by its effective value",
        )
