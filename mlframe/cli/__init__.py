"""The `mlframe` command.

Each of `run`, `compare`, `listings` and `developing` has a `register` function that adds its
subcommands. A subcommand is a function from the parsed arguments to the exit code. `common` has the
arguments that they share, `tables` formats their output, and `scaffold` writes a new plugin.

This is the top layer: it may import all of `mlframe`, and only `__main__` imports it.
"""

import argparse
import os
import sys
from collections.abc import Sequence

from mlframe import __version__
from mlframe.cli import compare, developing, listings, run
from mlframe.cli.common import replace_unencodable
from mlframe.errors import ConfigError, MlframeError
from mlframe.estimator import config_files

_FAILURE, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default that of the process, and return its exit code.

    The code is 0 for success, 1 for the failure of a model or plugin, 2 for bad input, 3 for a run
    that stopped short of its tolerance, and 130 for Ctrl-C before there was any result. An
    `MlframeError` is printed without a traceback. For `--help` or bad usage, argparse raises
    `SystemExit`.
    """
    replace_unencodable(sys.stdout)
    arguments = _parser().parse_args(argv)
    try:
        with config_files.naming(getattr(arguments, "config", None) or {}):
            return int(arguments.command(arguments))
    except MlframeError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, ConfigError) else _FAILURE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILURE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mlframe",
        description="Statistics of simulations with random inputs, to a requested tolerance.",
        epilog="Exit codes: 0 converged, 1 model or plugin failure, 2 bad input, "
        "3 stopped short of the tolerance.",
    )
    parser.add_argument("--version", action="version", version=f"mlframe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (run, compare, listings, developing):
        module.register(commands.add_parser)
    return parser
