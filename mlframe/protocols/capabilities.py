"""The one place where a model's optional members are read.

To add a capability, declare its protocol in `model.py`, list that in `MODEL_CAPABILITIES`, and give
`Capabilities` a field with the member's name and its default.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from mlframe.arrays import Array
from mlframe.errors import ConfigError
from mlframe.inputs import Inputs, growing
from mlframe.inputs.table import with_own_inputs
from mlframe.protocols import model as declared
from mlframe.protocols.model import Canvas, Drawing, FieldModel, SpatialModel
from mlframe.protocols.sampler import InterpolatingSampler, SometimesInterpolating

MODEL_CAPABILITIES: tuple[type, ...] = (
    declared.HasCanvas,
    declared.HasProlongation,
    declared.HasMeshSize,
    declared.HasFinestLevel,
    declared.HasConvergenceRate,
    declared.HasSolverError,
    declared.HasUnresolvedError,
    declared.HasDiscretisationError,
    declared.HasAlternative,
    declared.GivesAdvice,
    declared.Smooth,
    declared.TakesSeed,
    declared.HasOwnInputs,
    declared.HasGrowingInputs,
    declared.Truncated,
    declared.HasRealisations,
    declared.HasOutputNames,
    declared.SingleLevel,
    declared.HasNotes,
    declared.HasSetupSummary,
    declared.HasProblemStatement,
    declared.HasFingerprint,
    declared.HasBatchSize,
    declared.HasRetries,
    declared.SelfContained,
    declared.Concurrent,
    declared.Cancellable,
)

NO_FINGERPRINT = object()
"""The default of `Capabilities.fingerprint`, since None is a fingerprint like any other."""

_ABOUT_THE_OUTPUTS = "cheaper_discretisation", "discretisation_error", "untruncated"
"""These count only as methods of the object whose `evaluate` is used. A wrapper that changes the
outputs, and passes all else on to the model inside, would otherwise get that model's answer."""

_LEAST_SIMILARITY = 0.8
"""difflib's ratio from which a name counts as misspelt: one letter in five may differ."""

_ORDINARY_NAMES = ("nodes",)
"""Common attribute names that are one letter from a capability's, and are not reported as typos."""


def members(protocol: type) -> list[str]:
    """The names that `protocol` itself declares."""
    return [name for name in vars(protocol) if not name.startswith("_")]


OPTIONAL_MEMBERS = [name for protocol in MODEL_CAPABILITIES for name in members(protocol)]


@dataclass(frozen=True)
class Capabilities:
    """A model's optional members, with the default for each that it lacks or sets to None.

    The protocols in `mlframe.protocols.model` say what each means.

    >>> class Short:
    ...     finest_level = 3
    >>> found = Capabilities.of(Short())
    >>> found.finest_level, found.mesh_size(2)
    (3, 0.25)
    """

    as_field: FieldModel | None = None
    """The model itself, if it is a `FieldModel`."""
    canvas: Callable[[int], Canvas] | None = None
    prolongation: Callable[[int], Any] | None = None
    mesh_size: Callable[[int], float] = lambda level: 0.5**level
    finest_level: int | None = None
    convergence_rate: float | None = None
    solver_error: Callable[[int], float] = lambda level: 0.0
    unresolved: Callable[[int], float] = lambda level: 0.0
    discretisation_error: Callable[[int, Array], Array | None] | None = None
    cheaper_discretisation: Callable[[Sequence[int]], tuple[str, SpatialModel] | None] | None = None
    advice_on_options: Callable[[int, float | None], Sequence[str]] = lambda level, rate: ()
    smooth: bool = False
    takes_seed: bool = False
    own_inputs: Mapping[str, Any] = field(default_factory=dict)
    growing_inputs: Callable[[int], int] | None = None
    untruncated: Callable[[], SpatialModel] | None = None
    realisations: Callable[[int], tuple[Drawing, Mapping[str, Array]]] | None = None
    output_names: Sequence[str] = ()
    single_level: bool = False
    notes: Sequence[str] = ()
    setup_summary: Callable[[], Sequence[str]] = lambda: ()
    problem_statement: Callable[[], Sequence[str]] = lambda: ()
    fingerprint: Any = NO_FINGERPRINT
    batch_size: int = 1
    retries: int = 1
    self_contained: bool = False
    concurrency: int | None = None
    cancel: Callable[[], None] | None = None

    @classmethod
    def of(cls, model: object) -> "Capabilities":
        """Read them from `model`."""
        found = {name: getattr(model, name, None) for name in OPTIONAL_MEMBERS}
        stated = {name: member for name, member in found.items() if member is not None}
        solver = getattr(getattr(model, "evaluate", None), "__self__", None)
        for name in _ABOUT_THE_OUTPUTS:
            if getattr(stated.get(name), "__self__", solver) is not solver:
                del stated[name]
        stated["fingerprint"] = getattr(model, "fingerprint", NO_FINGERPRINT)
        return cls(model if isinstance(model, FieldModel) else None, **stated)


