"""Each plugin here has one fault, and must fail the law that forbids it."""

import signal
import threading
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import mlframe
from mlframe import testing
from mlframe.cli.scaffold.templates.allocator import WorstFirst
from mlframe.cli.scaffold.templates.error_model import Curve, KnownRate
from mlframe.cli.scaffold.templates.model import Midpoint
from mlframe.cli.scaffold.templates.sampler import Pairs
from release.third_party import Chebyshev, Draws

CALLS = count(1)
GOOD = Midpoint().evaluate


def sampler(task=lambda t: t, points=lambda p: p, estimate=lambda e: e, pilot=8, shares=False):
    def start(given):
        inner = Pairs(task(given), pilot)
        return SimpleNamespace(
            sizes=inner.sizes,
            pilot=pilot,
            ask=lambda size: points(inner.ask(size)),
            tell=lambda values: estimate(inner.tell(values)),
        )

    return SimpleNamespace(start=start, shares_points=shares, independent_levels=not shares)


def monte_carlo(**members):
    """Plain Monte Carlo, whose quadrature has these `members` in place of its own."""
    start = type("Changed", (Draws,), members)
    return SimpleNamespace(start=start, shares_points=False, independent_levels=True)


def stating(**changes):
    """A sampler whose estimates have each member changed by the function of that name."""
    return sampler(
        estimate=lambda e: replace(e, **{k: f(getattr(e, k)) for k, f in changes.items()})
    )


def ask_always(self, size):
    return self.task.inputs.from_unit(self.stream.random((size, len(self.task.inputs))))


def ask_reseeded(self, size):
    self.stream = np.random.default_rng([self.task.seed, self.task.level])
    return Draws.ask(self, size)


def ask_once(self, size):
    return Draws.ask(self, 0 if self.batches else size)


def tell_last_size(self, values):
    return replace(Draws.tell(self, values), size=len(values))


def tell_relative(self, values):
    estimate = Draws.tell(self, values)
    return replace(estimate, error=estimate.error if values.any() else np.nan)


class OwnQuadrature(Draws):
    shares_points, independent_levels = False, True

    def __init__(self):
        pass

    def start(self, task):
        Draws.__init__(self, task)
        return self


class Unchanged(Chebyshev):
    def interpolants(self, quadratures, change):
        return super().interpolants(quadratures, np.asarray)


def ask_sorted(self, size):
    return np.sort(Draws.ask(self, size + size % 2), axis=0)


def model(evaluate=GOOD, cost=lambda level: 2**level, **more):
    return SimpleNamespace(evaluate=evaluate, cost=cost, **more)


def error_model(change):
    return SimpleNamespace(fit=lambda seen: [change(curve) for curve in KnownRate().fit(seen)])


def fitting(change):
    return SimpleNamespace(fit=lambda seen: KnownRate().fit(change(seen)))


def flat(seen):
    def curve(last):
        return SimpleNamespace(
            error=lambda m: last + 0.0 * np.asarray(m), size=lambda e: 1 if e >= last else np.inf
        )

    return [curve(history.errors[-1]) for history in seen]


def by_logarithms(seen):
    def curve(history):
        scaled = history.errors * history.sizes**0.5
        with np.errstate(all="ignore"):
            logs = np.log(scaled)
            middle = logs[0] + np.mean(logs - logs[0])
        return Curve(np.exp(middle) if scaled.any() else 0.0, 0.5)

    return [*map(curve, seen)]


def largest(problem):
    return [demand.sizes[-1] for demand in problem.demands] if problem.feasible else None


def allocator(before=lambda problem: problem, after=lambda sizes: sizes):
    def allocate(problem):
        sizes = WorstFirst(4).allocate(before(problem))
        return sizes and after(sizes)

    return SimpleNamespace(allocate=allocate)


def unpaid(problem):
    return replace(problem, demands=[replace(d, paid=d.sizes[0]) for d in problem.demands])


def by_cost(problem):
    return replace(problem, budget=problem.budget / max(1, problem.demands[0].cost))


