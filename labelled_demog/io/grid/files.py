"""Open a file of any table format, by its content rather than its name."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...core.messages import require_choice
from ..atomic import PathLike
from .sheet import MOST_BYTES, Sheet
from .text import text_sheet
from .workbook import workbook_sheets

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"%PDF": "a PDF. Copy the table to a spreadsheet",
    b"\x89HDF": "a netCDF file. Give it the suffix .nc",
    b"RDX": "an R data file. Give it the suffix .RData",
}


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Start the message of any refusal with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None


def open_sheets(
    path: PathLike,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Sheet]:
    """The sheets that hold anything; a text file is one sheet with no name."""
    if decimal is not None:
        require_choice("decimal", decimal, (".", ","))
    content = _content(Path(path).expanduser())
    for start, advice in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"This is {advice}.")
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(content, [sheet] if isinstance(sheet, str) else sheet, decimal)
    elif sheet is not None:
        raise ValueError("This is a text file, which has no sheets. Leave out sheet=.")
    else:
        sheets = [text_sheet(content, encoding, decimal)]
    if cells is not None:
        sheets = [each.within(cells) for each in sheets]
    sheets = [each for each in sheets if any(each.cells.flat)]
    if not sheets:
        raise ValueError(f'There is nothing in cells="{cells}".' if cells else "The file is empty.")
    return sheets


def _content(file: Path) -> bytes:
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}.")
    _require_small(file.stat().st_size)
    with file.open("rb") as stream:
        if stream.peek(2)[:2] != b"\x1f\x8b":
            return stream.read()
        try:
            with gzip.open(stream) as unpacked:
                pieces: list[bytes] = []
                while piece := unpacked.read(2**24):
                    pieces.append(piece)
                    _require_small(sum(map(len, pieces)))
                return b"".join(pieces)
        except (EOFError, OSError, zlib.error):
            raise ValueError("The gzip file is cut short or damaged. Fetch it again.") from None


def _require_small(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"The file is past the limit of {MOST_BYTES // 10**6} MB, unpacked. Split it, or keep "
            "data of this size as netCDF."
        )
