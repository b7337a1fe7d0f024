"""Results as bars: across for names, so that long ones can be read, and upright for ages."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..core.messages import require_choice
from . import colours, facets, scales, text
from .panels import Grid, Panels, usual_size

_FILLED = 0.8  # of the space between neighbours


def bars(
    result: xr.DataArray,
    *,
    x: Hashable = None,
    hue: Hashable = None,
    stacked: bool = False,
    ax: Panels = None,
) -> Panels:
    """Draw any result as bars. The result of :func:`interval` is a median with whiskers.

    Parameters
    ----------
    result : DataArray
    x, hue : str, optional
        The dim with a group of bars for each label, by default age or a stage, and the one with a
        colour for each. Other dims become panels.
    stacked : bool
        Stack the colours, positive and negative values apart, instead of setting them side by side.
        A stack with a missing or infinite piece is left out whole.
    ax : Axes, or one for each panel, optional
    """
    result = facets.drawable(result)
    x, hue = facets.x_and_hue(result, x, hue, (*facets.TIME_DIMS, *facets.STAGE_DIMS))
    bounded = facets.has_bounds(result)
    if stacked and bounded:
        raise ValueError("Intervals cannot be stacked; leave stacked= out.")
    facets.require_few(result, [x], facets.MOST_SERIES, "bars")
    pieces = facets.split(result, ["bound" if bounded else None, hue, x])
    return bar_panels(pieces, x, hue, stacked, ax)


def bar_panels(
    pieces: Sequence[tuple[str, xr.DataArray]],
    x: Hashable,
    hue: Hashable,
    stacked: bool,
    ax: Panels,
) -> Panels:
    first = pieces[0][1]
    fills, upright = _fills(first, hue), facets.is_continuous(first, x)
    names, (width, height) = text.names(first[x].values), usual_size(len(pieces))
    if not upright:
        height = max(1.2, scales.length_for(names, 0.24 if stacked else 0.14 + 0.07 * len(fills)))
    grid = Grid(len(pieces), ax, (width, min(height, 30)))
    at = first[x].values if upright else np.arange(first.sizes[x])
    for each, (title, piece) in zip(grid.axes, pieces, strict=True):
        values = facets.by_series(piece, x, hue)
        handles = _draw(each, at, values, fills, stacked, upright)
        _axes_for_bars(each, at, None if upright else names)
        if not upright and (stacked or hue is None):
            _mark_gaps(each, values[len(values) // 2])
        grid.title(each, title, text.left_out(values))
    labels = text.spoken(x), text.quantity(first)
    grid.label(*(labels if upright else labels[::-1]))
    if hue is not None:
        order = slice(None, None, -1 if stacked and upright else 1)  # as the stack reads
        grid.legend(handles[order], first[hue].values[order], hue)
    return grid.finish()


def _fills(piece: xr.DataArray, hue: Hashable) -> list[Any]:
    labels = [None] if hue is None else piece[hue].values.tolist()
    if hue == "part" and set(labels) <= set(colours.PARTS):
        return [colours.PARTS[str(label)] for label in labels]
    return colours.series(len(labels))


def _draw(
    ax: Any, at: Any, values: Any, fills: Sequence[Any], stacked: bool, upright: bool
) -> list[Any]:
    """One collection for each series: a patch for each bar is too slow at a hundred ages."""
    from matplotlib.collections import PolyCollection

    values = np.where(np.isfinite(values), values, np.nan)
    if stacked:  # what is left of a stack would pass for its total
        values = np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)
    lengths = np.nan_to_num(values[len(values) // 2])
    starts = np.zeros_like(lengths)
    if stacked:
        gains, losses = lengths.clip(min=0).cumsum(axis=0), lengths.clip(max=0).cumsum(axis=0)
        starts = np.where(lengths < 0, losses, gains) - lengths
    room = _FILLED * (np.diff(at).min() if len(at) > 1 else 1)
    width = room if stacked else room / len(fills)
    handles = []
    for i, (fill, start, end) in enumerate(zip(fills, starts, starts + lengths, strict=True)):
        left = at - room / 2 + (0 if stacked else i * width)
        corners = [(left, start), (left + width, start), (left + width, end), (left, end)]
        shapes = np.array(corners).transpose(2, 0, 1)[..., :: 1 if upright else -1]
        drawn = PolyCollection(list(shapes), facecolor=fill, edgecolor="white", linewidth=0.3)
        (drawn.sticky_edges.y if upright else drawn.sticky_edges.x).append(0)
        handles.append(ax.add_collection(drawn))
        if len(values) > 1:
            whiskers = ax.vlines if upright else ax.hlines
            whiskers(left + width / 2, values[0, i], values[-1, i], color=colours.INK, linewidth=1)
    ax.autoscale_view()
    return handles


def _mark_gaps(ax: Any, values: Any) -> None:
    """Say why a row has no bar."""
    for row in np.flatnonzero(~np.isfinite(values).all(axis=0)):
        why = " infinite" if np.isinf(values[:, row]).any() else " missing"
        ax.text(0, row, why, va="center", fontsize=text.SIZE, fontstyle="italic")


def _axes_for_bars(ax: Any, at: Any, names: Sequence[str] | None) -> None:
    zero = {"color": colours.INK, "linewidth": 0.8}
    if names is None:
        scales.number_ticks(ax.xaxis, at)
        ax.axhline(0, **zero)
    else:
        scales.name_ticks(ax.yaxis, names)
        scales.number_ticks(ax.xaxis)
        ax.ticklabel_format(axis="x", scilimits=(-4, 5))
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.axvline(0, **zero)
        ax.spines["left"].set_visible(False)
    ax.grid(axis="y" if names is None else "x", color=colours.FAINT)
    ax.set_axisbelow(True)


def ltre(contributions: xr.DataArray, *, by: str | None = None, ax: Panels = None) -> Panels:
    """Draw what each stage or age contributes to a difference, stacked by part.

    Each panel's title gives the whole difference. The reference, which has none, gets no panel.
    For single entries, use ``heat_map(contributions.sum("part"))``.

    Parameters
    ----------
    contributions : DataArray
        From :func:`labelled_demog.ltre`.
    by : {"from_stage", "to_stage", "age"}, optional
        The dim to keep; the others are summed. By default ``from_stage``, or age if there is one
        stage.
    ax : Axes, or one for each panel, optional
    """
    if not isinstance(contributions, xr.DataArray) or "part" not in contributions.coords:
        raise TypeError("Expected the contributions from ltre(), as in plot.ltre(ld.ltre(model)).")
    result = facets.drawable(contributions)
    result = result if "part" in result.dims else result.expand_dims("part")
    rates = [dim for dim in ("from_stage", "age", "to_stage") if dim in result.dims]
    kept = by or min(rates, key=lambda dim: result.sizes[dim] == 1, default="from_stage")
    require_choice("by", kept, rates)
    result = result.sum([dim for dim in rates if dim != kept], skipna=False, keep_attrs=True)
    pieces = facets.split(result, ["part", kept])
    pieces = [(title, piece) for title, piece in pieces if piece.values.any()] or pieces
    titled = [(_with_total(title, piece), piece) for title, piece in pieces]
    return bar_panels(titled, kept, "part", True, ax)


def _with_total(title: str, piece: xr.DataArray) -> str:
    total = piece.values.sum()
    signed = f"{total:+.3g}".replace("-", "−")
    return f"{title}\nin all {signed}".strip() if np.isfinite(total) else title
