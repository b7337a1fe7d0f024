"""The cells of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ...core.messages import require_choice
from .numerals import decimal_mark
from .sheet import Sheet, require_few_cells
from .text import trimmed

MOST_XML_BYTES = 200_000_000


def workbook_sheets(
    content: bytes, names: Sequence[str] | None, decimal: str | None
) -> list[Sheet]:
    """The sheets called ``names``, or all that are not hidden."""
    with _refusing_damage():
        archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_XML_BYTES:
        raise ValueError(
            f"The workbook is past the limit of {MOST_XML_BYTES // 10**6} MB, unpacked. "
            "Save the table as CSV."
        )
    with _refusing_damage():
        has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(n)) for n in archive.namelist())
        books = [_opened(content, values) for values in (True, False)[: 1 + has_formulas]]
    titles = {sheet.title: sheet.sheet_state for sheet in books[0].worksheets}
    for name in names or ():
        require_choice("sheet", name, titles)
    chosen = names or [title for title, state in titles.items() if state == "visible"]
    return [_sheet(name, [_values(book[name]) for book in books], decimal) for name in chosen]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        try:
            yield
        except Exception as error:  # a damaged archive fails in zipfile, zlib, XML or openpyxl
            raise ValueError(
                f"This is not an .xlsx workbook, or it is cut short or damaged ({error}). "
                "Fetch it again, or save it as .xlsx or CSV."
            ) from None


def _opened(content: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def _values(sheet: Any) -> list[Sequence[Any]]:
    sheet.reset_dimensions()  # programs misstate them
    lines: list[Sequence[Any]] = []
    count = 0
    rows = sheet.iter_rows(values_only=True)
    while True:
        with _refusing_damage():
            batch = list(islice(rows, 100))
        if not batch:
            return lines
        lines += batch
        require_few_cells(count := count + sum(len(row) + 1 for row in batch))


def _sheet(name: str, readings: list[list[Sequence[Any]]], decimal: str | None) -> Sheet:
    """``readings`` holds the saved values and, last, the formulas that stand in for any unsaved."""
    values = [
        [formula if value is None else value for value, formula in zip(*rows, strict=True)]
        for rows in zip(readings[0], readings[-1], strict=True)
    ]
    lines = [[_text(value, decimal or ".") for value in row] for row in values]
    for line in lines:
        while line and not line[-1]:
            line.pop()
    if decimal is None and any(isinstance(value, float) for row in values for value in row):
        decimal = "."
    return Sheet.of(lines, name, decimal or decimal_mark({text for row in lines for text in row}))


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    text = "" if value is None else str(value)
    return trimmed(re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), text))
