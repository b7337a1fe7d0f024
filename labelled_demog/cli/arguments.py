"""The command's flags, and the wording of library errors in terms of them."""

import re
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError
from typing import Any, NoReturn

from .._version import __version__
from ..core.parts import FIRST_ROWS
from . import commands

PROGRAM = "labelled-demog"


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _one_or_more(text: str) -> str | list[str]:
    return _names(text) if "," in text else text


def _pairs(text: str) -> dict[str, str]:
    pairs = [name.partition("=") for name in _names(text)]
    if not all(role and header for role, _, header in pairs):
        raise ArgumentTypeError(f"expected ROLE=HEADER, as in from=start,to=end, not {text!r}")
    return {role.strip(): header.strip() for role, _, header in pairs}


def _option(help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, "default": SUPPRESS, **settings}


#: By the keyword that each becomes.
READING = {
    "sheet": _option("the sheets of a workbook to read", type=_one_or_more, metavar="NAME,..."),
    "cells": _option("the range to read, such as B4:F8", metavar="RANGE"),
    "columns": _option("the header that has each role", type=_pairs, metavar="ROLE=HEADER,..."),
    "part": _option(
        "what each unnamed matrix is, such as transition,fertility",
        type=_one_or_more,
        metavar="PART,...",
    ),
    "rows": _option("whether rows are the stage moved to or from", choices=("to", "from")),
    "stages": _option("names for the stages, in the file's order", type=_names, metavar="NAME,..."),
    "dead": _option("the death states to drop, or none", type=_one_or_more, metavar="NAME,..."),
    "blanks": _option("what an empty cell means", choices=("zero", "missing")),
    "last_age": _option("whether the last rates hold for ever", choices=("open", "closed")),
    "time_step": _option("years per projection step", type=float, metavar="YEARS"),
    "encoding": _option("the text encoding, such as cp1250"),
    "decimal": _option("the decimal mark: . or ,", choices=(".", ","), metavar="MARK"),
    "validate": _option("accept impossible rates", action="store_false"),
    "split": _option(
        "take a total matrix's first row as births; its first entry may be births or stasis",
        choices=FIRST_ROWS,
    ),
    "census": _option(
        "read a life table, as the model of this census",
        choices=("pre-breeding", "post-breeding", "birth-flow"),
    ),
    "births": _option("with --census: a second file, of births by age", metavar="FILE"),
    "female_share": _option(
        "with --census: the share of births that count", type=float, metavar="SHARE"
    ),
    "step": _option(
        "with --census: merge ages into intervals this wide", type=float, metavar="YEARS"
    ),
    "fission": _option("databases: clonal copies keep the parent's age", action="store_true"),
    "name": _option("databases: the R object to read"),
}
_PHRASES = {
    "validate=False": "--no-validate",
    "Read it with read_life_table().": "Say when its population is counted with --census.",
    "split_projection()": "--split first_row",
    'or "closed"': "or closed",
    "give them as fertility=": "name their column with --columns fertility=HEADER",
    "check growth_rate= (which scales them first), or ": "",
    "pass them as fertility=, or pass the whole matrix as projection=": "give its parts as "
    "separate blocks, or read it whole with --part projection",
}


def flag(keyword: str) -> str:
    return "--no-validate" if keyword == "validate" else f"--{keyword.replace('_', '-')}"


def as_flags(message: str) -> str:
    """Rewrite ``name="value"`` in a library message as ``--name value``."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)

    def rewritten(match: re.Match[str]) -> str:
        value = re.sub(
            r"""["'{}\[\]]""", "", (match[2] or "").replace('": ', "=").replace(", ", ",")
        )
        return flag(match[1]) + (f' "{value}"' if " " in value else f" {value}".rstrip())

    keywords = "|".join([*READING, "newborns", "quantities", "max_age"])
    values = r""""[^"]*"|'[^']*'|\{[^}]*\}|\[[^\]]*\]|-?\d+(?:\.\d+)?|True"""
    return re.sub(rf"(?<![\w-])({keywords})=({values})?", rewritten, message)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {self.prog} --help.\n")


def parser() -> ArgumentParser:
    top = _Parser(prog=PROGRAM, description="Age-by-stage population models.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    choices = top.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(run: Any, **source: Any) -> ArgumentParser:
        about = run.__doc__
        sub = choices.add_parser(run.__name__, help=about, description=about, allow_abbrev=False)
        sub.set_defaults(run=run, reading=list(READING))
        sub.add_argument("source", metavar="FILE|DATASET", **source)
        reading = sub.add_argument_group("reading a file (an error names the flag that it needs)")
        for keyword, settings in READING.items():
            reading.add_argument(flag(keyword), dest=keyword, **settings)
        return sub

    source = "a table, a netCDF model, COMPADRE or COMADRE, or a bundled dataset"
    analyse = command(commands.analyse, nargs="?", default="swan", help=f"{source} (default: swan)")
    analyse.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".nc for the model with its results by age and stage; "
        ".csv, .tsv or .xlsx for a row of traits per model",
    )
    analyse.add_argument("--report", metavar="OUT.html", help="also write a page with pictures")
    analyse.add_argument("--quantities", type=_names, metavar="NAME,...", help="only these traits")
    analyse.add_argument(
        "--traits-only", action="store_true", help="keep a .nc file to the traits and flags"
    )
    analyse.add_argument(
        "--newborns", help="the cohort to follow: stable (default), first, or a stage"
    )
    analyse.add_argument(
        "--first-age",
        type=float,
        default=0,
        metavar="AGE",
        help="a newborn's age in steps (default: 0)",
    )
    analyse.add_argument(
        "--max-age",
        type=float,
        metavar="AGE",
        help="how far to follow survivorship in a model without ages (default: 100)",
    )
    analyse.add_argument("--annual", action="store_true", help="give traits in years, not steps")
    analyse.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask scheduler")

    convert = command(commands.convert, help=source)
    convert.add_argument(
        "-o", "--output", metavar="OUT", required=True, help=".nc, .csv, .tsv or .xlsx"
    )
    check = command(commands.check, help=source)
    check.add_argument("-o", "--output", metavar="OUT", help="also write each model's flags")

    about = commands.datasets.__doc__
    datasets = choices.add_parser("datasets", help=about, description=about)
    datasets.add_argument("dataset", nargs="?", help="show this one's citation and notes")
    datasets.set_defaults(run=commands.datasets)
    return top
