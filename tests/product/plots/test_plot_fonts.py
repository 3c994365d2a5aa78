import io
import re

import matplotlib
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import mecopt
from mecopt import Device, Problem
from mecopt.plots import fitting, fonts, style

CHINESE, JAPANESE, KOREAN = "翻译", "翻訳の", "번역"


def square(pen):
    pen.moveTo((100, 0))
    for corner in ((100, 700), (900, 700), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    return pen


def build_font(path, letters):
    """Like WenQuanYi's, it has no regular weight. An .otf has PostScript outlines, like Noto's."""
    names = {ord(letter): f"uni{ord(letter):04X}" for letter in letters}
    glyphs, builder = [".notdef", *names.values()], FontBuilder(1000, isTTF=path.suffix == ".ttf")
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap(names)
    if builder.isTTF:
        builder.setupGlyf({name: square(TTGlyphPen(None)).glyph() for name in glyphs})
    else:
        outlines = {name: square(T2CharStringPen(1000, None)).getCharString() for name in glyphs}
        builder.setupCFF(path.stem, {}, outlines, {})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Medium", "psName": path.stem})
    builder.setupOS2(usWeightClass=500, sTypoAscender=800, sTypoDescender=-200)
    builder.setupPost()
    builder.save(path)
    return str(path)


def forget_fonts():
    for remembered in (fonts._family, fonts._installed, fitting._unit_width):
        remembered.cache_clear()
    font_manager.fontManager._findfont_cached.cache_clear()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A machine whose only fonts came after Matplotlib made its list."""
    files = {"TinyC.ttf": CHINESE, "TinyJa.ttf": JAPANESE, "TinyKor.otf": KOREAN}
    files["C.otf"] = CHINESE  # It loses to the TrueType font.
    paths = [build_font(tmp_path / name, letters) for name, letters in files.items()]
    (tmp_path / "bad.ttf").write_text("not a font")
    manager = font_manager.fontManager
    own = [font for font in manager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda: [str(tmp_path / "bad.ttf"), *paths]
    )
    monkeypatch.setattr(fonts, "_found", {})
    forget_fonts()
    yield
    forget_fonts()


def named():
    names = [CHINESE, JAPANESE, KOREAN]
    devices = [Device(name) for name in names]
    look = {"sharing": "slices", "delay": "device-sum"}
    problem = Problem([900] * 3, 800, names=names, device=names, devices=devices, **look)
    return mecopt.evaluate(problem, mecopt.best_powers(problem, range(3)))


@pytest.mark.usefixtures("installed")
@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("plot", ["plot_gantt", "plot_graph", "plot_slices"])
def test_each_name_is_written_in_one_installed_font_that_has_it(plot, caplog):
    ax = getattr(mecopt, plot)(named(), ax=Figure((7, 4)).add_subplot())
    for name, family in ((CHINESE, "TinyC"), (JAPANESE, "TinyJa"), (KOREAN, "TinyKor")):
        texts = [text for text in ax.findobj(Text) if name in text.get_text()]
        assert {tuple(text.get_fontfamily()[1:]) for text in texts} == {(family,)}
    ax.figure.savefig(io.BytesIO(), format="png")
    assert "findfont" not in caplog.text


@pytest.mark.usefixtures("installed")
@pytest.mark.filterwarnings("error:Glyph")
def test_files_carry_their_fonts_whatever_the_settings_and_leave_those_alone():
    with matplotlib.rc_context({"pdf.use14corefonts": True, "pdf.fonttype": 3, "backend": "agg"}):
        before, buffer = dict(matplotlib.rcParams), io.BytesIO()
        figure = mecopt.plot_slices(named()).figure
        figure.savefig(buffer, format="pdf")
        pyplot.close(figure)
        assert dict(matplotlib.rcParams) == before
    for pdf in (buffer.getvalue(), style.rendered(figure, "pdf")):
        assert b"/Type3" not in pdf
        embedded = set(re.findall(rb"/FontName /\w+\+(\w+)", pdf))
        assert embedded == {b"DejaVuSans", b"TinyC", b"TinyJa", b"TinyKor"}
        assert pdf.count(b"/FontFile") == pdf.count(b"/Type /FontDescriptor")
    assert b'<path id="TinyJa-' in style.rendered(figure, "svg")
