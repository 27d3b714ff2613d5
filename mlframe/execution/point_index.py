"""Finds a point again among many: by its bytes, or else up to rounding."""

import sys
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mlframe.arrays import Array

_ULPS = 32
"""Coordinates that differ by up to this many units in the last place count as equal. Processors and
libraries round exp, log and matrix products differently, and a quantile function applies several of
them."""

_MAX_FRACTION_OF_SPREAD = 1e-10
"""Equal coordinates must also be within this fraction of the input's range, since an input with a
narrow range has distinct points that are only a few units in the last place apart."""


def keys_of(points: Array) -> list[bytes]:
    """The bytes of each row of `points`, as a key by which exactly that point is found again."""
    rows = np.ascontiguousarray(points + 0.0, dtype=float)  # the sum turns −0 into 0
    return list(rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist())


def points_of(keys: Sequence[bytes]) -> Array:
    """The inverse of `keys_of`."""
    return np.frombuffer(b"".join(keys)).reshape(len(keys), -1)


def numbered(points: Array, seen: Counter[bytes]) -> Array:
    """`points` with a last column that says how often each came before. `seen` is updated.

    >>> numbered(np.array([[5.0], [7.0], [5.0]]), Counter()).tolist()
    [[5.0, 0.0], [7.0, 0.0], [5.0, 1.0]]
    """
    before = []
    for key in keys_of(points):
        before.append(seen[key])
        seen[key] += 1
    return np.column_stack([points, before])


class PointIndex:
    """The place of each point that was added. `spreads` has the rough range of each coordinate.

    >>> index = PointIndex(spreads=np.ones(1))
    >>> index.add(np.array([[0.3], [0.7]]), first_place=10)
    >>> list(index.places(keys_of(np.array([[0.7], [0.5], [0.1 + 0.2]]))).values())
    [11, 10]
    """

    def __init__(self, spreads: Array) -> None:
        self._largest_gaps = _MAX_FRACTION_OF_SPREAD * spreads
        self._weights = np.random.default_rng(0).uniform(1, 2, len(spreads))
        self._places: dict[bytes, int] = {}
        self._sorted: tuple[Array, list[bytes]] | None = None

    def add(self, points: Array, first_place: int) -> None:
        """Give `points` consecutive places."""
        places = range(first_place, first_place + len(points))
        self._places.update(zip(keys_of(points), places, strict=True))
        self._sorted = None

    def places(self, keys: Sequence[bytes]) -> dict[bytes, int]:
        """The places of those `keys` that are known, exactly or up to rounding."""
        found = {key: self._places[key] for key in keys if key in self._places}
        if len(found) < len(keys):
            found |= self._rounded_otherwise([key for key in keys if key not in found])
        return found

    def _rounded_otherwise(self, keys: list[bytes]) -> dict[bytes, int]:
        """Candidates come from a binary search on a projection, and are then compared in full."""
        if self._sorted is None:
            known = list(self._places)
            projected = self._projection(points_of(known))
            order = np.argsort(projected)
            self._sorted = projected[order], [known[row] for row in order.tolist()]
        (projected, known), points = self._sorted, points_of(keys)
        summation_error = 2.0**63 * sys.float_info.epsilon * (len(self._weights) + 1)
        window = (2 * _ULPS + summation_error) * self._weights.sum()
        wanted = self._projection(points)
        starts, stops = np.searchsorted(projected, [wanted - window, wanted + window])
        found: dict[bytes, int] = {}
        while len(rows := np.flatnonzero(starts < stops)):
            candidates = [known[start] for start in starts[rows].tolist()]
            rounding = _ULPS * sys.float_info.epsilon * np.abs(points[rows])
            gaps = np.abs(points_of(candidates) - points[rows])
            close = (gaps <= np.minimum(rounding, self._largest_gaps)).all(axis=1)
            for match in np.flatnonzero(close).tolist():
                found[keys[rows[match]]] = self._places[candidates[match]]
            starts[rows] = np.where(close, stops[rows], starts[rows] + 1)
        return found

    def _projection(self, points: Array) -> Array:
        """A weighted sum of the doubles read as integers, which count units in the last place."""
        return np.asarray(points.view(np.int64).astype(float) @ self._weights)
