"""Results, forecasts and comparisons as tables for the terminal."""

from rich import box
from rich.console import Group
from rich.table import Table

from mlframe.comparison import Comparison
from mlframe.multilevel.forecast import Forecast
from mlframe.reasons import Reason
from mlframe.result import Result
from mlframe.result.report import statements
from mlframe.result.rounding import error_text


def report(result: Result) -> Group:
    """A table of the levels of `result`, above its estimate, errors, rates, work and status.

    Once the run has ended, the standard deviation and the Sobol indices follow. Those of a field
    take time, and are left to the report unless they were the goal.
    """
    is_final = result.reason is not Reason.RUNNING
    has_more = is_final and (result._extras.goal == "sobol" or not result._extras.is_field)
    rankings = statements.rankings(result) if has_more else []
    below = [part for ranking in rankings for part in ("", _ranking(ranking))]
    return Group(_levels(result), "", _facts(result, has_more), *below)


def plan_table(plan: Forecast) -> Table:
    """The sample sizes, work and solving time that `plan` predicts."""
    table = Table.grid(padding=(0, 2))
    table.add_row(
        "predicted samples", ", ".join(f"{size:,}" for size in plan.samples) + " (by level)"
    )
    table.add_row("predicted work", f"{plan.work:.3g}")
    table.add_row("predicted time", f"{plan.seconds:,.3g} s of solving")
    return table


def comparison_table(comparison: Comparison) -> Table:
    """One line for each row of `comparison`. A value that is not known is left blank."""
    table = Table("method", box=box.SIMPLE_HEAD, show_edge=False)
    for title in ("tolerance", "work", "seconds", "error", "true error"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("status")
    for row in comparison.rows:
        numbers = row.tolerance, row.work, row.seconds, row.error, row.true_error
        table.add_row(row.method, *("" if n is None else f"{n:.3g}" for n in numbers), row.status)
    return table


def _levels(result: Result) -> Table:
    """On a narrow terminal words wrap, and no digit is cut off."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    titles = "level", "h", "samples", "random", "solves", "correction", "sampling error", "work"
    for title in titles:
        table.add_column(title, justify="right", no_wrap=" " not in title, overflow="fold")
    table.add_column("method", justify="right", overflow="fold")
    for index, level in enumerate(result.levels):
        table.add_row(
            str(index),
            f"{level.mesh_size:.3g}",
            f"{level.samples:,}",
            f"{level.random_points:,}",
            f"{level.solves:,}",
            f"{level.correction:.1e}",
            error_text(level.sampling_error),
            f"{level.work:.3g}",
            level.method,
        )
    return table


def _ranking(ranking: statements.Ranking) -> Group:
    table = Table(ranking.title, "first order", "total", box=box.SIMPLE_HEAD, show_edge=False)
    for row in ranking.texts():
        table.add_row(*row)
    return Group(table, *filter(None, [ranking.caveat]))


def _facts(result: Result, with_spread: bool) -> Table:
    rates = result.rates
    symbols = {"α": rates.alpha, "β": rates.beta, "γ": rates.gamma, "μ₂": rates.mu2}
    fitted = (
        f"{name} = {'?' if rate is None else f'{rate:.2f}'}" for name, rate in symbols.items()
    )
    table = Table.grid(padding=(0, 2))
    spread = statements.spread(result, with_quantiles=False) if with_spread else {}
    for row in statements.labelled(statements.answers(result) | spread).items():
        table.add_row(*row)
    table.add_row("error", statements.error_parts(result))
    if tolerance := statements.tolerance(result):
        table.add_row("tolerance", tolerance)
    if result.truncation_error:
        table.add_row("truncation", statements.truncation(result))
    table.add_row("undetected", _undetected(result.undetected_probability))
    table.add_row("rates", ", ".join(fitted))
    table.add_row("work", f"{result.work:.3g} in {result.seconds:.2f} s, by {result.sampler}")
    table.add_row("status", result.status)
    for note in result.notes:
        table.add_row("note", note)
    return table


def _undetected(probability: float) -> str:
    if probability == 1:
        return "no random point has checked the space between the nodes"
    if probability == 0:
        return "nothing, since the model vouches for its smoothness"
    return f"a region of probability up to {probability:.2g} may have been missed"
