"""Conjugate gradients for one block of samples, preconditioned by a multigrid cycle.

With B for the cycle, r = b − A x and z = B r, an iteration is

    p ← z + β p,   α = (r · z) / (p · A p),   x ← x + α p,   r ← r − α A p,

where β is the ratio of r · z to its previous value, and 0 at first (Saad, Iterative Methods for
Sparse Linear Systems, 2nd edition, SIAM, 2003, chapter 9). A, x and r are in double precision
even if the cycle is in single precision, so the cycle does not limit the accuracy.

The squared energy norm of the error is at most r · z / λ, for the smallest eigenvalue λ of B A. The
iteration stops once that is below tolerance² times the energy of x. For λ it takes the smallest
eigenvalue of the Lanczos matrix of the α and β so far (Saad, section 6.7.3). That is too large as
long as the iteration has not met an isolated small eigenvalue. Stiff inclusions that the coarse
levels do not separate have such eigenvalues, down to about 1 / contrast (Graham and Hagger,
"Unstructured additive Schwarz-conjugate gradient method for elliptic problems with highly
discontinuous coefficients", SIAM J. Sci. Comput. 20, 1999), so λ is also capped in proportion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlframe import Array
from mlframe_fem.solvers import kernels, lanes
from mlframe_fem.solvers.cycle import VCycle
from mlframe_fem.solvers.scratch import SCRATCH
from mlframe_fem.solvers.sparsity import SparsityPattern
from mlframe_fem.solvers.tuning import TUNING


@dataclass(frozen=True)
class Outcome:
    """How the iteration ended in each lane.

    Attributes:
        converged: Whether it met the tolerance, (LANES,).
        iterations: How many it took, or else would take at its mean rate so far, (LANES,).
    """

    converged: Any
    iterations: Array


@dataclass(frozen=True)
class StoppingRule:
    """When a lane is finished.

    Attributes:
        tolerance: The relative error in the energy norm at which it has converged.
        contrast: The ratio of the coefficient's largest value to its smallest, (LANES,).
        limit: It is given up as soon as it is predicted to take more iterations than this.
        break_even: It is also given up if it is predicted to need this many further iterations,
            which cost as much as the fallback solver.
    """

    tolerance: float
    contrast: Array
    limit: float
    break_even: float = np.inf


def iterate(
    pattern: SparsityPattern,
    entries: Array,
    cycle: VCycle,
    b: Array,
    x: Array,
    rule: StoppingRule,
    full_multigrid: bool,
) -> Outcome:
    """Write the solutions of A x = b to `x`, starting from a `full_multigrid` guess or from 0.

    A lane that is finished takes steps of length 0, so no sample depends on another. The caller
    must have switched off numpy's floating-point warnings.
    """
    matrix = pattern.starts, pattern.columns, entries
    r, q = SCRATCH.empty(len(x)), cycle.spare
    scaled, z, p = SCRATCH.empty(3, len(x), dtype=cycle.precision)
    # The cycle gets the residual times `scale`. So z and p stand for `unit` times themselves.
    largest = kernels.largest_magnitude(b)
    scale = 1 / np.where(largest > 0, largest, 1)
    unit = cycle.scale / scale
    kernels.first_iterate(b, x, r, p, scale, scaled)

    # Energies are in units of `unit` / `scale`. The guess is scaled to leave the least error.
    energy = beta = np.zeros(lanes.LANES)
    if full_multigrid:
        cycle.initial_guess(scaled, z)
        projection = kernels.inner_product(scaled, z)
        alpha = _ratio(projection / scale, kernels.next_direction(*matrix, z, beta, p, q), True)
        kernels.update_iterate(alpha, p, q, x, r, scale, scaled)
        energy = alpha / unit * projection

    error = cycle(scaled, z)
    progress = _Progress(rule, error, solved=largest == 0)
    while (active := progress.check(error, energy)).any():
        alpha = _ratio(error / scale, kernels.next_direction(*matrix, z, beta, p, q), active)
        kernels.update_iterate(alpha, p, q, x, r, scale, scaled)
        energy = energy + alpha / unit * error
        progress.record(alpha / unit, beta)
        previous, error = error, cycle(scaled, z)
        beta = _ratio(error, previous, active)
    return Outcome(progress.converged, progress.iterations)


class _Progress:
    """Applies a stopping `rule` to lanes that start at r · z = `first_error`, or are `solved`."""

    def __init__(self, rule: StoppingRule, first_error: Array, solved: Any) -> None:
        self._rule, self._first_error = rule, first_error
        self._cap = np.minimum(1, TUNING.harmless_contrast / rule.contrast)
        self._alphas: list[Array] = []
        self._betas: list[Array] = []
        self._active, self.converged = ~solved, solved
        self.iterations = np.zeros(lanes.LANES)

    def record(self, alpha: Array, beta: Array) -> None:
        """Note a step of length `alpha`, in a direction that was formed with `beta`."""
        self._alphas.append(alpha)
        self._betas.append(beta)

    def check(self, error: Array, energy: Array) -> Any:
        """Return the lanes that go on, given r · z and the squared energy norm of x."""
        steps, active, rule = len(self._alphas), self._active, self._rule
        allowed = rule.tolerance**2 * energy
        capped = allowed * self._cap
        if steps < TUNING.iterations_before_forecast and (error > capped).all(where=active):
            return active

        # An overflow, or rounding in the cycle, shows as a product that is not positive.
        sound = active & np.isfinite(error + energy) & (error >= 0)
        sound &= np.all(np.array(self._alphas) > 0, axis=0)
        converged = sound & (error <= capped) & (energy > 0)
        if steps and converged.any():
            bounds = allowed[converged] * self._smallest_eigenvalue(converged)
            converged[converged] = error[converged] <= bounds
        self.converged = self.converged | converged
        self._active = sound & ~converged
        self.iterations[active] = np.where(sound, steps, np.inf)[active]

        if steps >= TUNING.iterations_before_forecast:
            done, needed = np.log(self._first_error / [error, capped])
            forecast = np.where(done > 0, np.fmax(steps * needed / done, steps + 1), np.inf)
            slow = self._active & (forecast >= min(rule.limit, steps + rule.break_even))
            self.iterations[slow] = forecast[slow]
            self._active &= ~slow
        return self._active

    def _smallest_eigenvalue(self, chosen: Any) -> Array:
        """Return the smallest eigenvalue of the Lanczos matrix of each of the `chosen` lanes."""
        alpha, beta = (np.array(each).T[chosen] for each in (self._alphas, self._betas))
        steps = np.arange(alpha.shape[1])
        lanczos = np.zeros((len(alpha), len(steps), len(steps)))
        lanczos[:, steps, steps] = 1 / alpha
        lanczos[:, steps[1:], steps[1:]] += beta[:, 1:] / alpha[:, :-1]
        lanczos[:, steps[1:], steps[:-1]] = np.sqrt(beta[:, 1:]) / alpha[:, :-1]
        return np.asarray(np.linalg.eigvalsh(lanczos)[:, 0])


def _ratio(numerator: Array, denominator: Array, active: Any) -> Array:
    """Divide in the active lanes that have a positive denominator, and give 0 in the others."""
    return np.where(active & (denominator > 0), numerator / denominator, 0)
