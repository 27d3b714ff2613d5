"""The names that a model's formulas may use: coordinates, inputs, regions and random fields."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np

from mlframe import Array, ConfigError
from mlframe_fem.meshes.domain import Domain
from mlframe_fem.problem.expressions.evaluation import BoundExpression, Values, bind
from mlframe_fem.problem.expressions.parser import parse
from mlframe_fem.problem.expressions.spelling import normalised
from mlframe_fem.problem.expressions.tree import Node, at_places, product, series, total

Formula: TypeAlias = float | str | Callable[..., Any]
"""A number, an expression, or a callable whose parameters are named as in an expression."""

RegionIndicator: TypeAlias = Callable[[str], Array]
"""Maps a region's name to its indicator function at some points, (n,)."""

_REGION, _MODES, _PLACES, _REALISATIONS = "region ", "modes ", "places ", "realisations "
"""Prefixes of internal names. No expression can spell such a name."""

FACTOR = "factor on the remainders"
"""The name of the input that multiplies the remainders of truncated fields."""


class RandomField(Protocol):
    """A field mean + Σₖ modeₖ(x) ξₖ, whose coefficients ξₖ are further inputs of the model."""

    @property
    def mean(self) -> float:
        """The constant mean."""

    @property
    def eigenvalues(self) -> Array:
        """The variance that each term contributes, integrated over the domain, (terms,)."""

    @property
    def share(self) -> float:
        """The fraction of the integrated variance that the terms retain."""

    @property
    def inputs(self) -> dict[str, Any]:
        """The distribution and the number of the ξₖ, as an entry of a config's inputs."""

    def modes(self, coordinates: Array, /) -> Array:
        """Return the modes at `coordinates`, (dim, n), as (terms, n)."""


class GrowingField(Protocol):
    """A random field of which finer levels resolve more, from more standard normal inputs."""

    @property
    def smoothness(self) -> float:
        """The ν for which a mesh of size h misses a variance like h^(2ν)."""

    def input_count(self, level: int, /) -> int:
        """Return the number of inputs on `level`."""

    def resolves(self, level: int, /) -> bool:
        """Return whether `level` is fine enough for the correlation length."""

    def realise(self, level: int, inputs: Array, /) -> Any:
        """Return a realisation for each row of `inputs`, in a form that only `at` reads."""

    def at(self, coordinates: Array, /) -> Callable[[Any], Array]:
        """Return a map from realisations to their values (samples, n) at `coordinates`."""


