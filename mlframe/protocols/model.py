"""The model: a solver on a hierarchy of levels, and the optional capabilities that it may have.

`mlframe.protocols.capabilities` reads the optional members, and holds their defaults.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from mlframe.arrays import Array
from mlframe.protocols.storable import Storable


@runtime_checkable
class SpatialModel(Protocol):
    """A solver on levels 0, 1, 2, … of rising cost and accuracy.

    >>> import mlframe
    >>> class Euler:  # u(1) for u' = −k u and u(0) = 1
    ...     def evaluate(self, level, points):
    ...         steps = 4 * 2**level
    ...         return (1 - points[:, :1] / steps) ** steps
    ...
    ...     def cost(self, level):
    ...         return 2**level
    >>> inputs = {"k": {"kind": "uniform", "low": 1, "high": 2}}
    >>> result = mlframe.estimate({"inputs": inputs, "model": Euler(), "tolerance": 1e-5})
    >>> round(result.mean, 3)  # 1/e − 1/e²
    0.233
    """

    def evaluate(self, level: int, points: Array) -> Array:
        """Outputs (M, outputs) at `points` (M, N), which are in the inputs' own units."""

    def cost(self, level: int) -> float:
        """The work of one solve on `level`, in any unit."""


@runtime_checkable
class FieldModel(SpatialModel, Protocol):
    """Optional: the outputs are the nodal values of a field, so that their number varies by level.

    A model needs all three methods to count as one. In each, `values` has one field a row.
    """

    def prolong(self, level: int, values: Array) -> Array:
        """Fields of level − 1, as fields of `level`. Must be linear."""

    def norm(self, level: int, values: Array) -> Array:
        """The norm of each field. Must come from an inner product."""

    def probe(self, level: int, values: Array, x: Array) -> Array:
        """Each field at the places `x` (n, dim), as (fields, n)."""


@dataclass(frozen=True)
class Drawing:
    """A mesh with straight cells, for pictures and VTU files."""

    points: Array
    """The corners, (n, dim). A field's first n nodes lie there."""
    cell_type: str
    """As meshio names it."""
    cells: NDArray[Any]
    """The numbers of each cell's corners, (cells, corners)."""


class Canvas(Storable, Protocol):
    """One mesh of a `FieldModel` without its solver, so that a saved result can hold it."""

    @property
    def components(self) -> int:
        """The number of values at each node."""

    def probe(self, values: Array, x: Array) -> Array:
        """As `FieldModel.probe`, on this mesh."""

    def drawing(self) -> Drawing:
        """The mesh."""


class HasCanvas(Protocol):
    """Optional for a `FieldModel`: its fields can be drawn, and probed after loading."""

    def canvas(self, level: int) -> Canvas:
        """The mesh of `level`."""


class HasProlongation(Protocol):
    """Optional for a `FieldModel`: without it, saving finds the matrix by calling `prolong`."""

    def prolongation(self, level: int) -> Any:
        """`prolong` as a sparse matrix (nodes of `level`, nodes of level − 1)."""


class HasMeshSize(Protocol):
    """Optional: the mesh size, to which all rates refer. Default 2^−level."""

    def mesh_size(self, level: int) -> float:
        """h on `level`."""


class HasFinestLevel(Protocol):
    """Optional: the hierarchy ends. Default: it has no end."""

    @property
    def finest_level(self) -> int | None:
        """The last level that can be solved."""


class HasConvergenceRate(Protocol):
    """Optional: theory gives the rate. No faster one is believed, and one far off is reported."""

    @property
    def convergence_rate(self) -> float | None:
        """α, where the discretisation error falls like h^α."""


class HasSolverError(Protocol):
    """Optional: solves are iterative, and what they leave is added to the error. Default 0."""

    def solver_error(self, level: int) -> float:
        """The error of a solve on `level`, relative to its outputs."""


class HasUnresolvedError(Protocol):
    """Optional: the model knows of a bias that its corrections may not show. Default 0."""

    def unresolved(self, level: int) -> float:
        """That bias on `level`, relative to the outputs. It is added to the bias estimate.

        It is infinite where the level is too coarse for its corrections to tell anything.
        """


class HasDiscretisationError(Protocol):
    """Optional: the model bounds its own error, so that a fine level needs no finer ones."""

    def discretisation_error(self, level: int, points: Array) -> Array | None:
        """No less than |exact outputs − those of `level`| at `points`, as (M, outputs).

        A `FieldModel` gives the norm of each field's error, (M, 1). None leaves the level to the
        estimate from corrections. It is called in the main process, at a dozen points a level.
        """


