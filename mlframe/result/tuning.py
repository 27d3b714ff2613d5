"""The tuning constants of the errors of variances, quantiles and Sobol indices, with reasons.

`tests/test_tuning_of_statistics.py` has a test for each that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The constants. They are no options of a config: `TUNING` holds the values in use."""

    comparisons: float = 10.0
    """A result states several statistics at once, and a run with a goal looks at its interval after
    every round. So each interval may fail with the probability (1 − confidence) / comparisons
    (Bonferroni). The samplers allow for as many looks at the mean."""

    unseen_points: float = 3.0
    """The range term is what so many more of the largest deviation would add to a mean. At 95 %
    confidence, N points may all miss a region of probability 3/N (the rule of three: Hanley and
    Lippman-Hand, "If nothing goes wrong, is everything all right?", JAMA 249, 1983)."""

    tie: float = 0.01
    """Sobol indices that are known to within this, and whose intervals overlap, count as equal.
    No error is small enough to rank inputs that are equally important, or have no effect."""


TUNING = Tuning()
