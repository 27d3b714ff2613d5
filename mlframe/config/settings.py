"""The keys of a config that belong to no component."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from mlframe.config.options import configure
from mlframe.errors import ConfigError

Resume = Literal["verify", "keep", "afresh"]


@dataclass(frozen=True)
class CheckpointOptions:
    """The file that keeps the solves, and what a run does with those that it finds there."""

    path: Path
    resume: Resume = "verify"

    def __fspath__(self) -> str:
        """The path, with a leading ~ as the home folder. Other names with a ~ stay as they are."""
        return os.path.expanduser(self.path)  # noqa: PTH111  # Path's raises for an unknown user


def _checkpoint_options(entry: Any) -> CheckpointOptions | None:
    """The config's `checkpoint`, which is a table or only the path."""
    if entry is None or isinstance(entry, CheckpointOptions):
        return entry
    if isinstance(entry, str | os.PathLike):
        return CheckpointOptions(Path(entry))
    if not isinstance(entry, Mapping):
        cause = f"should be a path, or a table with a `path`; got {entry!r:.80}"
        raise ConfigError("checkpoint", cause)
    return configure(CheckpointOptions, entry, "checkpoint")


@dataclass(frozen=True)
class Settings:
    """The config's keys for the run itself."""

    tolerance: PositiveFloat | None = None
    """The absolute error allowed, in the norm of the outputs."""
    relative_tolerance: PositiveFloat | None = None
    """The same, relative to the answer. With both, the looser one holds."""
    statistic: Any = "mean"
    """What to estimate: one of the kinds of `statistic`."""
    goal: Literal["mean", "surrogate", "sobol"] = "mean"
    """What the tolerance is on: the statistic ("mean"), every Sobol index ("sobol"), or the root
    mean square error of the surrogate ("surrogate")."""
    seed: NonNegativeInt = 0
    """Fixes all random points."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability with which the error bar should hold."""
    detect_probability: Annotated[float, Field(gt=0, le=1)] = 0.02
    """The run takes enough random points to hit a region of the inputs that is this likely."""
    multilevel: bool = True
    """If false, only the finest mesh is sampled, for comparison."""
    target_level: NonNegativeInt | None = None
    """Estimate the statistic on this level itself. The mesh error is then not counted."""
    samples: Annotated[list[PositiveInt], Field(min_length=1)] | None = None
    """Fixed sample sizes, one for each level. The last is the target level."""
    cost: Literal["declared", "measured"] = "declared"
    """The work of a solve is the model's own figure ("declared"), which is reproducible, or its
    seconds ("measured")."""
    spatial_estimate: Literal["rate", "last-correction"] = "rate"
    """The bias goes by the observed rate ("rate"), or as in the paper is the "last-correction"."""
    spatial_share: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The part of the tolerance that is set aside for the bias. By default it is whatever is
    cheapest, or with "last-correction" the paper's half."""
    extrapolate: bool = True
    """Use Richardson extrapolation, repeated as far as it lowers the estimated bias."""
    drop_levels: bool = True
    """Leave out coarse levels that cost more than they save."""
    max_level: NonNegativeInt = 20
    """The finest level allowed. Like the next two limits, it stops a run with its best estimate."""
    max_solves: PositiveInt = 10**8
    """The most solves, counted over all levels and all runs of an estimator."""
    max_seconds: PositiveFloat | None = None
    """The most wall time for each run."""
    workers: PositiveInt | None = None
    """The number of processes. By default all usable cores, once the work pays for them."""
    executor: Any = "local"
    """Where the solves run: one of the kinds of `executor`."""
    checkpoint: Annotated[Path | CheckpointOptions | None, BeforeValidator(_checkpoint_options)] = (
        None
    )
    """A file that keeps every solve: its path, or a table with `path` and `resume`."""

    def __post_init__(self) -> None:
        if not (self.has_tolerance or self.samples):
            raise ConfigError(
                "tolerance", "is required, unless `relative_tolerance` or `samples` is"
            )
        if self.samples and not self.multilevel and len(self.samples) > 1:
            raise ConfigError("samples", "should hold one size when `multilevel` is false")
        if self.samples and self.multilevel and self.target_level not in (None, self.fixed_level):
            raise ConfigError("target_level", f"`samples` ends on level {self.fixed_level}")

    @property
    def has_tolerance(self) -> bool:
        """Whether an absolute or a relative tolerance is given."""
        return self.tolerance is not None or self.relative_tolerance is not None

    @property
    def resume(self) -> Resume:
        """What to do with the solves that the checkpoint holds already."""
        options = self.checkpoint
        return options.resume if isinstance(options, CheckpointOptions) else "verify"

    @property
    def has_budget(self) -> bool:
        """Whether the user set a limit on solves or seconds.

        A run with such a limit goes on even if its tolerance is predicted to be out of reach.
        """
        return self.max_seconds is not None or self.max_solves != Settings.max_solves

    def tolerance_for(self, size: float) -> float:
        """The absolute error allowed in an estimate whose norm is `size`.

        It is max(tolerance, size × r / (1 + r)) for the relative tolerance r, since the true norm
        may be as small as size / (1 + r). It is infinite if neither tolerance is set.
        """
        relative = self.relative_tolerance or 0.0
        looser = max(self.tolerance or 0.0, size * relative / (1 + relative))
        return looser if self.has_tolerance else math.inf

    @property
    def splitting(self) -> float | None:
        """The fraction of the tolerance for the bias, if fixed. The paper's estimate takes half."""
        return self.spatial_share or (0.5 if self.spatial_estimate == "last-correction" else None)

    @property
    def extrapolates(self) -> bool:
        """Whether extrapolation is allowed, and the other keys leave room for it."""
        return self.extrapolate and self.spatial_estimate == "rate" and self.fixed_level is None

    @property
    def fixed_level(self) -> int | None:
        """The level whose own mean is wanted, if the limit of all levels is not."""
        if self.samples and (self.multilevel or self.target_level is None):
            return len(self.samples) - 1
        return self.target_level
