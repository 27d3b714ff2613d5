"""The inputs of a model that uses more of them on finer levels: see `HasGrowingInputs`.

They are a sequence ξ₁, ξ₂, … of independent standard normal variables, of which each level takes
the first few. A sampler sees the `LEADING` ones as inputs like any other, and one more input that
seeds all the rest. So a point stays short however fine the level, and names one realisation on all.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.inputs.distributions import SEED
from mlframe.inputs.joint import GROWING

LEADING = 64
"""The number of growing inputs that the sampler sees directly. Points in checkpoints depend on it.
"""

FURTHER = "(the rest of a whole field or of other growing inputs)"
"""The name of the input that seeds the rest."""

ENTRIES: dict[str, Any] = {
    GROWING: {"kind": "normal", "mean": 0, "std": 1, "count": LEADING},
    FURTHER: replace(SEED, from_reference=lambda z: SEED.from_reference(z) * (z != 0)),
}
"""As in a config's `inputs`. A grid's nodes have the seed 0, which sets all the rest to 0."""


def expanded(points: Array, count: int, takes_seed: bool) -> Array:
    """A sampler's `points` as the model gets them on a level with `count` growing inputs.

    With `takes_seed`, the model's own seed stays the last column.
    """
    stop = points.shape[1] - takes_seed - 1
    start, leading = stop - LEADING, min(count, LEADING)
    full = np.zeros((len(points), start + count + takes_seed))
    full[:, : start + leading] = points[:, : start + leading]
    full[:, start + count :] = points[:, stop + 1 :]
    if count > LEADING:
        _fill(full[:, stop : start + count], points[:, stop])
    return full


def _fill(rows: Array, seeds: Array) -> None:
    """Fill each row from the start of the stream whose key is its seed.

    Philox's streams are independent for any distinct keys (Salmon, Moraes, Dror and Shaw, "Parallel
    random numbers: as easy as 1, 2, 3", SC11, 2011), and setting a key is quicker than seeding.
    """
    generator = np.random.Generator(stream := np.random.Philox(key=0))
    state = stream.state
    for row, seed in zip(rows, seeds.tolist(), strict=True):
        if seed:
            state["state"]["key"][0] = int(seed)
            stream.state = state
            generator.standard_normal(out=row)
