"""The options."""

import argparse
import codecs
import math
import re
from pathlib import Path
from typing import Any, NoReturn

from fastperm._version import __version__
from fastperm.cli._terminal import say

_COUNT = re.compile("0*[1-9][0-9]{0,17}")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A script that shortened an option would break when another with that beginning was added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        say(f"error: {message}; see {self.prog} --help")
        self.exit(2)


def _count(text: str) -> int:
    if not _COUNT.fullmatch(text):
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, got {text!r}")
    return int(text)


def _sizes(text: str) -> int | range:
    if ":" not in text:
        return _count(text)
    first, last = map(_count, text.split(":", 1))
    if first > last:
        raise argparse.ArgumentTypeError(f"a range must not fall, got {text!r}")
    return range(first, last + 1)


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not number > 0:
        raise argparse.ArgumentTypeError(f"must be a positive number, got {text!r}")
    return number


def _yes_no_or_position(text: str) -> int | bool:
    answers = {"yes": True, "true": True, "no": False, "false": False, "none": False}
    if text.lower() not in answers and not _COUNT.fullmatch(text):
        raise argparse.ArgumentTypeError(f"must be yes, no, or a number that counts from 1, got {text!r}")
    return answers[text.lower()] if text.lower() in answers else int(text)


def _delimiter(text: str) -> str:
    if len(delimiter := _DELIMITERS.get(text, text)) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character, tab or space, got {text!r}")
    return delimiter


def _encoding(text: str) -> str:
    try:
        b" ".decode(text, "ignore")
    except LookupError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a known encoding") from None
    return codecs.lookup(text).name


def _add_input(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="a text table, .xlsx, .npy, .npz or .mat; - is standard input")
    add = command.add_argument_group("reading the file", "Each is worked out unless it is given.").add_argument
    add("--kind", choices=["table", "covariance"], help="a square symmetric matrix is taken as a covariance")
    add("--standardize", action="store_true", help="use correlations, as for columns in different units")
    add(
        "--header",
        type=_yes_no_or_position,
        nargs="?",
        const=True,
        metavar="ROW",
        help="yes, no, or the row that has the names",
    )
    add(
        "--index",
        type=_yes_no_or_position,
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="yes, no, or the column that labels rows",
    )
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="also tab, or space for any run of blanks")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1251")
    add("--variable", metavar="NAME", help="the array of an .npz or .mat file, or the sheet of a workbook")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="fastperm", description="Sparse principal components, with proof.")
    top.add_argument("--version", action="version", version=f"fastperm {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    spca = commands.add_parser("spca", help="the best components with k variables each")
    spca.description = "Find the component with the most variance among those of k variables, and prove it."
    add = spca.add_argument
    add("-k", type=_sizes, required=True, help="the most variables in a component; a range such as 2:10 gives the path")
    add("--components", type=_count, default=1, metavar="COUNT", help="each is the best given those before it")
    add("--gap", type=_positive, default=1e-6, help="the relative gap that counts as optimal; default %(default)s")
    add("--time-limit", type=_positive, default=60.0, metavar="SECONDS", help="for each component; default 60")
    add("--json", action="store_true", help="print JSON")
    add("--output", type=Path, metavar="FILE", help="save the loadings as CSV, or all as JSON if FILE ends in .json")
    add("--plot", type=Path, metavar="FILE", help="save a plot, such as a .png, .svg or .pdf")
    _add_input(spca)

    relax = commands.add_parser("relax", help="upper bounds from the semidefinite relaxations")
    relax.description = "Bound the variance of every component of k variables from above."
    add = relax.add_argument
    add("-k", type=_count, required=True, help="the most variables in a component")
    add("--relaxation", default="D,B,T", metavar="NAMES", help="default %(default)s; T+two-step imposes both")
    add("--solver", choices=["auto", "clarabel", "scs"], default="auto")
    add("--time-limit", type=_positive, default=60.0, metavar="SECONDS", help="for each relaxation; default 60")
    add("--json", action="store_true", help="print JSON")
    _add_input(relax)

    commands.add_parser("info", help="the version, the instruction set and the threads")
    return top
