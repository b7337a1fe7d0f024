"""Write a table that comes in pieces, as delimited text or as a workbook.

Both formats spell each distinct value of a column once. That is several times quicker than pandas
or openpyxl, and unlike openpyxl it keeps all 17 digits of a number.
"""

import gzip
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .numerals import is_numeral
from .text import FORMULA

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
#: What XML cannot hold, what would read as the code for that, and what would be trimmed.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})|\A\s|\s\Z")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_LINK = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_RELATION}/{{}}" Target="{{}}"/></Relationships>'
)
_WORKBOOK = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    '<Override PartName="/xl/workbook.xml" '
    f'ContentType="{_TYPE}officedocument.spreadsheetml.sheet.main+xml"/>'
    '<Override PartName="/xl/worksheets/sheet1.xml" '
    f'ContentType="{_TYPE}officedocument.spreadsheetml.worksheet+xml"/></Types>',
    "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml"),
    "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATION}"><sheets>'
    '<sheet name="table" sheetId="1" r:id="rId1"/></sheets></workbook>',
}


def _rows(
    pieces: Iterable[pd.DataFrame], spell: Callable[[Any], str], spell_float: Callable[[Any], str]
) -> Iterator[Iterable[Any]]:
    """The header and then each piece, as rows of spelled cells."""
    for at, piece in enumerate(pieces):
        if at == 0:
            yield [[spell(str(name)) for name in piece.columns]]
        columns = []
        for name in piece:
            codes, distinct = pd.factorize(piece[name])
            each = spell_float if distinct.dtype == float else spell
            spelled = np.array([*map(each, distinct.tolist()), spell(None)], object)
            columns.append(spelled[codes].tolist())
        yield zip(*columns, strict=True)


def _text_cell(special: Callable[[str], Any], value: Any) -> str:
    if type(value) is float:
        return repr(value)
    text = "" if value is None else str(value)
    if FORMULA.match(text) and isinstance(value, str) and not is_numeral(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if special(text) else text


def write_text(pieces: Iterable[pd.DataFrame], file: Path, separator: str, packed: bool) -> None:
    # Every common separator is quoted, so that a reader cannot mistake which one is in use.
    spell = partial(_text_cell, re.compile(r'[,;|\t"\r\n]|\A\s|\s\Z').search)
    with gzip.open(file, "wb", compresslevel=3) if packed else file.open("wb") as stream:
        for rows in _rows(pieces, spell, repr):
            lines = [(line or '""').encode() for line in map(separator.join, rows)]
            stream.write(b"\n".join([*lines, b""]))


def _workbook_cell(value: Any) -> str:
    if type(value) in (float, int) and abs(value) != np.inf:
        return f"<c><v>{value!r}</v></c>"
    if value is None or value == "":
        return "<c/>"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    text = escape(_ESCAPED.sub(lambda c: f"_x{ord(c[0]):04X}_", str(value)), quote=False)
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def write_workbook(pieces: Iterable[pd.DataFrame], file: Path) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in _WORKBOOK.items():
            archive.writestr(name, content)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(f'<worksheet xmlns="{_MAIN}"><sheetData>'.encode())
            for rows in _rows(_fitting_a_sheet(pieces), _workbook_cell, _workbook_cell):
                sheet.write("".join([f"<row>{''.join(row)}</row>" for row in rows]).encode())
            sheet.write(b"</sheetData></worksheet>")


def _fitting_a_sheet(pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    rows = 1
    for piece in pieces:
        rows += len(piece)
        if rows > _SHEET_ROWS or piece.shape[1] > _SHEET_COLUMNS or rows * piece.shape[1] > 2e7:
            raise ValueError(
                f"The table is too large for a workbook ({_SHEET_ROWS:,} rows, 20 million cells). "
                "Write it as .csv or .csv.gz."
            )
        yield piece