@dataclass(frozen=True)
class Symbols:
    """The names that one model's formulas may use. It reads formulas, and supplies their values.

    Attributes:
        config_inputs: The names of the config's random inputs, in the order of their columns.
        domain: The mesh that gives the dimension and the names of regions.
        fields: The truncated random fields by name. A field g adds the inputs g_1, g_2, … after
            the config's.
        growing: The whole random fields by name. Their inputs are interleaved in the last columns.
            An entry with the name of a truncated field is that field's remainder, which is
            multiplied by the input `FACTOR` and added to it.

    Example:
        Evaluate a formula at three points of an interval, for two samples of k.

        >>> from mlframe_fem.meshes.grids import interval
        >>> symbols = Symbols(["k"], interval(1).build(), fields={})
        >>> node = symbols.read("1 + k * x", "coefficient")
        >>> coefficient = symbols.bind(node, np.array([[0.0, 0.5, 1.0]]))
        >>> coefficient(symbols.input_values(np.array([[2.0], [4.0]]))).tolist()
        [[1.0, 2.0, 3.0], [1.0, 3.0, 5.0]]
    """

    config_inputs: Sequence[str]
    domain: Domain
    fields: Mapping[str, RandomField]
    growing: Mapping[str, GrowingField] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """The number of spatial dimensions."""
        return int(self.domain.mesh.dim())

    @property
    def coordinate_names(self) -> str:
        """One letter for each axis: "x", "xy" or "xyz"."""
        return "xyz"[: self.dimension]

    @cached_property
    def inputs(self) -> list[str]:
        """The names of all inputs: the config's, and then those of each truncated field."""
        of_fields = chain.from_iterable(map(self._field_inputs, self.fields))
        factor = [FACTOR] if self.fields.keys() & self.growing.keys() else []
        return [*(self._spellings[name] for name in self.config_inputs), *of_fields, *factor]

    @cached_property
    def random_names(self) -> frozenset[str]:
        """The names in trees whose values depend on the sample alone."""
        return frozenset([*self.inputs, *(_REALISATIONS + name for name in self.growing)])

    def growing_inputs(self, level: int) -> int:
        """Return the number of columns on `level` that follow those of `inputs`."""
        counts = [each.input_count(level) for each in self.growing.values()]
        return len(counts) * max(counts, default=0)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """The name in trees of each input and field, by its spelling in the config.

        It is the normal form, which a callable's parameter has too, so that µ and μ are one name.
        Only where the config itself has two such spellings does each keep its own.
        """
        of_fields = (
            f"{name}_{i + 1}"
            for name, truncated in self.fields.items()
            for i in range(len(truncated.eigenvalues))
        )
        written = {*self.config_inputs, *self.fields, *self.growing, *of_fields}
        forms = Counter(map(normalised, written))
        return {name: name if forms[normalised(name)] > 1 else normalised(name) for name in written}

    @cached_property
    def _ambiguous(self) -> dict[str, list[str]]:
        """The config's spellings of each normal form that has several."""
        by_form: dict[str, list[str]] = {}
        for name in sorted(self._spellings):
            by_form.setdefault(normalised(name), []).append(name)
        return {form: names for form, names in by_form.items() if len(names) > 1}

    def read(self, formula: Any, key: str, extra_names: Sequence[str] = ()) -> Node:
        """Return the tree of a `Formula`, with each random field replaced by its expansion.

        Args:
            formula: The value in the config.
            key: Its key there, at which a `ConfigError` is raised for an unknown or ambiguous name.
            extra_names: Further names that this formula may use, such as u in an integrand.
        """
        fields = {self._spellings[name]: name for name in (*self.fields, *self.growing)}
        reserved = [*self.coordinate_names, *extra_names, *fields]
        if isinstance(formula, bool) or not (callable(formula) or isinstance(formula, str | Real)):
            raise ConfigError(key, f"should be a number or an expression, not {formula!r:.80}")
        try:
            if callable(formula):
                node = _from_callable(formula, [*reserved, *self.inputs], self._check_unambiguous)
            else:
                node = parse(str(formula), self._spellings)
                node = node.substitute({name: self._resolved(name) for name in node.names})
        except ConfigError as error:
            raise error.under(key) from None
        for name in sorted(node.names):
            meanings = reserved.count(name) + (name in self.inputs)
            if meanings > 1:
                raise ConfigError(key, f"{name!r} has a meaning of its own here; rename that input")
            if meanings == 0:
                raise ConfigError.unknown(key, "name", name, [*reserved, "pi", *self.inputs])
        if "pi" in self.inputs or "pi" in fields:
            raise ConfigError(key, "'pi' has a meaning of its own here; rename that input")
        used_fields = node.names & fields.keys()
        return node.substitute({name: self._field_tree(fields[name]) for name in used_fields})

    def read_region(self, name: object, key: str) -> Node:
        """Return the indicator function of the region `name`, which stands at `key`."""
        return Node(name=_REGION + self.domain.region_named(name, key))

    def read_piecewise(self, entry: Any, key: str) -> Node:
        """Read the `entry` at `key`: one formula, or a table of them by region.

        Where regions overlap, the later one holds. Other cells get the formula under `default`.
        Without one they get 0, except that the diffusion coefficient must be given everywhere.
        """
        if not isinstance(entry, Mapping):
            return self.read(entry, key)
        by_region = {name: formula for name, formula in entry.items() if name != "default"}
        node = self.read(entry.get("default", 0), f"{key}.default")
        covered = np.full(self.domain.mesh.nelements, "default" in entry or key != "coefficient")
        for name, formula in by_region.items():
            inside = self.read_region(name, f"{key}.{name}")
            covered |= self.domain.regions[self.domain.region_named(name, key)]
            node = Node(np.where, (inside, self.read(formula, f"{key}.{name}"), node))
        if not covered.all():
            regions = self.domain.regions
            missing = sorted(name for name, mask in regions.items() if np.any(mask & ~covered))
            raise ConfigError(
                key,
                f"has no value for {', '.join(missing) or 'some cells'}; add that or `default`",
            )
        return node

    def spatial_values(
        self, node: Node, coordinates: Array, indicator: RegionIndicator | None = None
    ) -> dict[str, Array]:
        """Return by name the values at `coordinates`, (dim, n), that no sample changes.

        They are the coordinates themselves, and the modes and regions that `node` uses. The
        `indicator` is needed only if it uses regions.
        """
        values: dict[str, Any] = dict(zip(self.coordinate_names, coordinates, strict=True))
        for name in node.names:
            if name.startswith(_REGION) and indicator is not None:
                values[name] = indicator(name.removeprefix(_REGION))
            elif name.startswith(_MODES):
                values[name] = self.fields[name.removeprefix(_MODES)].modes(coordinates)
            elif name.startswith(_PLACES):
                values[name] = self.growing[name.removeprefix(_PLACES)].at(coordinates)
        return values

    def input_values(self, points: Array, level: int = 0) -> Values:
        """Return by name each input's column (samples, 1) of `points`, (samples, inputs).

        The growing inputs, which follow, become the realisations of the whole fields on `level`.
        """
        named, growing = np.hsplit(points, [len(self.inputs)])
        values = dict(zip(self.inputs, named.T[:, :, None], strict=True))
        for turn, (name, each) in enumerate(self.growing.items()):
            own = growing[:, turn :: len(self.growing)][:, : each.input_count(level)]
            values[_REALISATIONS + name] = each.realise(level, own)
        return values

    def bind(
        self, node: Node, coordinates: Array, indicator: RegionIndicator | None = None
    ) -> BoundExpression:
        """Return `node` at `coordinates`, (dim, n), as a function of `input_values`.

        Its result broadcasts to (samples, n). The `indicator` is as for `spatial_values`.
        """
        spatial = self.spatial_values(node, coordinates, indicator)
        return bind(node, spatial, self.random_names)

    def _resolved(self, name: str) -> Node:
        """Return the node for a `name` as an expression spells it."""
        if name not in self._spellings:
            self._check_unambiguous(normalised(name))
        return Node(name=self._spellings.get(name, normalised(name)))

    def _check_unambiguous(self, form: str) -> None:
        if names := self._ambiguous.get(form):
            cause = f"{form!r} could be {' or '.join(map(repr, names))} here; rename one of them"
            raise ConfigError("", cause)

    def _field_inputs(self, name: str) -> list[str]:
        count = len(self.fields[name].eigenvalues)
        return [self._spellings[f"{name}_{i + 1}"] for i in range(count)]

    def _field_tree(self, name: str) -> Node:
        growing = Node(at_places, (Node(name=_PLACES + name), Node(name=_REALISATIONS + name)))
        if name not in self.fields:
            return growing
        mean, modes = Node(number=self.fields[name].mean), Node(name=_MODES + name)
        coefficients = (Node(name=each) for each in self._field_inputs(name))
        truncated = Node(series, (mean, modes, *coefficients))
        if name not in self.growing:
            return truncated
        return total([truncated, product([Node(name=FACTOR), growing])])


def _from_callable(
    function: Callable[..., Any], known: Sequence[str], check: Callable[[str], None]
) -> Node:
    """Wrap a callable, which gets the values that it names, or all if it takes ``**values``.

    `check` is called on the name of each parameter, which Python has already normalised.
    """
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError as error:
        raise ConfigError("", f"cannot tell which names the callable takes: {error}") from None
    for parameter in parameters:
        check(parameter.name)
    names = [p.name for p in parameters if p.name in known or p.default is p.empty]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names = list(known)

    def call(*values: Any) -> Array:
        return np.asarray(function(**dict(zip(names, values, strict=True))), dtype=float)

    return Node(call, tuple(Node(name=name) for name in names))
