"""The heat that flows through a rod whose ends are held at 1 and 0."""

import numpy as np


def heat_flow(points, level):
    """The conductivity is k exp(slope x). Cells in series, by the midpoint rule."""
    cells = 4 * 2**level
    x = (np.arange(cells) + 0.5) / cells
    k, slope = points.T[:, :, None]
    return 1 / np.mean(1 / (k * np.exp(slope * x)), axis=1)