def points_for(model: object, level: int) -> tuple[Callable[[Array], Array], int]:
    """The map from a sampler's points to new arrays for `model`, and its growing inputs on `level`.

    It is called for every batch, and so reads no other capability.
    """
    if (stated := getattr(model, "growing_inputs", None)) is None:
        return np.copy, 0
    if not isinstance(count := stated(level), Integral) or int(count) < 0:
        cause = f"should be a whole number, 0 or more, but is {count!r:.40} on level {level}"
        raise ConfigError("model.growing_inputs", cause)
    takes_seed = bool(getattr(model, "takes_seed", False))
    return partial(growing.expanded, count=int(count), takes_seed=takes_seed), int(count)


def output_names_of(model: object) -> Sequence[str]:
    """The output names that `model` has so far. Unlike `Capabilities.of`, it is cheap to call."""
    return getattr(model, "output_names", None) or ()


def run_inputs(inputs: Inputs, model: object) -> Inputs:
    """All the inputs that a sampler sees: the config's `inputs`, and then those of `model`."""
    found = Capabilities.of(model)
    own = {**found.own_inputs, **(growing.ENTRIES if found.growing_inputs else {})}
    return with_own_inputs(inputs, own, found.takes_seed)


def builds_surrogate(sampler: object, inputs: Inputs) -> bool:
    """Whether results of `sampler` have a surrogate, for these `inputs`."""
    if isinstance(sampler, SometimesInterpolating) and not sampler.serves_as_surrogate(inputs):
        return False
    return isinstance(sampler, InterpolatingSampler)


def near_misses(model: object) -> list[str]:
    """A sentence for each member of `model` that looks like a capability and is none.

    >>> class Misspelt:
    ...     finest_levels = 3
    >>> near_misses(Misspelt())
    ['`finest_levels` is ignored; did you mean `finest_level`?']
    """
    sentences = misspelt(model, [*members(SpatialModel), *members(FieldModel), *OPTIONAL_MEMBERS])
    lacking = [name for name in members(FieldModel) if not hasattr(model, name)]
    if lacking and hasattr(model, "prolong"):
        wanted = " and ".join(f"`{name}`" for name in lacking)
        sentences.append(f"`prolong` is ignored: a field model needs {wanted} as well")
    return sentences


def misspelt(plugin: object, known: Sequence[str]) -> list[str]:
    """A sentence for each member of `plugin` that resembles one of `known` that it lacks."""
    absent = [name for name in known if not hasattr(plugin, name)]
    return [
        f"`{name}` is ignored; did you mean `{meant}`?"
        for name in dir(plugin)
        if name not in (*known, *_ORDINARY_NAMES) and not name.startswith("_")
        for meant in get_close_matches(name.lower(), absent, 1, _LEAST_SIMILARITY)
    ]
