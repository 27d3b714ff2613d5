"""The conformance kit: the laws that every plugin must keep, checked by hypothesis.

A law is a property that the driver relies on, such as "more samples never predict a larger error".
Those of each protocol are in `samplers`, `models`, `error_models` and `allocators`. `catalogue`
finds them, `law` searches for counterexamples, and `subject` creates the plugin under test.

In a test file, ``test_laws = law_tests("sampler", "my-sampler")`` gives one test for each law. The
`strategies` that the laws draw from serve a plugin's own property tests as well.

May import `mlframe.estimator` and the layers below it.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from mlframe.config.options import spelling
from mlframe.errors import ConfigError, MlframeWarning
from mlframe.estimator.config_files import ConfigSource
from mlframe.testing import strategies
from mlframe.testing.catalogue import laws_of
from mlframe.testing.law import LawBroken, Unfinished
from mlframe.testing.subject import Subject

__all__ = ["LawBroken", "check", "law_tests", "laws", "strategies"]


def laws(kind: str) -> Mapping[str, str]:
    """The statement of each law that a plugin of this `kind` must keep, by the law's name.

    >>> laws("error-model")["errors_never_rise"]
    'More samples never predict a larger error.'
    """
    return {name: law.statement for name, law in laws_of(kind).items()}


def check(
    kind: str, plugin: Any, law: str | None = None, *, config: ConfigSource | None = None
) -> None:
    """Raise `LawBroken`, with the smallest counterexamples, unless `plugin` keeps its laws.

    `kind` is "sampler", "model", "error-model" or "allocator". `plugin` is a registered name, a
    table with a ``kind`` and options, or an object. `law` names the one law to check; the default
    is all of `laws(kind)`. `config` supplies the plugin's options, and for a model the inputs.
    Without it, they come from the shortest installed example that uses the plugin, if any does.

    The cases are the same on every call. A member whose name is nearly that of an optional
    capability draws an `MlframeWarning`. A sampler, error model or allocator that takes over 30 s
    for one case breaks that law, and the check ends there.

    >>> class Free:
    ...     def evaluate(self, level, points):
    ...         return points[:, :1]
    ...     def cost(self, level):
    ...         return 0
    >>> check("model", Free(), "is_deterministic")
    >>> try:
    ...     check("model", Free(), "costs_are_positive_and_never_fall")
    ... except LawBroken as error:
    ...     print(error)
    the law costs_are_positive_and_never_fall is broken: they are [0. 0. 0. 0. 0.]
    """
    known = laws_of(kind)
    if law is not None and law not in known:
        raise ConfigError.unknown("", "law", law, known)
    subject = Subject.of(spelling(kind), plugin, config)
    for sentence in subject.near_misses():
        warnings.warn(sentence, MlframeWarning, stacklevel=2)
    broken: dict[str, str] = {}
    for name in [law] if law else known:
        try:
            if report := known[name].check(subject).counterexample:
                broken[name] = report
        except Unfinished as error:
            raise Unfinished({**broken, **error.reports}) from None
    if broken:
        raise LawBroken(broken)


def law_tests(
    kind: str, plugin: Any, *, config: ConfigSource | None = None
) -> Callable[[str], None]:
    """A pytest function with one case for each law. The arguments are those of `check`.

    Assign it to a name that starts with ``test``, so that pytest collects it.
    """
    import pytest

    @pytest.mark.parametrize("law", list(laws(kind)))
    def test(law: str) -> None:
        check(kind, plugin, law, config=config)

    return test
