"""Text tables as HTML and as LaTeX. Users' text stays text in both."""

import re
import unicodedata
from html import escape

from mecopt.display.symbols import MATHS
from mecopt.display.text_table import TextTable
from mecopt.models.errors import printable

_LATEX = str.maketrans(
    {
        **{sign: f"${maths}$" for sign, maths in MATHS.items()},
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: "{" + character + "}" for character in "[]*`'"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "²": "$^2$",
        "–": "--",
        "…": r"\ldots{}",
        **{
            letter: f"{{\\{name}}}"
            for letter, name in zip(
                "ßøØłŁæÆœŒ", ["ss", "o", "O", "l", "L", "ae", "AE", "oe", "OE"], strict=True
            )
        },
    }
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """Text that compiles. A letter that pdfLaTeX lacks is its code there, and itself in XeLaTeX."""

    def written(letter: str) -> str:
        if letter.isascii() or ord(letter) in _LATEX:
            return letter.translate(_LATEX)
        base, *marks = list(unicodedata.normalize("NFD", letter))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return rf"{{\ifdefined\Umathchar {letter}\else\tiny U+{ord(letter):04X}\fi}}"

    return re.sub("-(?=-)", "-{}", "".join(map(written, printable(text))))


def _html_text(text: str) -> str:
    # Jupyter reads a pair of dollar signs as maths, unless an element stands between them.
    return escape(text).replace("$", "<span>$</span>")


def html_table(table: TextTable) -> str:
    """The table and its facts, as a fragment."""

    def row(tag: str, cells: list[str]) -> str:
        sides = ("left" if header in table.left_aligned else "right" for header in table.headers)
        inside = "".join(
            f'<{tag} style="padding:0.25em 0.7em;text-align:{side}">{_html_text(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{inside}</tr>\n"

    facts = "<br>\n".join(
        f"<strong>{_html_text(name)}</strong> {_html_text(value)}"
        for name, value in table.facts.items()
    )
    body = "".join(row("td", cells) for cells in table.rows)
    grid = f"<table>\n<thead>{row('th', table.headers)}</thead>\n<tbody>\n{body}</tbody></table>\n"
    return (f"<p>{facts}</p>\n" if facts else "") + (grid if table.rows else "")


def latex_table(table: TextTable) -> str:
    """A `tabular` that needs no package, with the facts at its foot."""
    columns = "".join("l" if header in table.left_aligned else "r" for header in table.headers)
    header, *rows = (
        " & ".join(latex_text(cell) for cell in row) + r" \\"
        for row in (table.headers, *table.rows)
    )
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    lines += [
        rf"\multicolumn{{{len(columns)}}}{{p{{3.2in}}}}{{{latex_text(f'{name}: {value}')}}} \\"
        for name, value in table.facts.items()
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])
