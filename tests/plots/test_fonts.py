from io import BytesIO

from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from ecgpipe.plots.fonts import use_fonts_for_names


def titled(text):
    figure = Figure()
    figure.suptitle(text)
    return figure


def test_a_character_that_the_usual_font_lacks_is_drawn_from_another():
    # Only the STIX fonts that come with matplotlib have it. A missing glyph would warn, and so fail.
    figure = titled("Group \u24b6")
    assert use_fonts_for_names(figure)
    figure.savefig(BytesIO(), format="png")


def test_a_character_that_no_font_has_is_reported(monkeypatch):
    only_dejavu = [font for font in fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(fontManager, "ttflist", only_dejavu)
    assert not use_fonts_for_names(titled("窦性"))
