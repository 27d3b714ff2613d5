"""What the terminal, the notebook, the report and the JSON say of a result, as plain text.

Every number comes with its error, and is rounded to match.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mlframe.errors import available
from mlframe.result import sobol
from mlframe.result.record import Record
from mlframe.result.rounding import error_text, with_error
from mlframe.result.tuning import TUNING

MOST_OUTPUTS, MOST_RANKINGS, MOST_INPUTS = 8, 4, 12
"""More unnamed outputs, outputs with indices, or inputs are not listed one by one."""

Figures = dict[tuple[str, str], str]
"""Texts by the statistic and the output's name, which may be empty."""

_QUANTILES = {"5 % quantile": 0.05, "median": 0.5, "95 % quantile": 0.95}


@dataclass(frozen=True)
class Ranking:
    """The inputs of one output by falling total index."""

    title: str
    rows: dict[str, sobol.Group]
    caveat: str
    """What is left out or in doubt; empty if nothing is."""

    def texts(self) -> list[tuple[str, ...]]:
        """For each input its name, its first-order index and its total one."""
        return [
            (name, *(with_error(float(row[i]), float(row[i + 2])) for i in range(2)))
            for name, row in self.rows.items()
        ]


def subject(result: Record) -> str:
    """What `result.mean` holds, such as "probability above 2"."""
    statistic, options = result._extras.statistic, result._extras.options
    if statistic == "exceedance" and "threshold" in options:
        side = "below" if options.get("below") else "above"
        return f"probability {side} {float(options['threshold']):.15g}"
    if statistic == "quantile":
        return f"{100 * options['q']:.12g} % quantile"
    return f"moment of order {options['order']}" if "order" in options else statistic


def output_names(result: Record) -> list[str]:
    """The names of the outputs that are listed one by one. A single one may have the name ""."""
    count = np.size(result.mean)
    if result.quantities or result._extras.is_field or count > MOST_OUTPUTS:
        return list(result.quantities)
    return [f"output {number}" for number in range(count)] if count > 1 else [""]


def answers(result: Record) -> Figures:
    """The statistic that was asked for, by output."""
    if not (names := output_names(result)):
        values, kind = np.ravel(result.mean), "field" if result._extras.is_field else "vector"
        span = f"a {kind} of {len(values):,} values from {values.min():.3g} to {values.max():.3g}"
        return {(subject(result), ""): f"{span}, {_in_norm(result.error)}"}
    errors = [each.error for each in result.quantities.values()] or [result.error] * len(names)
    return _by_output(subject(result), names, np.ravel(result.mean), errors)


def spread(result: Record, with_quantiles: bool) -> Figures:
    """The standard deviation of each output, and perhaps its quantiles, if the result has them."""
    if available(lambda: result.variance) is None:
        return {}
    if not (names := output_names(result)):
        error = float(np.linalg.norm(result.variance_error))
        return {("variance", ""): f"up to {np.max(result.variance):.3g}, {_in_norm(error)}"}
    of = " of the power" * (result._extras.statistic == "moment")
    deviations = np.ravel(result.std), np.ravel(result.std_error)
    found = _by_output(f"standard deviation{of}", names, *deviations)
    for title, q in _QUANTILES.items() if with_quantiles else ():
        if (values := available(partial(result.quantile, q))) is not None:
            errors = np.ravel(result.quantile_error(q))
            found |= _by_output(title + of, names, np.ravel(values), errors)
    return found


def rankings(result: Record) -> list[Ranking]:
    """The Sobol indices of the first few outputs that vary. A random field counts as one input."""
    if (indices := available(lambda: result.sobol)) is None:
        return []
    names = [""] if result._extras.is_field else output_names(result)
    found = []
    for column, name in enumerate(names[:MOST_RANKINGS]):
        rows = sobol.ranking(indices, column)
        if len(rows) < 2 or any(math.isnan(row.total) for row in rows.values()):
            continue
        shown, caveats = dict([*rows.items()][:MOST_INPUTS]), []
        if len(shown) < len(rows):
            caveats.append(f"These are the largest of {len(rows):,}.")
        if not sobol.can_rank(shown.values()):
            remedy = 'goal = "sobol" and ' * (result._extras.goal != "sobol")
            caveats.append(
                f"The errors are too large to rank the inputs; set {remedy}a `tolerance` of "
                f"{TUNING.tie:g}."
            )
        found.append(Ranking(_of("Sobol indices", name), shown, " ".join(caveats)))
    return found


