"""Find the matrices that lie in a sheet, among titles, captions and other numbers."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.messages import listed, warn
from ...kernels import Array
from ..grid.numerals import BLANK
from ..grid.sheet import Sheet
from ..grid.table import TOTALS, plain
from .entries import numbered

WHERE_TO_LOOK = (
    "Give a matrix's range with cells=, or a long table's headers with "
    'columns={"from": ..., "to": ..., "value": ...}.'
)
_MOST_CELLS = 10_000_000
_AUTOMATIC = re.compile(r"[VX]\d+|\[,?\d+,?\]")  # what R calls rows and columns with no names


class Block(NamedTuple):
    """A matrix's cells, its labels if it has any, and the texts around it, nearest first."""

    body: Sheet
    rows: list[str] | None
    columns: list[str] | None
    corner: str
    above: list[str]
    beside: list[str]


class _Box(NamedTuple):
    top: int
    left: int
    height: int
    width: int
    rows: list[str] | None = None
    columns: list[str] | None = None

    @property
    def at(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def find_blocks(sheet: Sheet, dead: Collection[str], named: bool) -> list[Block]:
    """The square blocks of numbers. Labels that disagree pass only if the stages are ``named``."""
    if sheet.cells.size > _MOST_CELLS:
        return []
    # Empty rows part one matrix from the next, but may also lie within one.
    try:
        return _blocks(sheet, dead, named) or _blocks(sheet.compact(), dead, named)
    except ValueError:
        with suppress(ValueError):
            if blocks := _blocks(sheet.compact(), dead, named):
                return blocks
        raise


def _blocks(sheet: Sheet, dead: Collection[str], named: bool) -> list[Block]:
    numeric = sheet.is_number()
    boxes = list(_labelled(sheet, numeric, dead))
    free = numeric.copy()
    for box in boxes:
        free[_with_margins(sheet, box)] = False
    others = []
    for box in _islands(free):
        if box.height == box.width and (box.height > 1 or sheet.compact().cells.size == 1):
            boxes.append(_with_labels(sheet, box, named))
        else:
            others.append(box)
    _account_for(others, boxes, sheet, numeric)
    taken = np.zeros_like(numeric)
    for box in boxes:
        taken[box.at] = True
    return [_block(sheet, box, taken) for box in sorted(boxes, key=lambda box: box[:2])]


def _with_margins(sheet: Sheet, box: _Box) -> tuple[slice, slice]:
    """A labelled matrix with its labels, and any row or column of totals."""
    bottom, right = (at.stop for at in box.at)
    bottom += plain("".join(sheet.cells[bottom : bottom + 1, box.left - 1])) in TOTALS
    right += plain("".join(sheet.cells[box.top - 1, right : right + 1])) in TOTALS
    return slice(box.top - 1, bottom), slice(box.left - 1, right)


def _run(labels: Array) -> list[str]:
    """The labels up to the first gap or total."""
    run = []
    for label in labels:
        if not label or plain(label) in TOTALS:
            break
        run.append(label)
    return run


def _labelled(sheet: Sheet, numeric: Array, dead: Collection[str]) -> Iterator[_Box]:
    """Blocks with the same labels above and beside them, whatever their cells hold."""
    cells, filled = sheet.cells, sheet.cells != ""
    # Labels are both words, or both numbers beside a corner that is none; R also numbers the rows.
    across, down = numeric[:-1, 1:], numeric[1:, :-1]
    corners = (~across & ~down) | (across & down & ~numeric[:-1, :-1]) | (down & ~filled[:-1, :-1])
    corners &= filled[:-1, 1:] & filled[1:, :-1]
    corners[:, 1:] &= ~filled[:-1, :-2] | ~filled[1:, :-2]
    taken = np.zeros_like(numeric)
    for row, column in np.argwhere(corners)[:10_000].tolist():
        if taken[row, column]:
            continue
        header = _run(cells[row, column + 1 :])
        side = _run(cells[row + 1 : row + len(header) + 3, column])
        body = np.s_[row + 1 : row + 1 + len(side), column + 1 : column + 1 + len(header)]
        # A row with no numbers, and no stage's label, starts whatever comes next.
        ends = ~numeric[body].any(axis=1) & ~np.isin(side, _respelled(header, side))
        side = side[: int(ends.argmax())] if ends.any() else side
        columns = _respelled(header, side)
        if not filled[row, column] and side == numbered(len(header)) and set(side) != set(columns):
            columns = side = side if all(map(_AUTOMATIC.fullmatch, header)) else header
        alive = [
            sorted(s for s in labels if s.casefold() not in dead) for labels in (side, columns)
        ]
        if alive[0] and alive[0] == alive[1] and len(set(side)) == len(side):
            box = _Box(row + 1, column + 1, len(side), len(header), side, columns)
            if numeric[box.at].any():
                taken[row : box.at[0].stop, column : box.at[1].stop] = True
                yield box


def _respelled(header: Sequence[str], side: Sequence[str]) -> list[str]:
    """The header in the rows' spelling. R puts an X before a header that starts with a digit."""
    spelling = {prefix + plain(label): label for prefix in ("x", "") for label in side}
    return [label if label in side else spelling.get(plain(label), label) for label in header]


def _islands(numeric: Array) -> list[_Box]:
    """The bounds of each group of touching numbers, but for those inside another's."""
    from scipy import ndimage

    found = ndimage.find_objects(ndimage.label(numeric, np.ones((3, 3)))[0])
    boxes, taken = [], np.zeros_like(numeric)
    for rows, columns in sorted(found, key=lambda at: -numeric[at].size):
        if not taken[rows, columns].all():
            taken[rows, columns] = True
            boxes.append(_Box(rows.start, columns.start, *numeric[rows, columns].shape))
    return boxes


def _with_labels(sheet: Sheet, box: _Box, named: bool) -> _Box:
    """A square of numbers with the labels that it has on one side only."""
    rows, columns = box.at
    after = sheet.cells[rows, columns.stop : columns.stop + 1].ravel().tolist()
    header = _respelled(list(sheet.cells[box.top - 1, columns]), after) if box.top else []
    if len(set(after) - BLANK) == box.height and set(after) == set(header):
        return box._replace(rows=after, columns=header)  # the rows' labels are on the right
    beside = [sheet.cells[rows, box.left - 1]] if box.left else []
    above = [sheet.cells[box.top - 1, columns]] if box.top else []
    sides = [
        list(labels)
        for labels in (*beside, *above)
        if len(set(labels) - BLANK) == box.width
        and not any(map(_AUTOMATIC.fullmatch, labels))
        and not Sheet.of([list(labels)], "", sheet.decimal).is_number().all()
    ]
    if len(sides) == 2 and sides[0] != _respelled(sides[1], sides[0]) and not named:
        raise ValueError(
            f"The matrix in {sheet.part(*box.at).extent()} has the rows {listed(sides[0])} but the "
            f"columns {listed(sides[1])}. Make them agree, or name the stages with stages=."
        )
    return box._replace(rows=sides[0], columns=sides[0]) if sides else box


def _account_for(others: list[_Box], found: list[_Box], sheet: Sheet, numeric: Array) -> None:
    """Numbers outside any matrix may be a broken one, so they do not pass in silence."""
    spans = {(box.left, box.width) for box in found}
    for box in others:
        is_table = min(box.height, box.width) > 1 and numeric[box.at].mean() > 0.5
        body = sheet.part(*box.at)
        where = body.extent() + (f" of sheet {sheet.name!r}" if sheet.name else "")
        size = f"{box.height} rows and {box.width} columns"
        if (box.left, box.width) in spans or (
            is_table and all(other.width == 1 for other in found)
        ):
            header = [text for row in sheet.cells[: box.top][-1:] for text in row if text]
            under = f", under {listed(header)}," if header else ""
            raise ValueError(
                f"The numbers in {where}{under} have {size}, so they are not a matrix. "
                f"Check that the file is whole. {WHERE_TO_LOOK} For records of individuals, use "
                "the library's construct.census_model()."
            )
        if is_table:
            warn(f"The numbers in {where} ({size}) were left out. Pass cells= to confirm that.")


def _block(sheet: Sheet, box: _Box, taken: Array) -> Block:
    rows, columns = box.at
    header = box.top - 1
    while header >= 0 and not any(sheet.cells[header, columns]) and box.columns:
        header -= 1
    has_header = bool(box.columns) and header >= 0 and all(sheet.cells[header, columns])
    has_header = has_header and not taken[header, columns].any()
    left = box.left - (bool(box.rows) and box.left > 0)
    above = []
    for row in range((header if has_header else box.top) - 1, -1, -1):
        if taken[row, columns].any():
            break
        if text := " ".join(
            filter(None, sheet.cells[row, max(box.left - 1, 0) : columns.stop + 1])
        ):
            above.append(text)
    corner = sheet.cells[header, box.left - 1] if has_header and box.left else ""
    beside = [text for text in sheet.cells[rows, max(left - 1, 0) : left].flat if text]
    return Block(sheet.part(rows, columns), box.rows, box.columns, corner, above, beside)
