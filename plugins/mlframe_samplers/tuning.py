"""Every tuning constant of the samplers' error estimates, with its source or its reason.

`tests/test_tuning.py` has a test for each that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The constants. A config cannot set them: `TUNING` holds the values in use."""

    # The error of a sparse grid with random points

    replications: int = 10
    """The number of independently scrambled Sobol sequences. Student's interval was found reliable
    from ten on (L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized
    quasi-Monte Carlo estimators", Winter Simulation Conference, 2023)."""

    looks: float = 10.0
    """The Bonferroni factor for optional stopping. A run checks its interval after every round,
    and stops at the first that is narrow enough. About this many come close to stopping it, so
    each is given the failure probability (1 − confidence) / looks."""

    fastest_rate: float = 1.5
    """Scrambled nets converge no faster than N^−3/2, even on smooth integrands (Owen, "Scrambled
    net variance for integrals of smooth functions", Annals of Statistics 25, 1997). Replications
    that suggest more have agreed by chance."""

    unseen_points: float = 3.0
    """The factor in the range term 3 J / N, for the largest residual J among N points. At 95 %
    confidence, N points may all miss a region of probability 3/N (the rule of three: Hanley and
    Lippman-Hand, "If nothing goes wrong, is everything all right?", JAMA 249, 1983)."""

    outliers: int = 4
    """The number of points with the first term's largest residuals that every correction solves
    too. One is too few, since the largest may lie just beside a kink and not on it."""

    threshold_density: float = 0.1
    """The probability density, per standard deviation, assumed for a quantity at the threshold
    where the output jumps. The standard normal density is 0.1 at its 95 % quantile."""

    identical_values: int = 20
    """Identical values give the range term no scale. A grid sampler accepts them as a constant
    after this multiple of the points that `detect_probability` asks for."""

    identical_samples: int = 2**16
    """The same for Monte Carlo and quasi-Monte Carlo, as a number of samples. So many miss an event
    of probability 10⁻⁴ once in seven hundred times."""

    high_kurtosis: float = 100.0
    """From here on the random samplers warn that rare values carry the variance. Giles's
    `mlmc_test` warns at the same value."""

    # How a term divides its solves. These change the work, and the formula for the error stays.

    grid_to_points: float = 8.0
    """The largest ratio of grid points to random points, and of random points to grid points. So
    a grid that does not pay is still tried, for an eighth more solves."""

    rate_bonus: float = 0.25
    """Added to the rate that a grid has shown. That rate rises as the grid resolves the function,
    and a smoother residual also speeds up the random points."""

    max_stored_points: int = 2**15
    """Past so many random points their values are not kept, and the grid stops growing. Evaluating
    an interpolant costs points × nodes, and would soon take longer than quick solves do."""

    tail_reach: float = 0.01
    """A node z of a normal variable is allowed only if exp(−z²/4), the weight of a residual
    there, is at least this fraction of the error over the standard deviation. Models often fail
    far out in a tail. Yet a grid needs nodes out to about six standard deviations before it
    shows whether it converges."""

    exploration: float = 0.25
    """At least this fraction of an adaptive grid's predicted benefit is shared among all shallow
    increments, since a pure interaction is predicted to be zero."""

    marked_fraction: float = 0.9
    """One refinement ends at this fraction of the predicted benefit, as in Dörfler's marking."""

    initial_axes: int = 4
    """A correction's grid starts on so many of the inputs that mattered most in the term below."""


TUNING = Tuning()
