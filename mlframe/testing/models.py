"""The laws of a model. They make some hundred solves, nearly all on the two coarsest levels."""

import pickle
from numbers import Integral

import numpy as np
from hypothesis import strategies as st

from mlframe.arrays import Array
from mlframe.execution.hierarchy import Hierarchy
from mlframe.protocols.capabilities import Capabilities, output_names_of, points_for, run_inputs
from mlframe.testing.law import NotApplicable, law, require, require_close
from mlframe.testing.subject import Subject

_LEVELS, _COUNTS = st.integers(0, 1), st.integers(1, 12)
_DEEPEST, _MAX_RELATIVE_COST = 4, 1000
"""The last level tried, and the most it may cost, relative to level 0."""


@law(level=_LEVELS, count=_COUNTS, trials=6)
def gives_a_finite_row_a_point(subject: Subject, level: int, count: int) -> None:
    """M points give finite outputs of shape (M, outputs)."""
    outputs = _solve(subject, level, _points(subject, count))
    require(outputs.ndim == 2 and len(outputs) == count, f"the shape is {outputs.shape}")
    require(outputs.size, "there are no outputs")
    require(outputs.dtype.kind in "biuf", f"the outputs are {outputs.dtype}, not real numbers")
    require(np.isfinite(outputs), "an output is not finite")


@law(level=_LEVELS, count=_COUNTS, trials=4)
def is_deterministic(subject: Subject, level: int, count: int) -> None:
    """The same call gives the same outputs, whatever was solved in between."""
    points = _points(subject, count)
    first, _, again = (_solve(subject, each, points) for each in (level, 1 - level, level))
    require_close(again, first, "the second answer")


@law(level=_LEVELS, count=st.integers(2, 12), trials=4)
def ignores_batching(subject: Subject, level: int, count: int) -> None:
    """A point's outputs do not depend on the other points of the call."""
    points = _points(subject, count)
    apart = np.concatenate([_solve(subject, level, point[None]) for point in points])
    require_close(_solve(subject, level, points), apart, "the answer for the whole batch", 1e-8)


@law()
def costs_are_positive_and_never_fall(subject: Subject) -> None:
    """A finer level costs at least as much."""
    levels = range(int(min(Hierarchy(subject.component).finest_level, _DEEPEST)) + 1)
    costs = np.array([subject.component.cost(level) for level in levels], dtype=float)
    require((costs > 0) & (costs < np.inf) & (np.diff(costs, prepend=0) >= 0), f"they are {costs}")


@law()
def corrections_shrink(subject: Subject) -> None:
    """The last correction tried is clearly smaller than an earlier one, or is only rounding."""
    model, points = Hierarchy(subject.component), _points(subject, 4)
    levels = _levels_to_try(model)
    solves = [_solve(subject, level, points) for level in levels]
    sizes = [
        float(model.norm(level + 1, model.combine(level, (-1, 1), solves[level:][:2])).mean())
        for level in levels[:-1]
    ]
    if len(sizes) < 2 or not model.unresolved(levels[-3]) < np.inf:
        raise NotApplicable("fewer than three of the levels tried are resolved")
    if sizes[-1] > 1e-12 * model.norm(0, solves[0]).mean():
        require(sizes[-1] < 0.9 * max(sizes[:-1]), f"from level 1 up, their norms are {sizes}")


@law()
def growing_inputs_only_add_detail(subject: Subject) -> None:
    """If inputs grow, their number never falls, and two levels see the same realisation."""
    if Capabilities.of(subject.component).growing_inputs is None:
        raise NotApplicable("it has no `growing_inputs`")
    model, points = Hierarchy(subject.component), _points(subject, 32)
    levels = _levels_to_try(model)
    counts = [points_for(subject.component, level)[1] for level in levels]
    require(counts == sorted(counts), f"from level 0 up, their numbers are {counts}")
    if (last := levels[-1]) and model.unresolved(last - 1) < np.inf:
        coarse, fine = (_solve(subject, level, points) for level in levels[-2:])
        same, other = (
            float(model.norm(last, model.combine(last - 1, (-1, 1), (each, fine))).mean())
            for each in (coarse, np.roll(coarse, 1, axis=0))
        )
        cause = f"levels {last - 1} and {last} differ by {same:.3g} on one sample, and by"
        remedy = "let the first inputs mean the same on every level, as in a Brownian bridge"
        require(same <= other / 2, f"{cause} {other:.3g} on unrelated ones; {remedy}")


@law()
def stated_errors_cover_the_next_correction(subject: Subject) -> None:
    """If it bounds its discretisation error on level 0, level 1 is within twice that bound."""
    model, points = Hierarchy(subject.component), _points(subject, 8)
    stated = model.capabilities.discretisation_error
    if stated is None or model.finest_level < 1:
        raise NotApplicable("it has no `discretisation_error`, or no level 1")
    if (bounds := stated(0, points_for(subject.component, 0)[0](points))) is None:
        raise NotApplicable("it states no error on level 0")
    solves = [_solve(subject, level, points) for level in (0, 1)]
    changes = model.combine(0, (-1, 1), solves)
    changes = model.norm(1, changes)[:, None] if model.field else np.abs(changes)
    require(np.shape(bounds) == changes.shape, f"the shape should be {changes.shape}")
    change, bound = changes.mean(axis=0), np.mean(bounds, axis=0)
    rounding = 1e-9 * model.norm(0, solves[0]).mean()
    cause = f"levels 0 and 1 differ by {change.max():.3g}, and it states {bound.max():.3g}"
    require(change <= 2 * bound + rounding, cause)


