"""`mlframe new-plugin` and `mlframe check`."""

import argparse
import warnings
from importlib.util import find_spec
from pathlib import Path
from textwrap import indent
from typing import Any

from mlframe.cli import scaffold
from mlframe.cli.common import AddCommand, split_setting
from mlframe.config.options import spelling
from mlframe.errors import MlframeError, MlframeWarning, PluginError
from mlframe.estimator import config_files
from mlframe.registry import PROTOCOLS


def register(add_command: AddCommand) -> None:
    """Add the subcommands `new-plugin` and `check`, and their options."""
    creating = add_command("new-plugin", help="write a package with a working plugin to ./NAME")
    checking = add_command("check", help="run the conformance kit on an installed plugin")
    for parser, command in ((creating, new_plugin), (checking, check)):
        parser.add_argument("kind", type=spelling, choices=list(PROTOCOLS))
        parser.add_argument("name", metavar="NAME")
        parser.set_defaults(command=command)
    checking.add_argument("--config", help="take the options, and a model's inputs, from here")
    checking.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="may be repeated"
    )


def new_plugin(arguments: argparse.Namespace) -> int:
    """Write a package with a working plugin to the folder NAME, and print how to install it."""
    folder = Path(arguments.name)
    scaffold.write_package(arguments.kind, folder)
    print(f"Wrote {folder}. Next:\n  pip install -e '{folder.resolve()}[test]'")
    print(f"  mlframe check {arguments.kind} {spelling(folder.name)}")
    return 0


def check(arguments: argparse.Namespace) -> int:
    """Check an installed plugin against each law of its protocol. Returns 1 if any is broken."""
    try:
        return _check(arguments)
    except PluginError:
        if arguments.kind == "model" and not arguments.config:
            print("If the model needs inputs of its own, give a config with them: --config FILE")
        raise


def _check(arguments: argparse.Namespace) -> int:
    if not find_spec("hypothesis"):
        raise MlframeError("`mlframe check` needs hypothesis: pip install hypothesis")
    from mlframe.testing.catalogue import laws_of
    from mlframe.testing.law import Unfinished
    from mlframe.testing.subject import Subject

    entry: dict[str, Any] = {"kind": arguments.name}
    for key, text in (split_setting("--set", setting) for setting in arguments.set):
        entry = config_files.amend(entry, key, config_files.parse_value(text))
    subject = Subject.of(arguments.kind, entry, arguments.config)
    for sentence in subject.near_misses():
        print(f"WARNING {sentence}", flush=True)
    laws, broken = laws_of(arguments.kind), 0
    for name, law in laws.items():
        try:
            with warnings.catch_warnings(action="ignore", category=MlframeWarning):
                verdict = law.check(Subject.of(arguments.kind, entry, arguments.config))
        except Unfinished as error:
            _print_broken(name, law.statement, error.reports[name])
            print("The check ends here, since other laws would wait as long")
            return 1
        if verdict.counterexample:
            broken += 1
            _print_broken(name, law.statement, verdict.counterexample)
        else:
            remark = f" (not tested: {verdict.not_applicable})" if verdict.not_applicable else ""
            print(f"ok      {name}{remark}", flush=True)
    print(f"{len(laws) - broken} of {len(laws)} laws hold")
    return 1 if broken else 0


def _print_broken(name: str, statement: str, counterexample: str) -> None:
    print(f"BROKEN  {name}\n" + indent(f"{statement}\n{counterexample}", " " * 8))
