"""The geometry of a life-cycle graph, in inches: stages on a line, and arcs to either side.

Positions are worked out along the line and across it. Forward moves and loops lie on one side, and
backward moves and births on the other. Each length of arc has a lane of its own, so that no arc
crosses a box, and the tops of arcs, where the values stand, never coincide.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import text

VALUE_SIZE = 7.5  # points
_WIDEST_ROW, _MARGIN = 8.0, 0.16


class Arrow(NamedTuple):
    part: str
    to: int
    source: int

    @property
    def is_straight(self) -> bool:
        return self.part in ("transition", "unsplit") and self.to == self.source + 1

    @property
    def side(self) -> int:
        is_birth = self.part in ("fertility", "clonal")
        return 1 if self.to > self.source or (self.to == self.source and not is_birth) else -1

    @property
    def lane(self) -> tuple[int, str]:
        return abs(self.to - self.source), self.part


class Layout:
    """Boxes for ``labels`` in a row if that is narrow enough, and otherwise in a column."""

    def __init__(self, labels: Sequence[Any], arrows: Iterable[Arrow], values: bool) -> None:
        arrows = list(arrows)
        self.names = text.names(labels, 12)
        gap = 0.52 if values else 0.32
        self.box = np.add(text.extent(self.names), (0.2, 0.2)).clip(min=(0.55, 0.42))
        words = (word for label in labels for word in re.split(r"[\s-]", str(label)))
        self.in_row = (
            len(labels) * (self.box[0] + gap) <= _WIDEST_ROW + gap
            and all(len(word) <= 12 for word in words)
            and self.box[1] < 4 * text.LINE
        )
        if not self.in_row:
            self.names, gap = text.names(labels, 30), 0.26
            self.box = np.add(text.extent(self.names), (0.24, 0.14)).clip(min=(0.8, 0.34))
        self._length, self._breadth = self.box if self.in_row else self.box[::-1]
        self._pitch = self._length + gap
        # A value is wider than it is high, so lanes beside a column lie further apart.
        self._step = (0.2 if self.in_row else 0.38) if values else 0.14
        self._clearance = (0.1 if self.in_row else 0.2) if values else 0.05  # of a loop's value
        steps = {arrow.part for arrow in arrows if arrow.is_straight}
        self._straight = "transition" if "transition" in steps else "unsplit"
        self._lanes = {
            side: sorted({a.lane for a in arrows if a.side == side and not self._direct(a)})
            for side in (1, -1)
        }
        ends = -self._length / 2, (len(labels) - 1) * self._pitch + self._length / 2
        reach = [side * self._height(len(self._lanes[side]) - 1) for side in (-1, 1)]
        corners = self._placed(np.array([ends, reach]).T)
        self.limits = np.sort(corners, axis=0).T + np.array([-_MARGIN, _MARGIN]) * [[1.5], [1]]

    def _direct(self, arrow: Arrow) -> bool:
        return arrow.is_straight and arrow.part == self._straight

    def _height(self, lane: int) -> float:
        return self._breadth / 2 + (0.2 + self._clearance + lane * self._step if lane >= 0 else 0)

    def _placed(self, points: Any) -> Any:
        """From (along, across) to (x, y)."""
        return points if self.in_row else points[..., ::-1] * [1, -1]

    def centre(self, stage: int) -> Any:
        return self._placed(np.array([stage * self._pitch, 0.0]))

    def path(self, arrow: Arrow) -> tuple[Any, Any]:
        """The points of an arrow from its source to its target, and the place for its value."""
        start, end = arrow.source * self._pitch, arrow.to * self._pitch
        if self._direct(arrow):
            along = np.linspace(start + self._length / 2, end - self._length / 2, 41)
            beside = [along[18], 0.13 if self.in_row else 0.26]
            return self._placed(np.c_[along, 0 * along]), self._placed(np.array(beside))
        lanes = self._lanes[arrow.side]
        lane = lanes.index(arrow.lane)
        height = self._height(lane)
        if is_loop := arrow.to == arrow.source:
            inset = -min(0.11, 0.25 * self._length) * (1 + lane / 2)
        else:  # longer arcs land nearer to the middle of a box, so that they nest
            inset = self._length * (0.44 - 0.24 * lane / len(lanes)) * np.sign(end - start)
        start, end = start + inset, end - inset
        turn = np.linspace(0, np.pi, 81)
        along = (start + end) / 2 + (start - end) / 2 * np.cos(turn)
        rise = (height - self._breadth / 2 - is_loop * self._clearance) * np.sin(turn) ** 0.8
        points = self._placed(np.c_[along, arrow.side * (self._breadth / 2 + rise)])
        return points, self._placed(np.array([(start + end) / 2, arrow.side * height]))


def with_head(points: Any, length: float) -> tuple[Any, Any]:
    """A line cut short, and the triangle that takes it to its end."""
    neck = np.flatnonzero(np.hypot(*(points - points[-1]).T) >= length).max(initial=0)
    towards = points[-1] - points[neck]
    towards *= length / np.hypot(*towards)
    base, wing = points[-1] - towards, 0.42 * towards[::-1] * [1, -1]
    shaft = np.vstack([points[: neck + 1], base + 0.2 * towards])
    return shaft, np.array([points[-1], base + wing, base - wing])