@law()
def fields_have_an_inner_product(subject: Subject) -> None:
    """If the outputs are a field, `norm` keeps the parallelogram law and `prolong` is linear."""
    model = Hierarchy(subject.component)
    if not (field := model.field):
        raise NotApplicable("its outputs are no field")
    u, v = _solve(subject, 0, _points(subject, 2))
    fields = np.array([u, np.roll(v, 1), u + np.roll(v, 1), u - np.roll(v, 1)])
    squares = field.norm(0, fields) ** 2
    require_close(squares[2:].sum(), 2 * squares[:2].sum(), "‖u + v‖² + ‖u − v‖²")
    if model.finest_level > 0:
        finer = field.prolong(1, fields)
        require_close(finer[2], finer[0] + finer[1], "the prolongation of a sum")


@law()
def can_be_sent_to_workers(subject: Subject) -> None:
    """A copy made by cloudpickle gives the same outputs."""
    import cloudpickle

    points = _points(subject, 2)
    expected = _solve(subject, 0, points)
    copy = pickle.loads(cloudpickle.dumps(subject.component))
    require_close(copy.evaluate(0, points_for(copy, 0)[0](points)), expected, "the copy's answer")


@law()
def levels_have_matching_outputs(subject: Subject) -> None:
    """All levels give as many finite outputs; or `prolong` and `norm` fit each level's field."""
    model, points = Hierarchy(subject.component), _points(subject, 2)
    solves = [_solve(subject, level, points) for level in _levels_to_try(model)]
    for level, fine in enumerate(solves):
        require(np.isfinite(fine), f"an output of level {level} is not finite")
        if model.field:
            shape = np.shape(model.field.norm(level, fine))
            require(shape == (2,), f"the norms of 2 fields of level {level} have shape {shape}")
        if not level:
            continue
        coarse = solves[level - 1]
        prolonged = model.field.prolong(level, coarse) if model.field else coarse
        cause = f"level {level} gives shape {fine.shape}, and the one below {prolonged.shape}"
        remedy = "after `prolong`" if model.field else "(a field needs `prolong`, `norm`, `probe`)"
        require(prolonged.shape == fine.shape, f"{cause} {remedy}")
        if model.field and (matrix := model.capabilities.prolongation):
            require_close((matrix(level) @ coarse.T).T, prolonged, "`prolongation` times a field")


@law()
def names_each_output_once(subject: Subject) -> None:
    """If it has `output_names` after a solve, they are distinct texts, one for each output."""
    count = _solve(subject, 0, _points(subject, 1)).size
    if not (names := output_names_of(subject.component)):
        raise NotApplicable("it has no `output_names`")
    are_texts = not isinstance(names, str) and all(isinstance(name, str) for name in names)
    require(are_texts, f"{names!r} is no sequence of texts")
    require(len(names) == len(set(names)) == count, f"{count} outputs are named {names!r}")


@law()
def optional_members_are_in_range(subject: Subject) -> None:
    """Counts are whole numbers, mesh sizes are positive and never rise, and no error is below 0."""
    stated = Capabilities.of(subject.component)
    for name, least in {"finest_level": 0, "retries": 0, "batch_size": 1, "concurrency": 1}.items():
        count = getattr(stated, name)
        is_valid = count is None or (isinstance(count, Integral) and int(count) >= least)
        require(is_valid, f"`{name}` should be a whole number from {least}, not {count!r}")
    for name in ("smooth", "takes_seed", "single_level", "self_contained"):
        require(not callable(getattr(stated, name)), f"`{name}` is a method, so it counts as true")
    rate, notes = stated.convergence_rate, stated.notes
    require(rate is None or rate > 0, f"`convergence_rate` is {rate}")
    require(not (isinstance(notes, str) or callable(notes)), "`notes` is no sequence of sentences")
    model = Hierarchy(subject.component)
    levels = _levels_to_try(model)
    sizes = np.array([model.mesh_size(level) for level in levels])
    require((sizes > 0) & (np.diff(sizes, prepend=np.inf) <= 0), f"the mesh sizes are {sizes}")
    for level in levels:
        left, unresolved = model.solver_error(level), model.unresolved(level)
        require(0 <= left < np.inf, f"`solver_error` is {left} on level {level}")
        require(unresolved >= 0, f"`unresolved` is {unresolved} on level {level}")


def _levels_to_try(model: Hierarchy) -> range:
    levels = range(int(min(model.finest_level, _DEEPEST)) + 1)
    return range(sum(i < 3 or model.cost(i) <= _MAX_RELATIVE_COST * model.cost(0) for i in levels))


def _points(subject: Subject, count: int) -> Array:
    inputs = run_inputs(subject.inputs, subject.component)
    return inputs.from_unit(np.random.default_rng(0).random((count, len(inputs))))


def _solve(subject: Subject, level: int, points: Array) -> Array:
    level = int(min(level, Hierarchy(subject.component).finest_level))
    return np.array(
        subject.component.evaluate(level, points_for(subject.component, level)[0](points))
    )
