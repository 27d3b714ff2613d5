"""The paper's experiments. Writes their plots to docs/figures, and prints their tables."""

import sys
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

import mlframe
from benchmarks.timing import print_table
from mlframe_allocators.binned import Binned
from support.examples import example

AS_IN_THE_PAPER = {
    "model__quantity__norm": "h1",
    "spatial_estimate": "last-correction",
    "sampler": "smolyak",
    "drop_levels": False,
    "workers": 1,
}
METHODS = {
    "single-level Monte Carlo": {"sampler": "monte-carlo", "multilevel": False},
    "multilevel Monte Carlo": {"sampler": "monte-carlo"},
    "single-level sparse grid": {"multilevel": False},
    "multilevel sparse grid, binned": {},
}
OPTIMAL = "multilevel sparse grid, optimal"


class Watched(Binned):
    """Keeps the problems that it is given."""

    problems = []  # noqa: RUF012

    def allocate(self, problem):
        self.problems.append(problem)
        return super().allocate(problem)


def optimal_sizes(table):
    """The real sizes that the run's final error curves call for, and their work."""
    estimator = mlframe.build(table | {"allocator": Watched()})
    estimator.run()
    estimator.forecast()
    problem = Watched.problems[-1]
    demands = [replace(d, sizes=range(1, 2**62), paid=1) for d in problem.demands]
    sizes = Binned().real_sizes(replace(problem, demands=demands))
    return sizes, problem.cost(sizes)


def by_level(axes, series, label):
    for name, values in series.items():
        first = 1 if label == "spatial error estimate" else 0
        axes.semilogy(range(first, len(values)), values[first:], "o-", label=name)
    axes.set(xlabel="level", ylabel=label)
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def corrections(result):
    return [level.correction for level in result.levels]


def methods(name, tolerances, figure):
    table = example(name, **AS_IN_THE_PAPER)
    rows = list(mlframe.compare(table, tolerances, METHODS, max_seconds=10).rows)
    for binned in rows[-len(tolerances) :]:
        if not binned.predicted:
            last = binned
            sizes, work = optimal_sizes(table | {"tolerance": binned.tolerance})
            rows.append(replace(binned, method=OPTIMAL, work=work))
    cost, spatial, samples = figure.subplots(1, 3, width_ratios=[1.4, 1, 1])
    mlframe.Comparison(tuple(rows)).draw(cost)
    result = mlframe.estimate(table | {"tolerance": last.tolerance})
    by_level(spatial, {"last correction": corrections(result)}, "spatial error estimate")
    spatial.axhline(last.tolerance / 2, color="black", linewidth=0.8)
    series = {row.method: row.samples for row in rows if row.tolerance == last.tolerance}
    series = {key: each for key, each in series.items() if "single" not in key} | {OPTIMAL: sizes}
    by_level(samples, {key.removeprefix("multilevel "): v for key, v in series.items()}, "samples")
    figure.suptitle(f"{name}; by level at a tolerance of {last.tolerance:g}")
    cells = {}
    for row in rows:
        cells.setdefault(row.method, []).append(f"{row.work:.1e}" + " (predicted)" * row.predicted)
    print_table([name, *(f"{t:g}" for t in tolerances)], ([k, *v] for k, v in cells.items()))


def variants(key, values, figure):
    tables = {v: example("diffusion-1d", **AS_IN_THE_PAPER, **{f"model__{key}": v}) for v in values}
    grids = {value: mlframe.estimate(table) for value, table in tables.items()}
    random = {v: mlframe.estimate(t | {"sampler": "monte-carlo"}) for v, t in tables.items()}
    spatial, cost = figure.subplots(1, 2)
    by_level(
        spatial, {f"{key} {v}": corrections(r) for v, r in grids.items()}, "spatial error estimate"
    )
    spatial.axhline(1e-3 / 2, color="black", linewidth=0.8)
    for label, results in (("sparse grid", grids), ("Monte Carlo", random)):
        cost.semilogy(list(map(str, values)), [r.work for r in results.values()], "o", label=label)
    cost.set(xlabel=key, ylabel="work")
    cost.grid(alpha=0.3)
    cost.legend(fontsize="small")
    rows = [
        ["Refinements", *(len(result.levels) - 1 for result in grids.values())],
        ["Work, sparse grid", *(f"{result.work:.1e}" for result in grids.values())],
        ["Work, Monte Carlo", *(f"{result.work:.1e}" for result in random.values())],
    ]
    print_table([key, *map(str, values)], rows)


EXPERIMENTS = {
    "1d": lambda figure: methods("diffusion-1d", [1e-2, 3e-3, 1e-3, 3e-4, 1e-4], figure),
    "2d": lambda figure: methods("diffusion-2d", [1e-2, 5e-3, 2e-3, 1e-3], figure),
    "order": lambda figure: variants("order", [1, 2, 3], figure),
    "refinement": lambda figure: variants("refinement", [2, 4, 6, 8, 10, 160], figure),
}

if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for name in sys.argv[1:] or EXPERIMENTS:
        EXPERIMENTS[name](figure := Figure(figsize=(11, 4), layout="constrained"))
        figure.savefig(folder / f"paper-{name}.png", dpi=90)
        print()