BROKEN = {
    "sampler": {
        "offers_rising_sizes": sampler(pilot=7),
        "reaches_the_size_asked_for": sampler(estimate=lambda e: replace(e, size=e.size + 2)),
        "integrates_constants": sampler(estimate=lambda e: replace(e, mean=e.mean * 1.001)),
        "is_reproducible": sampler(task=lambda t: replace(t, seed=next(CALLS))),
        "keeps_its_promises_about_levels": sampler(shares=True),
        "ignores_the_unit_of_values": sampler(estimate=lambda e: replace(e, error=e.error**2)),
        "converges": sampler(points=lambda p: np.minimum(p, p.mean(axis=0)) if len(p) else p),
        "its_error_bar_holds": sampler(estimate=lambda e: replace(e, error=e.error / 100)),
        "grows_in_steps": monte_carlo(ask=ask_reseeded),
        "gives_well_formed_estimates": monte_carlo(tell=tell_relative),
        "measures_errors_in_the_norm": sampler(
            task=lambda t: replace(t, norm=lambda values: np.linalg.norm(values, axis=1))
        ),
        "keeps_terms_apart": OwnQuadrature(),
        "declares_its_random_rows": monte_carlo(random_rows=lambda self, rows: rows[None]),
        "interpolants_follow_the_values": Unchanged(),
    },
    "model": {
        "gives_a_finite_row_a_point": model(lambda level, y: GOOD(level, y)[:, 0]),
        "is_deterministic": model(lambda level, y: GOOD(level, y) + 1e-3 * next(CALLS)),
        "ignores_batching": model(lambda level, y: GOOD(level, y - y.mean(axis=0))),
        "costs_are_positive_and_never_fall": model(cost=lambda level: 0.5**level),
        "corrections_shrink": model(lambda level, y: GOOD(level, y) + level / 100),
        "growing_inputs_only_add_detail": model(
            lambda level, y: y[:, -1:], growing_inputs=lambda level: 2**level
        ),
        "stated_errors_cover_the_next_correction": model(
            discretisation_error=lambda level, y: abs(GOOD(level + 1, y) - GOOD(level, y)) / 10
        ),
        "fields_have_an_inner_product": model(
            prolong=lambda level, u: u, norm=lambda level, u: u[:, 0] ** 2, probe=print
        ),
        "can_be_sent_to_workers": model(lock=threading.Lock()),
        "levels_have_matching_outputs": model(
            lambda level, y: np.tile(GOOD(9, y), 1 + (level > 3))
        ),
        "names_each_output_once": model(output_names=["lift", "drag"]),
        "optional_members_are_in_range": model(mesh_size=lambda level: 2**level),
    },
    "error-model": {
        "errors_are_positive": error_model(lambda c: replace(c, first_error=-c.first_error)),
        "errors_never_rise": error_model(
            lambda c: SimpleNamespace(error=lambda m: c.error(m) * np.log(1 + m), size=c.size)
        ),
        "size_inverts_error": error_model(
            lambda c: SimpleNamespace(error=c.error, size=lambda e: 2 * c.size(e))
        ),
        "scales_with_the_errors": error_model(lambda c: Curve(c.first_error + 1e-3, c.rate)),
        "recovers_its_own_curves": error_model(lambda c: Curve(c.first_error, 1.0)),
        "copes_with_exact_levels": error_model(lambda c: Curve(1 / (1 / float(c.first_error)), 1)),
        "copes_with_some_zero_errors": SimpleNamespace(fit=by_logarithms),
        "follows_the_histories": fitting(lambda seen: [seen[0]] * len(seen)),
        "errors_fall_with_enough_samples": SimpleNamespace(fit=flat),
        "takes_integers_and_lists": error_model(
            lambda c: SimpleNamespace(error=lambda m: c.first_error / m**0.5, size=c.size)
        ),
    },
    "allocator": {
        "gives_admissible_sizes": allocator(after=lambda sizes: [size + 1 for size in sizes]),
        "meets_the_budget_or_says_it_cannot": allocator(lambda p: replace(p, power=2)),
        "never_shrinks_paid_samples": allocator(unpaid),
        "ignores_the_unit_of_cost": allocator(by_cost),
        "ignores_the_unit_of_error": allocator(lambda p: replace(p, budget=min(p.budget, 0.01))),
        "is_pure": allocator(lambda p: replace(p, budget=p.budget / 4 ** (next(CALLS) % 3))),
        "does_not_waste_samples": SimpleNamespace(allocate=largest),
    },
}


@pytest.mark.parametrize(("kind", "law"), [(k, law) for k in BROKEN for law in testing.laws(k)])
def test_each_law_catches_its_fault(kind, law):
    with pytest.raises(testing.LawBroken, match=f"the law {law} is broken"):
        testing.check(kind, BROKEN[kind][law], law)


