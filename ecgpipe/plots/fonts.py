"""Fonts for users' names in figures. matplotlib's own font lacks many scripts, Chinese and Japanese among them."""

from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontEntry

# Its glyphs are boxes that name the script.
_PLACEHOLDER_FONT = "Last Resort"
_REGULAR_WEIGHT = 400
# The usual font has every Latin letter up to here, and the signs that the figures themselves use.
_LAST_LATIN_LETTER = "\u024f"
_OWN_SIGNS = "–−"


@cache
def _usual_font_file() -> str | None:
    """DejaVu Sans, found without the cost of importing matplotlib. None where a Linux distribution has moved it."""
    package = find_spec("matplotlib")
    if package is None or package.origin is None:
        return None
    path = Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return str(path) if path.is_file() else None


@cache
def _code_points(font_file: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):
        return frozenset(get_font(font_file).get_charmap())
    return frozenset()


def _installed_fonts() -> list["FontEntry"]:
    """The upright ones, with regular sans-serif fonts first."""
    from matplotlib.font_manager import fontManager

    def preference(font: "FontEntry") -> tuple[bool, bool, str]:
        return font.weight != _REGULAR_WEIGHT, "Sans" not in font.name, font.name

    upright = [font for font in fontManager.ttflist if font.style == "normal"]
    return sorted((font for font in upright if not font.name.startswith(_PLACEHOLDER_FONT)), key=preference)


@cache
def font_file_for(character: str) -> str | None:
    """The usual font if it has the character, or else an installed one that does; failing that, the usual one."""
    usual = _usual_font_file()
    if usual and (character <= _LAST_LATIN_LETTER or character in _OWN_SIGNS or ord(character) in _code_points(usual)):
        return usual
    for font in _installed_fonts():
        if ord(character) in _code_points(font.fname):
            return font.fname
    return usual


@cache
def _families_for(code_points: frozenset[int]) -> tuple[tuple[str, ...], bool]:
    """Installed fonts that have these characters between them, and whether they have all."""
    families, missing = [], set(code_points)
    for font in _installed_fonts():
        if not missing:
            break
        if missing & _code_points(font.fname):
            families.append(font.name)
            missing -= _code_points(font.fname)
    return tuple(families), not missing


def use_fonts_for_names(figure: "Figure") -> bool:
    """Let each text fall back on installed fonts for the characters that its own lacks.

    Returns False if some character is in no installed font. Only an SVG that keeps its text as text can then show
    it, in the viewer's fonts.
    """
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    has_all = True
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        needed = frozenset(ord(character) for character in text.get_text() if character.isprintable())
        lacking = needed - _code_points(findfont(text.get_fontproperties()))
        if lacking:
            families, found_all = _families_for(lacking)
            own_families = text.get_fontfamily()
            text.set_fontfamily([*own_families, *(family for family in families if family not in own_families)])
            has_all = has_all and found_all
    return has_all
