from io import BytesIO

from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font

from ecgpipe.plots.fonts import font_file_for, use_fonts_for_names


def titled(text):
    figure = Figure()
    figure.suptitle(text)
    return figure


def test_a_character_that_the_usual_font_lacks_is_drawn_from_another():
    # Only the STIX fonts that come with matplotlib have it. A missing glyph would warn, and so fail.
    figure = titled("Group \u24b6")
    assert use_fonts_for_names(figure)
    figure.savefig(BytesIO(), format="png")


def test_the_png_takes_each_character_from_a_font_that_has_it():
    for character in "aéș−µ²Жω\u24b6":
        assert ord(character) in get_font(font_file_for(character)).get_charmap()


def test_a_character_that_no_font_has_is_reported(monkeypatch):
    only_dejavu = [font for font in fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(fontManager, "ttflist", only_dejavu)
    assert not use_fonts_for_names(titled("窦性"))
