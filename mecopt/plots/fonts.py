"""Fonts for names that Matplotlib's own cannot write, such as Chinese ones."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def fit_fonts(drawing: Artist) -> None:
    """Give each text an installed font for the letters that its own lacks, where there is one."""
    for text in drawing.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(with_fallbacks(text.get_text(), text.get_fontproperties()))


def with_fallbacks(text: str, font: font_manager.FontProperties) -> list[str]:
    """The font's families, and then those that the text needs."""
    own = _letters(str(font_manager.findfont(font)))
    lacking = "".join(sorted({c for c in text if not c.isascii() and ord(c) not in own}))
    families = dict.fromkeys(filter(None, map(_family, lacking)))
    # A Japanese or Korean name should not be written partly in a Chinese font.
    if len(families) > 1 and (whole := _family(lacking)):
        families = {whole: None}
    return list(dict.fromkeys([*font.get_family(), *families]))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


_found: dict[str, str] = {}


@cache
def _family(letters: str) -> str | None:
    """An installed family that has all these letters."""
    for path, family in _found.items():
        if _letters(path).issuperset(map(ord, letters)):
            return family
    # Matplotlib's list of fonts is a cache, which misses those that were installed after it.
    for path in _installed():
        try:
            font = FT2Font(path)
            has_all = all(font.get_char_index(ord(letter)) for letter in letters)
            if has_all and "last" not in font.family_name.lower():
                return _found.setdefault(path, _register(path, font))
        except (OSError, RuntimeError):
            continue
    return None


def _register(path: str, font: FT2Font) -> str:
    """Make a font known to Matplotlib, and return its family."""
    manager, entry = font_manager.fontManager, font_manager.ttfFontProperty(font)
    manager.addfont(path)
    # Matplotlib would warn, for each size, of a family that has no regular weight.
    if not any(f.name == entry.name and f.weight in (400, "normal") for f in manager.ttflist):
        manager.ttflist.append(replace(entry, weight=400))
    return entry.name


@cache
def _installed() -> list[str]:
    """The fonts' files, with TrueType ones and the plainest names first."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    paths = {*font_manager.findSystemFonts(), *known}
    outside = (path for path in paths if not path.startswith(get_data_path()))
    return sorted(outside, key=lambda p: (not _is_truetype(p), "Regular" not in p, len(p), p))


def _is_truetype(path: str) -> bool:
    """Matplotlib declares any font in a PDF as TrueType, and readers warn if it is not."""
    try:
        with Path(path).open("rb") as file:
            head = file.read(16)
            if head.startswith(b"ttcf"):
                file.seek(int.from_bytes(head[12:], "big"))
                head = file.read(4)
    except OSError:
        return False
    return not head.startswith(b"OTTO")
