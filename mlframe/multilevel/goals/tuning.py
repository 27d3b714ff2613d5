"""The main tuning constants of the goals, with their reasons.

`tests/test_tuning_of_statistics.py` has a test for each that fails without it.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    """The constants. They are no options of a config: `TUNING` holds the values in use."""

    exploration_points: int = 256
    """So many true solves look for failure modes that the search has not found."""

    exploration_sigmas: float = 2.0
    """The inputs of those are spread so widely that the least likely mode that matters is so many
    standard deviations away. A plane then has 2.3 % of the points beyond it, in any dimension,
    and 256 points miss it with the probability 0.003."""

    chain_steps: int = 60
    """The steps of a Markov chain from such a point to the likely part of its mode. About 20 are
    accepted, and each of those takes 8 % off the distance."""

    defensive_share: float = 0.1
    """The least weight of the wide component of the proposal, which bounds the importance weights
    (Hesterberg, "Weighted average importance sampling and defensive mixture distributions",
    Technometrics 37, 1995, who advises 0.1 to 0.5)."""

    bisections: int = 24
    """The output jumps at the limit state if so many steps of bisection leave a gap. A smooth one
    takes 8. Far more are needed where the limit state is a kink, as between different units."""

    guide_distance: float = 0.25
    """The search solves on the coarsest level whose distance from the finest varies by no more than
    this part of the output's standard deviation. At a probability of 10⁻⁶, a shift of as much
    changes the probability threefold."""

    minor_share: float = 0.25
    """Of two ways to lower an error, the one that is behind still gets this part of the other's
    work, since it may converge faster."""


TUNING = Tuning()
