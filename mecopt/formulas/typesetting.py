"""A formulation's lines as text, LaTeX and Markdown."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial

from rich.cells import cell_len, set_cell_size

from mecopt.display.markup import latex_text
from mecopt.display.symbols import MATHS
from mecopt.formulas.reading import Line

Sections = dict[str, list[Line]]

# In a formula, a capital sigma is a sum.
_OWN_SIGNS = "Σsum εvarepsilon φvarphi {lbrace }rbrace <lt >gt |vert *ast ~sim \\backslash"
_SIGNS = MATHS | {entry[0]: f"\\{entry[1:]}" for entry in _OWN_SIGNS.split()}
_FUNCTIONS = ("exp", "ln", "log", "min", "max")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_TOKEN = re.compile(rf"([_^])({_GROUP}|[A-Za-z0-9]+|[^\s_^{{}}()\[\]])|([A-Za-z]{{2,}})|(.)")
_WORDS = re.compile("[A-Za-z]{2,}(,[A-Za-z]{2,})*")
_SCRIPTS = {"^": re.compile("[⁰¹²³⁴-⁾ⁿⁱ]+"), "_": re.compile("[₀-₎ₐ-ₜᵢ-ᵥⱼ]+")}
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=15mm]{geometry}
\usepackage{amsmath,array,longtable}
\newcommand{\lt}{<}
\newcommand{\gt}{>}
\pagestyle{empty}
\renewcommand{\arraystretch}{1.25}
\begin{document}
\small"""


def _as_script(mark: str, small: re.Match[str]) -> str:
    return f"{mark}{{{unicodedata.normalize('NFKC', small[0])}}}"


def _is_known(sign: str) -> bool:
    return sign in _SIGNS or (sign.isascii() and (sign.isalnum() or sign in " +-=/(),.[]!?:;'"))


def latex_maths(formula: str) -> str:
    """A formula of the docstrings' notation. Whatever else is in it cannot break out of maths."""
    for mark, small in _SCRIPTS.items():
        formula = small.sub(partial(_as_script, mark), formula)
    pieces, scripts = [], ""
    for script, inside, word, sign in _TOKEN.findall(formula):
        if script:
            body = inside.removeprefix("{").removesuffix("}")
            if script == "^" and _WORDS.fullmatch(body):
                body = rf"\mathrm{{{body}}}"
            elif not (inside.isascii() and inside.isalnum()):
                body = latex_maths(body)
            # TeX takes one script of each kind, so a second goes on an empty group.
            pieces.append("{}" * (script in scripts) + f"{script}{{{body}}}")
        elif word:
            pieces.append(f"\\{word} " if word in _FUNCTIONS else rf"\text{{ {word} }}")
        elif _is_known(sign):
            pieces.append(re.sub(r"(?<=[a-z])$", " ", _SIGNS[sign]) if sign in _SIGNS else sign)
        else:
            pieces.append(rf"\text{{{latex_text(sign)}}}")
        scripts = scripts + script if script else ""
    return " ".join("".join(pieces).split()).replace(" } \\text{ ", " ")


def _after(line: Line, maths: Callable[[str], str], words: Callable[[str], str]) -> str:
    """What follows a formula: its indices, and its remark."""
    if not line.indices:
        return words(line.remark)
    return maths(f"∀ {line.indices}") + f" ({words(line.remark)})" * bool(line.remark)


def as_text(heading: list[str], sections: Sections) -> str:
    """Columns for a terminal."""
    names = max((cell_len(line.name) for lines in sections.values() for line in lines), default=0)
    text = list(heading)
    for title, lines in sections.items():
        width = max(cell_len(line.formula) for line in lines)
        text += ["", title]
        for line in lines:
            after = _after(line, str, str)
            formula = set_cell_size(line.formula, width) + "  " if line.formula else ""
            text.append(f"  {set_cell_size(line.name, names)}  {formula}{after}".rstrip())
    return "\n".join(text)


def _maths(formula: str) -> str:
    return f"${latex_maths(formula)}$" if formula else ""


def as_latex(heading: list[str], sections: Sections) -> str:
    """A whole document, for pdfLaTeX."""
    text = [_PREAMBLE, r"\noindent " + " \\\\\n".join(map(latex_text, heading))]
    text.append(r"\begin{longtable}{@{}l l >{\raggedright\arraybackslash}p{0.28\textwidth}@{}}")
    for title, lines in sections.items():
        text.append(rf"\noalign{{\medskip}}\textbf{{{title}}} \\*")
        for line in lines:
            after = _after(line, _maths, latex_text)
            name = latex_text(line.name).replace(r"\_", r"\char`\_{}")
            cells = rf"\quad\texttt{{{name}}}", _maths(line.formula), after
            text.append(" & ".join(cells) + r" \\")
    return "\n".join([*text, r"\end{longtable}", r"\end{document}", ""])


def _markdown_text(text: str) -> str:
    return "".join(f"&#{ord(c)};" if c in "&<>|`*_[]\\#~" else c for c in text).replace(
        "$", "<span>\\$</span>"
    )


def _markdown_maths(formula: str) -> str:
    """A browser's maths has no way to quote some signs, so a formula with one stays text."""
    is_quoted = re.search(r"\\text\{[^ ]", maths := _maths(formula))
    return _markdown_text(formula) if is_quoted else maths


def as_markdown(heading: list[str], sections: Sections) -> str:
    """One table, with maths between dollar signs."""
    text = [
        ". ".join(map(_markdown_text, heading)) + ".",
        "",
        "| Name | Maths | |",
        "|:--|:--|:--|",
    ]
    for title, lines in sections.items():
        text.append(f"| **{title}** | | |")
        for line in lines:
            name = f"`{line.name}`" if line.name.isidentifier() else _markdown_text(line.name)
            after = _after(line, _markdown_maths, _markdown_text)
            text.append(f"| {name} | {_markdown_maths(line.formula)} | {after} |")
    return "\n".join(text)
