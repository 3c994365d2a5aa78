r"""Text for figures, in Matplotlib's markup: $...$ is maths, and \$ is a dollar sign.

Users' text goes through `literal`, unless it is a label and the study has asked for maths.
"""

import re
import unicodedata

from mecopt.display.markup import latex_text
from mecopt.display.symbols import MATHS
from mecopt.models.errors import bad_input, printable, quoted

LINE = 0.148
"""The height of a line of text, in inches."""

_DOLLAR = re.compile(r"(?<!\\)\$")
# What a line cannot be broken inside.
_ATOM = re.compile(r"\\\$|\$.*?(?<!\\)\$|.")
_IN_MATHS = str.maketrans({sign: f"{{{maths}}}" for sign, maths in MATHS.items()})
_LONGEST = 300


def literal(text: str) -> str:
    """Text that stays text."""
    return text.replace("$", r"\$")


def as_plain(marked: str) -> str:
    """For a page or a table, where maths stays as it was written."""
    return marked.replace(r"\$", "$")


def as_latex(marked: str) -> str:
    """The same words and maths."""
    return "".join(
        "$" + re.sub(r"(?<!\\)([%#&])", r"\\\1", piece).translate(_IN_MATHS) + "$"
        if number % 2
        else latex_text(as_plain(piece))
        for number, piece in enumerate(_DOLLAR.split(marked))
    )


def check_maths(marked: str) -> None:
    """Refuse now what Matplotlib would refuse after all the work."""
    pieces = _DOLLAR.split(marked)
    if not len(pieces) % 2:
        raise bad_input(r"a $ has no partner. Close the maths, or write a dollar sign as \$.")
    for maths in pieces[1::2]:
        from matplotlib.mathtext import MathTextParser

        try:
            if not maths.isprintable():
                raise ValueError
            MathTextParser("path").parse(f"${maths}$")
        except (ValueError, RecursionError) as error:
            command = re.search(r"Unknown symbol: (\\\w+)", str(error))
            cure = f"It does not know {command[1]}." if command else "Check its braces."
            raise bad_input(
                f"Matplotlib cannot set the maths {quoted(maths)}. {cure} "
                "In TOML, put a label with a backslash in single quotes."
            ) from None


def inches(marked: str) -> float:
    """A little more than the width of a text in 8 pt Times."""
    pieces = _DOLLAR.split(marked)
    for number in range(1, len(pieces), 2):
        bare = re.sub(r"\\(math[a-z]+|text[a-z]*|rm|left|right)\b|[{}^_]", "", pieces[number])
        pieces[number] = re.sub(r"([=<>+-])", r" \1 ", re.sub(r"\\[A-Za-z]+", "mw", bare))
    return sum(
        0.112
        if letter in "MWm%@" or unicodedata.east_asian_width(letter) in "WF"
        else 0.082
        if letter.isupper() or letter in "w=+±×&<>"
        else 0.034
        if letter in " .,:;iljtfr()-"
        else 0.057
        for letter in as_plain("".join(pieces))
    )


def wrapped(marked: str, width: float) -> list[str]:
    """Lines of at most this many inches, broken after a space or a sign where there is one."""
    lines, line = [], list[str]()
    for atom in _ATOM.findall(printable(marked)):
        line.append(atom)
        if len(line) > 1 and inches("".join(line).rstrip()) > width:
            breaks = [k + 1 for k, each in enumerate(line[:-1]) if each in " -:,_="]
            cut = max(breaks, default=len(line) - 1)
            lines.append("".join(line[:cut]).rstrip())
            line = line[cut:]
    return [*lines, "".join(line)] if line else lines


def shortened(marked: str, longest: int = _LONGEST) -> str:
    """At most so many letters or formulas."""
    atoms = _ATOM.findall(printable(marked))
    return "".join(atoms[:longest]) + "…" * (len(atoms) > longest)


def block(marked: str, width: float) -> tuple[str, int]:
    """A text on lines of at most this many inches, and how many they are."""
    lines = wrapped(shortened(marked), width)
    return "\n".join(lines), len(lines)
