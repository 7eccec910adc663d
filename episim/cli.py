"""The command `episim`."""

import argparse
import ast
import sys
import tomllib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import episim
from episim.basics.lazy import require
from episim.paper.runner import lab
from episim.paper.runner.execute import NotebookError

_SWITCHES = "--no-browser", "--allow-root", "--debug"  # of JupyterLab's, those without a value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "episim", description="Epidemics on networks: figures and notebooks."
    )
    parser.add_argument("--version", action="version", version=episim.__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    figures = commands.add_parser("figures", help="draw the figures that are out of date")
    figures.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a figure's name, or the path of a notebook or a folder (default: the notebooks in "
        "this folder that make a Report; if there are none, the paper's)",
    )
    figures.add_argument(
        "--quick", action="store_true", help="small runs instead of the paper's scale"
    )
    figures.add_argument(
        "--out", type=Path, metavar="DIR", help="default: figures, or build with --quick"
    )
    figures.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter, in the notebooks that have it",
    )
    figures.add_argument(
        "--scheduler", metavar="ADDRESS", help="send the untimed sweeps to this Dask scheduler"
    )

    to_lab = commands.add_parser(
        "lab", help="copy the notebooks and docs, overwriting nothing, and open JupyterLab"
    )
    to_lab.add_argument(
        "folder", nargs="?", type=Path, default=Path("episim-notebooks"), metavar="DIR"
    )
    to_lab.epilog = "Further options, such as --no-browser, go to JupyterLab."
    return parser


def _value(text: str) -> Any:
    """A number, list or truth value if it is written as one, and otherwise text."""
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
    return list(value) if isinstance(value, tuple) else value  # papermill makes a tuple text


def _split_lab(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our words, and JupyterLab's options. argparse would take an option's value for DIR."""
    ours: list[str] = []
    theirs: list[str] = []
    for before, word in pairwise(["", *words]):
        is_value = before.startswith("--") and "=" not in before and before not in _SWITCHES
        is_option = word.startswith("-") and word not in ("-h", "--help")
        (theirs if is_value or is_option else ours).append(word)
    return ours, theirs


def _figures(arguments: argparse.Namespace) -> None:
    from episim.paper.runner import figures

    require("papermill", extra="notebooks")
    overrides = {name: _value(text) for name, text in arguments.p}
    if arguments.scheduler:
        require("distributed", extra="cluster")
        overrides["scheduler"] = arguments.scheduler
    out = arguments.out or Path("build" if arguments.quick else "figures")
    figures.draw(arguments.names, out, arguments.quick, overrides)


def main(argv: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if argv is None else argv)
    words, options = _split_lab(words) if words[:1] == ["lab"] else (words, [])
    arguments = _parser().parse_args(words)
    try:
        if arguments.command == "lab":
            lab.start(arguments.folder, options)
        else:
            _figures(arguments)
    except (NotebookError, ModuleNotFoundError, OSError) as error:
        sys.exit(f"episim: {error}")
    except tomllib.TOMLDecodeError as error:
        sys.exit(f"episim: paper.toml cannot be read: {error}")
    except KeyboardInterrupt:
        print(
            "\nepisim: stopped. Finished figures are kept, and the next run goes on from there.",
            file=sys.stderr,
        )
        sys.exit(130)
