"""The page's own drawing, against closed forms and against matplotlib."""

import re
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ecgpipe.plots.charts.description import Axis, Band, Cell, Chart, Line, Marks, Panel, Span
from ecgpipe.plots.charts.layout import place_panels
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.charts.png import as_png
from ecgpipe.plots.charts.scales import scale_of
from ecgpipe.plots.charts.svg import as_svg

RED, BLUE = "#ff0000", "#0000ff"


def chart_of(*layers, **panel):
    return Chart([Cell(Panel(layers, **panel))], size_inches=(6, 4))


def elements(chart, tag):
    return ElementTree.fromstring(as_svg(chart)).findall(f".//{{*}}{tag}")


def drawn_lines(chart, colour):
    """The pieces of the SVG's line of this colour, as shares of the frame's width and height from its bottom left."""
    (frame,) = elements(chart, "clipPath")[0]
    left, top, width, height = (float(frame.get(name)) for name in ("x", "y", "width", "height"))
    (data,) = [path.get("d") for path in elements(chart, "path") if path.get("stroke") == colour]
    pieces = [np.array(re.findall(r"-?\d+", piece), float).reshape(-1, 2) for piece in data.split("M")[1:]]
    return [(piece.cumsum(axis=0) - [left, top + height]) / [width, -height] for piece in pieces]


def test_a_line_lies_where_its_values_say_and_breaks_where_one_is_missing():
    line = Line([0, 1, 2, 3, 4], [10, 30, np.nan, 50, 20], RED)
    before, after = drawn_lines(chart_of(line, x=Axis(limits=(0, 4)), y=Axis(limits=(10, 50))), RED)
    assert before == pytest.approx(np.array([[0, 0], [0.25, 0.5]]), abs=1e-3)
    assert after == pytest.approx(np.array([[0.75, 1], [1, 0.25]]), abs=1e-3)


def test_a_very_long_series_is_thinned_but_keeps_its_spikes_and_its_gap():
    values = np.zeros(100_000)
    values[[20_000, 90_000]] = 1, -1
    values[40_000:50_000] = np.nan
    chart = chart_of(Line(np.arange(values.size), values, RED), x=Axis(margin=0), y=Axis(margin=0))
    before, after = drawn_lines(chart, RED)
    assert len(before) + len(after) < 2000
    assert before[before[:, 1].argmax()] == pytest.approx([0.2, 1], abs=2e-3)
    assert after[after[:, 1].argmin()] == pytest.approx([0.9, 0], abs=2e-3)


def test_the_axes_end_where_matplotlib_ends_them():
    layers = Band([2, 5], [-3, 0], [1, 2], RED, 0.3), Marks([9, np.nan], [7, 1], "x", BLUE), Span(0, 1, RED, 0.1)
    chart = chart_of(*layers, y=Axis(margin=0.2))
    (ours,), (theirs,) = place_panels(chart), as_figure(chart).axes
    assert (ours.x_scale.low, ours.x_scale.high) == pytest.approx(theirs.get_xlim())
    assert (ours.y_scale.low, ours.y_scale.high) == pytest.approx(theirs.get_ylim())


@given(low=st.floats(-1e5, 1e5), log_width=st.floats(-12, 12), steps=st.integers(5, 10))
def test_each_tick_says_its_value_and_there_are_two_or_more(low, log_width, steps):
    scale = scale_of(Axis(), [[low, low + 10**log_width]], steps)
    assert 2 <= len(set(scale.ticks.values())) == len(scale.ticks) <= steps + 1
    for value, text in scale.ticks.items():
        assert scale.share(float(text.replace("−", "-"))) == pytest.approx(scale.share(value), abs=1e-3)
        assert -1e-3 < scale.share(value) < 1 + 1e-3


@pytest.mark.parametrize(
    "values", [[], [np.nan, np.nan], [5], [0, 0], [800, 800 + 1e-13], [1, np.inf, 2], [1, 1e200]], ids=str
)
def test_odd_values_still_give_a_chart(values):
    chart = chart_of(Line(np.arange(len(values)), values, RED, dot_size=3, dashed=True))
    assert not re.search("nan|inf", as_svg(chart))
    assert Image.open(BytesIO(as_png(chart))).size == (600, 400)


def test_a_name_stays_text():
    chart = chart_of(title="</text><script>&amp; $x^2$ 窦性 \x01\udcff")
    assert "</text><script>&amp; $x^2$ 窦性 ??" in [text.text for text in elements(chart, "text")]
    assert elements(chart, "script") == []


def test_the_png_has_a_mark_where_its_value_says_and_cuts_a_line_at_the_frame():
    limits = Axis(limits=(0, 10))
    chart = chart_of(Marks([2], [7], "D", RED), Line([5, 5], [-50, 50], BLUE, width=3), x=limits, y=limits)
    pixels = np.asarray(Image.open(BytesIO(as_png(chart))))
    line_rows, line_columns = np.nonzero((pixels == [0, 0, 255]).all(axis=2))
    mark_rows, _ = np.nonzero((pixels == [255, 0, 0]).all(axis=2))
    box, pixels_per_point = place_panels(chart)[0].box, 100 / 72
    assert (line_rows.min(), line_rows.max(), line_columns.mean()) == pytest.approx(
        pixels_per_point * np.array([box.top, box.bottom, box.middle_x]), abs=2.5
    )
    assert (line_rows.max() - mark_rows.mean()) / np.ptp(line_rows) == pytest.approx(0.7, abs=0.01)
