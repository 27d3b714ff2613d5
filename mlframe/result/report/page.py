"""A result as HTML: a summary for notebooks, and a report that needs no other file."""

import base64
import io
import json
import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from mlframe.config.settings import Settings
from mlframe.errors import available
from mlframe.result.record import Record
from mlframe.result.report import problem, statements
from mlframe.result.rounding import error_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; background: white;
       max-width: 1040px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1em 0 }
th, td { padding: .2em .8em; text-align: right; vertical-align: top;
         border-bottom: 1px solid #dde3e9 }
.numbers { overflow-x: auto; overflow-wrap: normal }
.words td, .words th, tr > :first-child { text-align: left }
th, tr > :first-child { overflow-wrap: normal }
@media (max-width: 500px) { th, td { padding: .2em .4em } table { font-size: 14px } }
.short, .warning { border-left: 4px solid #c2410c; background: #fff4ed; padding: .4em .8em }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(400px, 100%), 1fr)) }
figure { margin: .8em } figcaption { font-weight: 600 } img { width: 100% }
pre { background: #f4f6f8; padding: 1em; white-space: pre-wrap }
"""
_ABOUT_LEVELS = (
    "The answer is the mean on a coarse level, plus a correction for each finer one. The column h "
    "has the mesh size; for a model that states none, it is taken to halve from level to level. "
    "Where corrections shrink at a steady rate they are extrapolated (Richardson), so the error "
    "from the mesh can be far below the last correction."
)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def summary(result: Record) -> str:
    """An HTML fragment with the estimate of `result`, its errors, warnings and table of levels."""
    return f"{_answer(result)}\n{_levels(result)}"


def _answer(result: Record) -> str:
    """The figures, and what their errors leave out."""
    figures = statements.answers(result) | statements.spread(result, with_quantiles=True)
    parts = [
        _figures_table(figures),
        _paragraph(_verdict(result), "" if result.converged else "short"),
        _paragraph(_budget(result)),
        _paragraph(_meaning_of_errors(result)),
    ]
    if effect := result.truncation_error:
        parts.append(_paragraph(f"The truncation changes the answer by about {effect:.1e} more."))
    if 0 < (undetected := result.undetected_probability) < 1:
        missed = f"a region of the inputs with a probability of up to {undetected:.2g}"
        parts.append(_paragraph(f"The random points may have missed {missed}."))
    parts += [_paragraph(f"Warning: {text}", "warning") for text in result.warnings]
    parts += [_paragraph(f"Note: {text}.") for text in result.notes]
    for ranking in statements.rankings(result):
        parts.append(_table((ranking.title, "first order", "total"), ranking.texts()))
        parts += [_paragraph(ranking.caveat)] if ranking.caveat else []
    return "\n".join(parts)


def _levels(result: Record) -> str:
    levels = (
        (
            i,
            f"{v.mesh_size:.3g}",
            f"{v.samples:,}",
            f"{v.random_points:,}",
            f"{v.solves:,}",
            f"{v.correction:.1e}",
            error_text(v.sampling_error),
            f"{v.work:.3g}",
            v.method,
        )
        for i, v in enumerate(result.levels)
    )
    titles = "level", "h", "samples", "random", "solves", "correction", "sampling error", "work"
    return _table((*titles, "method"), levels)


def _problem(result: Record) -> str:
    parts = [_paragraph(problem.question(result))]
    if rows := problem.inputs(result):
        parts.append(_table(("input", "distribution"), rows, "words"))
    parts.append(_table(("model", ""), problem.model(result), "words"))
    if lines := result._extras.get_setup():
        parts.append(f"<pre>{escape(chr(10).join(lines))}</pre>")
    return "\n".join(parts)


def report(result: Record) -> str:
    """A whole HTML page: the problem, the answer with its pictures, and then the method."""
    from mlframe.result.report import figures  # matplotlib is slow to import

    made = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    config = escape(json.dumps(result.config, indent=2, ensure_ascii=False))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>mlframe report</title>
<style>{_STYLE}</style>
<h1>mlframe report</h1>
<h2>The problem</h2>
{_problem(result)}
<h2>The answer</h2>
{_answer(result)}
<div class="figures">{"".join(_figures(figures.of_answer(result)))}</div>
<h2>How it was computed</h2>
{_paragraph(_ABOUT_LEVELS) if len(result.levels) > 1 else ""}
{_levels(result)}
{_paragraph(_surrogate(result))}
<div class="figures">{"".join(_figures(figures.of_method(result)))}</div>
<details><summary>Config and versions</summary>
<pre>{config}</pre>{_paragraph(f"Seed {result.seed}; {made}.")}</details>
</html>
"""


def _figures_table(figures: statements.Figures) -> str:
    if any(name for _, name in figures):
        return _table(("statistic", "output", "value"), ((*k, text) for k, text in figures.items()))
    return _table(("statistic", "value"), ((title, text) for (title, _), text in figures.items()))


def _verdict(result: Record) -> str:
    if not result.converged:
        return f"The run did not meet its tolerance: {result.status}."
    if math.isinf(result.tolerance):
        return "The sample sizes were fixed, and no tolerance was set."
    return f"That meets the tolerance of {statements.tolerance(result)}."


def _budget(result: Record) -> str:
    solves = sum(level.solves for level in result.levels)
    return (
        f"The estimated error of the {statements.subject(result)} is "
        f"{statements.error_parts(result)}. "
        f"The {result.sampler} sampler took {solves:,} solves and {result.seconds:.3g} seconds."
    )


def _meaning_of_errors(result: Record) -> str:
    text = "Each ± is an estimated bound on the error of the computation, not a standard deviation."
    if result.undetected_probability == 1:  # there were no random points
        return text
    confidence = float(result.config.get("confidence", Settings.confidence))
    return f"{text} It is meant to hold with {100 * confidence:.12g} % confidence."


def _surrogate(result: Record) -> str:
    if (error := available(lambda: result.surrogate_error)) is None:
        return "This run built no surrogate."
    return f"The root mean square error of the surrogate is {error_text(error)}."


def _figures(panels: Iterable[Any]) -> Iterable[str]:
    from mlframe.result.report import figures

    for panel in panels:
        figures.single(panel).savefig(
            image := io.BytesIO(), format="png", dpi=130, metadata={"Software": None}
        )
        source, title = base64.b64encode(image.getvalue()).decode(), escape(panel.title)
        picture = f'<img alt="{title}" src="data:image/png;base64,{source}">'
        yield f"<figure><figcaption>{title}</figcaption>{picture}</figure>"


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def _table(titles: Sequence[str], rows: Iterable[Iterable[object]], kind: str = "numbers") -> str:
    def row(cells: Iterable[object], tag: str = "td") -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    table = f"<table>{row(titles, 'th')}{''.join(map(row, rows))}</table>"
    return f'<div class="{kind}">{table}</div>'
