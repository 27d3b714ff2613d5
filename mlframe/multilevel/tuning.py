"""The main tuning constants of the bias estimate and of the driver's choices, with reasons.

The samplers have theirs in `mlframe_samplers.tuning`. `tests/test_tuning.py` has a test for each
that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The constants. They are no options of a config: `TUNING` holds the values in use."""

    # The bias estimate

    safety_factor: float = 3.0
    """On the geometric tail of the corrections. Roache, "Quantification of uncertainty in
    computational fluid dynamics", Annual Review of Fluid Mechanics 29, 1997, takes 3 where the
    order of convergence is not assured."""

    fastest_order: float = 2.0
    """No higher order in the mesh size is believed unless the model declares it. Coarse meshes
    often show a fast term that hides a slower one."""

    slowest_order: float = 0.5
    """Corrections whose means are lost in their sampling errors are assumed to shrink at least so
    fast. It is the strong order of Euler's method, and the least that Giles's `mlmc` allows."""

    pilot_points: int = 10
    """Levels are compared at so many of the first points, and at the first term's outliers."""

    first_order_corrections: int = 7
    """An undeclared order of 1 or less is extrapolated once so many corrections show it. An
    interface just beside a node mimics it for k levels with the probability 2^(1−k)."""

    # How the tolerance is divided

    max_splitting: float = 0.9
    """The largest fraction of the tolerance for the bias, if the config has no `spatial_share`."""

    # What a run does next. These change the work, and the formula for the error stays.

    worth_a_change: float = 0.75
    """Other weights are taken if they leave at most this fraction of the bias, or of the work."""

    early: float = 4.0
    """While the sampling error exceeds this multiple of the tolerance, most of the work is still
    ahead, and terms may be replaced."""

    look_ahead: float = 1 / 16
    """While all levels are noise, a finer one is tried if its pilot costs this part of the work
    done. If nothing comes of it, all those pilots together have added about an eighth."""

    noisy_spread: float = 16.0
    """A correction counts as noise if its standard deviation is over this many times the next
    one's. Convergence alone would need an order above 4 to explain that."""

    max_gain: float = 4.0
    """A round aims to divide the error by at most this factor, since fitted curves hold only near
    their data."""

    min_growth: float = 1.25
    """A term grows by at least this factor, so that rounds are few and workers busy."""

    trusted_size: int = 5000
    """From this size on, a term's error curve is trusted to show that no allowed size will do."""

    stalled_levels: int = 7
    """Corrections have stalled if they do not halve over so many levels. Order ⅕ does halve."""


TUNING = Tuning()
