"""No text overlaps other text or leaves the figure, with long labels, one stage or fifteen."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import labelled_demog as ld
from labelled_demog import plot
from labelled_demog.plot import text
from labelled_demog.plot.arcs import Arrow, Layout
from tests.models import seeds


def ladder(size):
    transition = 0.5 * np.eye(size) + 0.3 * np.eye(size, k=-1) + 0.1 * np.eye(size, k=1)
    fertility = np.zeros((size, size))
    fertility[0, size // 2 :] = 3
    names = [
        f"_Reproductive adults of {i} rosettes ($5^ to $\\6), burnt plots" for i in range(size)
    ]
    return ld.model(transition, fertility, stages=names)


def pair(model):
    return ld.combine({"a site with a rather long name": model, "b": 0.9 * model})


PICTURES = {
    "life_cycle": plot.life_cycle,
    "matrix": plot.matrix,
    "stage_duration": plot.stage_duration,
    "survivorship": plot.survivorship,
    "life_table": lambda m: plot.life_table(pair(m)),
    "heat_map": lambda m: plot.heat_map(ld.survivorship(m).isel(birth_stage=0)),
    "lines": lambda m: plot.lines(ld.stable_structure(m)),
    "projection": lambda m: plot.projection(ld.project(m, ld.stable_structure(m), 9), by="stage"),
    "ltre": lambda m: plot.ltre(ld.ltre(pair(m))),
}


def drawn_texts(axes, monkeypatch):
    found, draw = {}, Text.draw

    def recording(self, renderer):
        draw(self, renderer)
        if self.get_visible() and self.get_text():
            found[id(self)] = self.get_text(), self.get_window_extent(renderer).padded(-0.5)

    figure = np.ravel(axes)[0].figure
    monkeypatch.setattr(Text, "draw", recording)
    FigureCanvasAgg(figure).draw()
    return figure, list(found.values())


def assert_readable(axes, monkeypatch):
    figure, texts = drawn_texts(axes, monkeypatch)
    assert texts
    assert [t for t, box in texts if not all(figure.bbox.contains(*c) for c in box.corners())] == []
    assert [(a, b) for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)] == []


@pytest.mark.parametrize("stages", [1, 15])
@pytest.mark.parametrize("name", PICTURES)
def test_long_labels_neither_overlap_nor_are_cut_off(name, stages, monkeypatch):
    assert_readable(PICTURES[name](ladder(stages)), monkeypatch)


@pytest.mark.parametrize("name", ["swan", "myrsine", "lady_slipper"])
def test_the_values_on_crowded_graphs_keep_apart(name, monkeypatch):
    assert_readable(plot.life_cycle(ld.datasets.load(name), values=True), monkeypatch)


def test_points_are_labelled_readably(monkeypatch):
    assert_readable(plot.elasticity_triangle(pair(ladder(3))), monkeypatch)


def test_a_graph_shrinks_with_the_axes_it_is_given(monkeypatch):
    ax = Figure(figsize=(3, 1.5)).subplots()
    assert_readable(plot.life_cycle(ld.datasets.load("swan"), ax=ax), monkeypatch)


@given(seeds, st.integers(1, 9))
def test_arrows_run_from_box_to_box_and_cross_none(seed, size):
    entries = np.argwhere(np.random.default_rng(seed).random((2, size, size)) < 0.4).tolist()
    arrows = [Arrow(("transition", "fertility")[part], *ends) for part, *ends in entries]
    layout = Layout([f"stage {i}" for i in range(size)], arrows, values=True)
    centres = np.array([layout.centre(stage) for stage in range(size)])
    for arrow in arrows:
        points, _ = layout.path(arrow)
        depth = (abs(points[:, None] - centres) / (layout.box / 2)).max(axis=-1)  # 1 on an edge
        assert depth.min() > 1 - 1e-9
        assert [depth[0, arrow.source], depth[-1, arrow.to]] == pytest.approx([1, 1])
        assert ((layout.limits[:, 0] < points) & (points < layout.limits[:, 1])).all()


def test_labels_too_long_to_show_stay_distinct():
    names = text.names([f"{'very ' * 40}{end}" for end in ("small", "large")])
    assert [name[:2] for name in names] == ["1.", "2."]


@given(st.floats(1e-12, 1e12))
def test_short_numbers_are_near_the_truth(value):
    tolerance = 0.05 if 0.01 <= value < 1e5 else 0.34
    assert float(text.short(value)) == pytest.approx(value, rel=tolerance)
    assert text.short(-value) == f"−{text.short(value)}"