FAULTS = {
    "ask never returns empty": ("sampler", monte_carlo(ask=ask_always), "never stops asking"),
    "ask serves only the pilot": ("sampler", monte_carlo(ask=ask_once), "it stops at"),
    "size of the last batch": ("sampler", monte_carlo(tell=tell_last_size), "it stops at"),
    "size not counted": ("sampler", stating(size=lambda _: 0), "it stops at 0"),
    "negative error": ("sampler", stating(error=lambda e: -e), "0 or more"),
    "mean as a list": ("sampler", stating(mean=list), "should be an array"),
    "real size": ("sampler", stating(size=float), "no integer"),
    "one warning": ("sampler", stating(warnings=lambda _: "few points"), "is a text"),
    "flat replications": ("sampler", stating(replications=lambda _: np.ones(8)), "has shape"),
    "earlier size 0": ("sampler", stating(earlier=lambda _: ((0, 1.0),)), "`earlier` has"),
    "real pilot": ("sampler", monte_carlo(pilot=100.0), "no integer"),
    "rows of two axes": ("sampler", monte_carlo(random_rows=lambda _, r: r), r"not \(points, R"),
    "rows repeated": (
        "sampler",
        monte_carlo(random_rows=lambda _, r: np.stack([r, r], axis=1)),
        "repeats rows",
    ),
    "strata as replications": (
        "sampler",
        monte_carlo(ask=ask_sorted, random_rows=lambda _, r: np.stack(np.split(r, 2), axis=1)),
        "not distributed like",
    ),
    "complex outputs": ("model", model(lambda level, y: GOOD(level, y) + 0j), "not real"),
    "batch size 0": ("model", model(batch_size=0), "`batch_size` should be"),
    "flag as a method": ("model", model(smooth=lambda: False), "counts as true"),
    "NaN as solver error": ("model", model(solver_error=lambda level: np.nan), "is nan"),
    "one name as a text": ("model", model(output_names="u"), "no sequence"),
}
FAULTS_BY_LAW = {
    "grows_in_steps": [
        "ask never returns empty",
        "ask serves only the pilot",
        "size of the last batch",
        "size not counted",
    ],
    "gives_well_formed_estimates": [
        "negative error",
        "mean as a list",
        "real size",
        "one warning",
        "flat replications",
        "earlier size 0",
    ],
    "offers_rising_sizes": ["real pilot"],
    "declares_its_random_rows": ["rows of two axes", "rows repeated", "strata as replications"],
    "gives_a_finite_row_a_point": ["complex outputs"],
    "optional_members_are_in_range": ["batch size 0", "flag as a method", "NaN as solver error"],
    "names_each_output_once": ["one name as a text"],
}


@pytest.mark.parametrize(("law", "fault"), [(k, f) for k, v in FAULTS_BY_LAW.items() for f in v])
def test_the_report_names_the_fault(law, fault):
    kind, plugin, complaint = FAULTS[fault]
    with pytest.raises(testing.LawBroken, match=complaint):
        testing.check(kind, plugin, law)


ENDLESS = """
import mlframe

class Endless:
    def allocate(self, problem):
        while True:
            pass

@mlframe.hookimpl
def mlframe_allocators():
    return {"endless": Endless}
"""


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="the time limit needs an alarm")
def test_an_endless_loop_ends_the_check(cli, install, monkeypatch):
    monkeypatch.setattr("mlframe.testing.law._MAX_SECONDS", 0.05)
    install("endless_plugin", ENDLESS)
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(testing.LawBroken, match="no answer within") as caught:
        testing.check("allocator", "endless")
    assert list(caught.value.reports) == ["gives_admissible_sizes"]
    code, out, _ = cli("check", "allocator", "endless")
    assert (code, out.count("BROKEN"), "laws hold" in out) == (1, 1, False)
    assert signal.getsignal(signal.SIGALRM) == handler
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_the_check_says_which_laws_it_could_not_test(cli):
    code, out, _ = cli("check", "sampler", "monte-carlo")
    assert code == 0
    assert "interpolants_follow_the_values (not tested: it builds no interpolants)" in out
    assert "ok      converges\n" in out


def test_a_single_level_model_is_solved_on_level_0_only():
    levels = set()

    def evaluate(level, points):
        levels.add(level)
        return points[:, :1]

    testing.check("model", model(evaluate, single_level=True))
    assert levels == {0}


def test_the_counterexample_is_the_smallest():
    """The sizes are 32, 64, …, so 33 is the least that is rounded up past 40."""
    late = sampler(estimate=lambda e: replace(e, mean=e.mean + (e.size > 40)))
    with pytest.raises(testing.LawBroken, match=r"(?s)smallest counterexample.*size = 33$"):
        testing.check("sampler", late, "integrates_constants")


def test_a_sampler_that_refuses_everything_keeps_no_law():
    def refuse(task):
        raise mlframe.ConfigError("sampler", "no")

    with pytest.raises(testing.LawBroken, match="refused every case"):
        testing.check("sampler", sampler(task=refuse), "converges")


def test_the_command_names_the_law(cli):
    code, out, _ = cli(
        "check", "model", "diffusion", "--config", "diffusion-1d", "--set", "coefficient=Y1"
    )
    assert code == 1
    assert "BROKEN  gives_a_finite_row_a_point" in out
    assert cli("check", "sampler", "smoljak")[0] == 2
