"""`goal = "sobol"`: brings every Sobol index to the tolerance.

Each index takes the best of several estimates. The surrogate's own solves give two, as after any
run. Pick-and-freeze samples give two more: of the output itself, and of the surrogate's residual.
Each step refines the grid or doubles the pick-and-freeze rows of one term. It takes the one that
contributes the largest squared error per unit of work to the least accurate index.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlframe.arrays import Array
from mlframe.config.settings import Settings
from mlframe.errors import ConfigError
from mlframe.multilevel.assessment import Outcome, outcome
from mlframe.multilevel.goals.loop import GoalErrors, grid_may_grow
from mlframe.multilevel.goals.pick_freeze import PickFreeze
from mlframe.multilevel.goals.tuning import TUNING
from mlframe.multilevel.run import Run
from mlframe.multilevel.sources import Sources
from mlframe.multilevel.surrogate import input_sets
from mlframe.multilevel.term import Term
from mlframe.result import indices
from mlframe.result.index_table import IndexSources
from mlframe.result.indices import IndexEstimate
from mlframe.result.sobol import IndexTable


@dataclass(frozen=True)
class _Candidate:
    """An estimate, and for each term the errors left by its grid and by its rows."""

    estimate: IndexEstimate
    of_grids: Sequence[Array] = ()
    of_rows: Sequence[Array] = ()


class SobolGoal:
    """The goal of `run`. `seed` fixes the pick-and-freeze points."""

    def __init__(self, run: Run, seed: int) -> None:
        self._run, self._sets = run, input_sets(run)
        self._rows = PickFreeze(run, self._sets.columns, seed)
        self._table: IndexTable | None = None

    def measure(self, settings: Settings) -> GoalErrors:
        """The largest error of any index."""
        run, tolerance = self._run, _tolerance(settings)
        run.evaluator.pause()
        if self._rows.has_started or not run.has_surrogate:
            self._rows.start()
        of_run = Sources(run, settings)
        if of_run.get_sample is None:
            raise ConfigError("goal", "this sampler has neither random points nor a surrogate")
        sample, sources = of_run.get_sample(), of_run.of_indices(self._sets)
        candidates = self._candidates(sources)
        estimates = [each.estimate for each in candidates]
        self._table = table = sources.table(estimates[len(sources.estimates) :])
        best, chosen = indices.best_of(estimates)
        varies = np.ptp(sample.terms[0].fine, axis=0) > 0 if sample.terms else np.array([False])
        if_undefined = (varies.any() if of_run.field_norm else varies) * 1.0
        sampling, total = (
            np.where(np.isnan(table.value), if_undefined, each)
            for each in (best.error, table.error)
        )
        worst = np.unravel_index(np.argmax(total), total.shape)
        bias = float(total[worst] - sampling[worst]) if math.isfinite(sample.bias) else math.inf
        step = self._next_step(candidates, candidates[int(chosen[worst])], worst)
        for_outputs = tolerance * run.sum.terms[0].std
        return GoalErrors(bias, float(sampling[worst]), tolerance, for_outputs, step)

    def outcome(self, settings: Settings) -> Outcome:
        """The mean with its own errors, and the indices with the tolerance that is on them."""
        found = outcome(self._run, settings)
        return replace(found, tolerance=_tolerance(settings), indices=self._table)

    def _candidates(self, sources: IndexSources) -> list[_Candidate]:
        found, risk, rows = [], sources.risk, self._rows
        for estimate in sources.estimates:
            residuals = np.array(sources.residuals)
            shares = residuals / np.maximum(residuals.sum(axis=0), np.finfo(float).tiny)
            bounds = np.minimum(estimate.bound, 1) * shares[:, None]
            found.append(_Candidate(estimate, list(bounds + (estimate.sampling or 0.0))))
        if rows.has_started:
            estimate = indices.from_samples(0.0, rows.plain(), risk)
            found.append(_Candidate(estimate, of_rows=estimate.sampling))
        if rows.has_started and sources.surrogate:
            cross, left_out = sources.cross_terms, np.hypot(sources.unchecked, sources.in_tails)
            sampled = rows.controlled(sources.surrogate, residual=bool(cross))
            estimate = indices.from_samples(sources.exact, [*cross, *sampled], risk, left_out)
            errors, bound = estimate.sampling, np.minimum(estimate.bound, 1)
            of_grids = [bound + sum(errors[: len(cross)][:1]), *errors[1 : len(cross)]]
            found.append(_Candidate(estimate, of_grids, errors[len(cross) :]))
        return found

    def _next_step(
        self, candidates: Sequence[_Candidate], best: _Candidate, worst: tuple[np.intp, ...]
    ) -> Callable[[], None]:
        """The step for the `worst` index. Neither grids nor rows fall too far behind the other."""
        run, rows, terms = self._run, self._rows, self._run.sum.terms

        def grid_work(term: Term) -> float:
            return term.size * run.ledger.cost(term.level)

        def profits(errors: Sequence[Array], work: Callable[[Term], float]) -> dict[Term, float]:
            sizes = (np.broadcast_to(each, best.estimate.value.shape)[worst] for each in errors)
            pairs = zip(terms, sizes, strict=False)
            return {t: min(np.nan_to_num(size, nan=1.0), 1.0) ** 2 / work(t) for t, size in pairs}

        by_grid, by_rows = profits(best.of_grids, grid_work), profits(best.of_rows, rows.work)
        prefers_grid = max(by_grid.values(), default=0) >= max(by_rows.values(), default=0)
        on_grids, on_rows = sum(map(grid_work, terms)), sum(map(rows.work, terms))
        if run.has_surrogate and min(on_grids / on_rows, on_rows / on_grids) < TUNING.minor_share:
            prefers_grid = on_grids < on_rows
        if run.has_surrogate and prefers_grid:
            by_grid = by_grid or profits(candidates[0].of_grids, grid_work)
            term = max(by_grid, key=by_grid.__getitem__)
            if grid_may_grow(term):
                return partial(run.sampling.grow_worst, [term])
        if not rows.has_started:
            return rows.start
        by_rows = by_rows or profits(candidates[-1].of_rows, rows.work)
        return partial(rows.double, max(by_rows, key=by_rows.__getitem__))


def _tolerance(settings: Settings) -> float:
    """Indices are fractions of the variance already, so both kinds of tolerance mean the same."""
    return max(settings.tolerance or 0.0, settings.relative_tolerance or 0.0)
