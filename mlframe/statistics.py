"""The function of the model's outputs whose mean is wanted: the paper's G₂."""

from collections.abc import Callable

from pydantic import PositiveInt

from mlframe.inputs import Map


def mean() -> Map:
    return lambda outputs: outputs


def moment(order: PositiveInt) -> Map:
    """The raw moment E[Q^order], of each output."""
    return lambda outputs: outputs**order


KINDS: dict[str, Callable[..., Map]] = {"mean": mean, "moment": moment}
