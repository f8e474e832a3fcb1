"""Fonts for users' names in figures. matplotlib's own font lacks many scripts, Chinese and Japanese among them."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

# Its glyphs are boxes that name the script.
_PLACEHOLDER_FONT = "Last Resort"


@cache
def _code_points(font_file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(font_file).get_charmap())
    return frozenset()


@cache
def _families_for(code_points: frozenset[int]) -> tuple[tuple[str, ...], bool]:
    """Installed fonts that have these characters between them, and whether they have all."""
    families, missing = [], set(code_points)
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    for font in sorted(upright, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name)):
        if missing and not font.name.startswith(_PLACEHOLDER_FONT) and missing & _code_points(font.fname):
            families.append(font.name)
            missing -= _code_points(font.fname)
    return tuple(families), not missing


def use_fonts_for_names(figure: Figure) -> bool:
    """Let each text fall back on installed fonts for the characters that its own lacks.

    Returns False if some character is in no installed font. Only an SVG that keeps its text as text can then show
    it, in the viewer's fonts.
    """
    has_all = True
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = _code_points(font_manager.findfont(text.get_fontproperties()))
        if lacking := frozenset(ord(character) for character in text.get_text() if character.isprintable()) - own:
            families, found_all = _families_for(lacking)
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
            has_all = has_all and found_all
    return has_all
