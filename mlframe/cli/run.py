"""`mlframe run`: the command-line form of `mlframe.estimate`."""

import argparse
import json
import signal
import sys
import threading
import warnings
from contextlib import redirect_stdout
from dataclasses import asdict

from rich.live import Live

from mlframe import files
from mlframe.cli.common import (
    AddCommand,
    add_config_arguments,
    add_output_arguments,
    console,
    read_config,
)
from mlframe.cli.tables import plan_table, report
from mlframe.errors import MlframeWarning
from mlframe.estimator import Estimator
from mlframe.estimator.components import assemble
from mlframe.multilevel.forecast import Forecast
from mlframe.protocols.capabilities import Capabilities
from mlframe.result import Result
from mlframe.result.report import folder

_STOPPED_SHORT = 3


def register(add_command: AddCommand) -> None:
    """Add the subcommand `run` and its options."""
    parser = add_command("run", help="estimate what a config describes")
    add_config_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON document")
    parser.add_argument(
        "--plan", action="store_true", help="after the pilot, predict the run and stop"
    )
    add_output_arguments(parser, "the result, tables, fields and a report")
    parser.set_defaults(command=run)


def run(arguments: argparse.Namespace) -> int:
    """Run the config and print the result, or with `--plan` the forecast after the pilot.

    Returns 3 if the run stopped short of its tolerance, and otherwise 0. Warnings, progress and
    whatever the model prints go to standard error, so that standard output can be parsed.
    """
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):  # a model may print
        estimator = _set_up(arguments)
        warnings.simplefilter("ignore", MlframeWarning)  # those of the run are in its result
        if arguments.output and not arguments.plan:
            files.claim(arguments.output, folder.FILES, arguments.force)
        result = estimator.plan() if arguments.plan else _to_the_end(estimator)
    if isinstance(result, Forecast):
        if arguments.json:
            print(json.dumps(asdict(result)))
        else:
            console().print(plan_table(result))
        return 0
    if arguments.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        console().print(report(result))
    if arguments.output:
        folder.write_all(result, arguments.output)
        print(f"wrote {arguments.output / folder.FILES[-1]}, and more beside it", file=sys.stderr)
    for message in result.warnings + (
        () if result.converged else (f"not converged: {result.status}",)
    ):
        print(f"warning: {message}", file=sys.stderr)
    return 0 if result.converged else _STOPPED_SHORT


def _set_up(arguments: argparse.Namespace) -> Estimator:
    """Build the estimator, and print its warnings and what the model understood of the config."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", MlframeWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        estimator = Estimator(*assemble(*read_config(arguments)))
    for line in Capabilities.of(estimator.model).setup_summary():
        print(line, file=sys.stderr)
    return estimator


def _to_the_end(estimator: Estimator) -> Result:
    """Run until done, or return the partial result after Ctrl-C or a batch system's SIGTERM."""
    if threading.current_thread() is not threading.main_thread():  # it gets no signals
        return _with_progress(estimator)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _with_progress(estimator)
    except KeyboardInterrupt:
        if estimator.interrupted is None:
            raise
        return estimator.interrupted
    finally:
        signal.signal(signal.SIGTERM, before)


def _with_progress(estimator: Estimator) -> Result:
    terminal = console(stderr=True)
    if not terminal.is_terminal:
        return estimator.run()
    with Live("taking pilot samples", console=terminal, transient=True) as live:
        return estimator.run(on_progress=lambda result: live.update(report(result)))
