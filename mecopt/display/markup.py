"""Text tables as HTML and as LaTeX. Users' text stays text in both."""

from html import escape

from mecopt.display.tables import TextTable

_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: "{" + character + "}" for character in "[]*`'"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "µ": r"$\mu$",
    }
)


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
    """A `tabular` that needs no package."""
    columns = "".join("l" if header in table.left_aligned else "r" for header in table.headers)
    header, *rows = (
        " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
        for row in (table.headers, *table.rows)
    )
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