def error_parts(result: Record) -> str:
    """The sources of `result.error`, which of several named outputs is the largest one's."""
    return _sources(result) + _for_largest(result)


def _for_largest(result: Record) -> str:
    if len(errors := {name: each.error for name, each in result.quantities.items()}) < 2:
        return ""
    is_known = 0 < result.error < math.inf
    return f", for {max(errors, key=errors.__getitem__) if is_known else 'the largest output'}"


def _for_each(result: Record) -> str:
    """The tolerance of each of a few named outputs. It has the same scale as its error."""
    if not (1 < len(result.quantities) <= MOST_OUTPUTS and 0 < result.error < math.inf):
        return ""
    return ", ".join(
        f"{result.tolerance * each.error / result.error:.3g} for {name}"
        for name, each in result.quantities.items()
    )


def _sources(result: Record) -> str:
    sampling = f"{error_text(result.sampling_error)} from sampling"
    keys = [key for key in ("target_level", "samples") if result.config.get(key) is not None]
    if keys and not result.spatial_error:
        return f"{sampling}; the mesh error is not counted, since `{keys[0]}` fixes the level"
    if len(result.levels) == 1 and not result.spatial_error:
        return sampling
    return f"{error_text(result.spatial_error)} from the mesh + {sampling}"


def tolerance(result: Record) -> str:
    """The tolerance, and what it is on. It is empty if there is none."""
    on = {"sobol": " on every Sobol index", "surrogate": " on the surrogate"}
    text = f"{result.tolerance:.3g}{on.get(result._extras.goal, '')}"
    if result._extras.goal == "mean":
        text = _for_each(result) or text + _for_largest(result)
    return text if math.isfinite(result.tolerance) else ""


def truncation(result: Record) -> str:
    """The effect of cutting off a random field, for a result that has a `truncation_error`."""
    return f"about {result.truncation_error:.1e}, outside the error"


def labelled(figures: Figures) -> dict[str, str]:
    """The `figures` under one label each, such as "mean of stress"."""
    return {_of(*key): text for key, text in figures.items()}


def short(result: Record) -> str:
    """A few lines for `print`. They take no computing."""
    solves, rows = sum(level.solves for level in result.levels), labelled(answers(result))
    rows["error"] = error_parts(result)
    if result.truncation_error:
        rows["truncation"] = truncation(result)
    if allowed := tolerance(result):
        rows["tolerance"] = allowed
    levels = f" on {len(result.levels)} levels" * (len(result.levels) > 1)
    rows |= {"solves": f"{solves:,}{levels}, by {result.sampler}", "status": result.status}
    lines = [*rows.items(), *(("warning", text) for text in result.warnings)]
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)


def as_data(result: Record) -> dict[str, Any]:
    """The rounded figures for `to_dict`."""
    data: dict[str, Any] = labelled(answers(result) | spread(result, with_quantiles=False))
    for each in rankings(result):
        rows = {name: {"first": first, "total": total} for name, first, total in each.texts()}
        data[each.title] = {"inputs": rows, "caveat": each.caveat}
    return data


def _by_output(title: str, names: Sequence[str], values: Any, errors: Any) -> Figures:
    rows = zip(names, values, errors, strict=True)
    return {(title, name): with_error(float(value), float(error)) for name, value, error in rows}


def _of(title: str, name: str) -> str:
    return f"{title} of {name}" if name else title


def _in_norm(error: float) -> str:
    return f"within {error_text(error)} in its norm" if math.isfinite(error) else "error unknown"