class HasAlternative(Protocol):
    """Optional: the model can be discretised in other ways, of which the run takes the cheapest."""

    def cheaper_discretisation(self, samples: Sequence[int]) -> tuple[str, SpatialModel] | None:
        """A name and a model that would be much cheaper than these `samples` by level, or None.

        It is asked before the first solve, with no samples, and whenever most of the work lies
        ahead. The run starts anew with that model, which must have the same inputs and the same
        limit. The name, of letters, digits and hyphens, tells its checkpoint from the others'.
        """


class GivesAdvice(Protocol):
    """Optional: after a run, the model says which of its options would have been much faster."""

    def advice_on_options(self, level: int, rate: float | None) -> Sequence[str]:
        """Sentences for `result.notes`, on a run to `level` whose corrections fell like h^rate."""


class Smooth(Protocol):
    """Optional: the model vouches for its smoothness, and no points are spent on rare regions."""

    @property
    def smooth(self) -> bool:
        """Whether the outputs are analytic in the inputs, with no jump, kink or narrow peak."""


class TakesSeed(Protocol):
    """Optional: the model has randomness of its own, which it draws from a seed. Default no."""

    @property
    def takes_seed(self) -> bool:
        """Whether its points get a last column with a seed: a whole number below 2³¹.

        A sample has the same seed on every level.
        """


class HasOwnInputs(Protocol):
    """Optional: the model brings inputs of its own, such as the coefficients of a random field."""

    @property
    def own_inputs(self) -> Mapping[str, Any]:
        """A table like a config's `inputs`. Their columns follow those of the config's."""


class HasGrowingInputs(Protocol):
    """Optional: finer levels use more inputs, as a Brownian path or a rough random field does."""

    def growing_inputs(self, level: int) -> int:
        """How many further columns the points of `level` have, after those of `own_inputs`.

        They are independent standard normal variables, and a finer level gets those of the coarser
        one first. So its new ones must only add detail, as in a Brownian bridge. The first columns
        get the best points, and should matter most.
        """


class Truncated(Protocol):
    """Optional: the model leaves out part of its randomness, and a run estimates the effect."""

    def untruncated(self) -> SpatialModel:
        """The model with that part put back, from growing inputs.

        It takes one more input after those of `own_inputs`: a factor on that part, whose
        distribution must be symmetric. With the factor 0 it gives this model's outputs.
        """


class HasRealisations(Protocol):
    """Optional: the model has random fields, of which the report shows a few realisations."""

    def realisations(self, count: int) -> tuple[Drawing, Mapping[str, Array]]:
        """A mesh, and for each field by name its values (count, points of the mesh)."""


class HasOutputNames(Protocol):
    """Optional: the outputs are separate quantities, each with its own error and tolerance."""

    @property
    def output_names(self) -> Sequence[str]:
        """One name for each output. It may be empty until the first call of `evaluate`."""


class SingleLevel(Protocol):
    """Optional: the model has only level 0, and that has no discretisation error. Default False."""

    @property
    def single_level(self) -> bool:
        """If true, a run estimates the statistic of level 0, as with `target_level = 0`."""


class HasNotes(Protocol):
    """Optional: the model has something to tell the user, such as what the error leaves out."""

    @property
    def notes(self) -> Sequence[str]:
        """Sentences for `result.notes`."""


class HasSetupSummary(Protocol):
    """Optional: the model says how it understood its config, before `mlframe run` solves it."""

    def setup_summary(self) -> Sequence[str]:
        """Lines for the terminal, such as the size of a mesh and the names of its parts."""


class HasProblemStatement(Protocol):
    """Optional: the model says what it solves, for a reader of the report."""

    def problem_statement(self) -> Sequence[str]:
        """Lines on what the config leaves unsaid, such as the equation and default conditions."""


class HasFingerprint(Protocol):
    """Optional: how a checkpoint tells this model from another. Default: by its config table."""

    @property
    def fingerprint(self) -> Any:
        """All that the outputs depend on: numbers, text, paths, arrays, functions, or tables."""


class HasBatchSize(Protocol):
    """Optional: the model solves several points at once. Default 1."""

    @property
    def batch_size(self) -> int:
        """Batches cost least if their size is a multiple of this."""


class HasRetries(Protocol):
    """Optional: how often a sample may fail before the run does. Default 1."""

    @property
    def retries(self) -> int:
        """The number of further tries of a sample that has failed."""


class SelfContained(Protocol):
    """Optional: the calling process may be one of the workers, and fork the others. Default no."""

    @property
    def self_contained(self) -> bool:
        """Whether no solve can crash its process, and the model holds no thread or connection."""


class Concurrent(Protocol):
    """Optional: solves only wait for work done elsewhere, so they run on threads."""

    @property
    def concurrency(self) -> int | None:
        """How many solves may be under way at once, unless the config sets `workers`."""


class Cancellable(Protocol):
    """Optional: solves on threads or on Dask's workers can be ended when the run ends."""

    def cancel(self) -> None:
        """End the solves under way. It is called from another thread, perhaps several times."""
