"""The ``labelled-demog`` command."""

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from .arguments import PROGRAM, parser
from .reading_flags import as_flags
from .sources import is_netcdf
from .streaming import without_dask

_OUT_OF_MEMORY = "This machine ran out of memory. Take fewer models or ages at a time."


def _one_line(kind: str, message: object) -> None:
    print(f"{PROGRAM}: {kind}: {as_flags(' '.join(str(message).split()))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return _run(_parsed(argv))


def _parsed(argv: Sequence[str] | None) -> Namespace:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has λ
    return parser().parse_args(argv)


def _run(arguments: Namespace) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _one_line("warning", message)
            return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit complains too
        return 1
    except MemoryError as error:
        _one_line("error", str(error) or _OUT_OF_MEMORY)
        return 1
    except (ValueError, OSError, ImportError) as error:
        _one_line("error", error)
        return 1
    except KeyboardInterrupt:
        _one_line("error", "interrupted; no file was changed.")
        return 130


def _may_stream(arguments: Namespace) -> bool:
    """Only netCDF is read in pieces, and only its cubes outgrow a model that is in memory."""
    paths = (getattr(arguments, name, None) or "" for name in ("source", "output"))
    is_remote = getattr(arguments, "scheduler", None) is not None
    return is_remote or "file" in arguments or any(map(is_netcdf, paths))


def program() -> int:
    """:func:`main` in a process of its own, which ends with it."""
    gc.freeze()  # the modules stay to the end, so searching them for cycles is wasted
    arguments = _parsed(None)
    if not _may_stream(arguments):
        without_dask()
    status = _run(arguments)
    gc.freeze()  # as is the search at exit
    return status
