"""pdfLaTeX, where this machine has as much of it as a document needs."""

import subprocess

import pytest


def compiles(document, folder):
    """Its log, or None."""
    (folder / "trial.tex").write_text(document, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "trial.tex"]
    try:
        return subprocess.check_output(command, cwd=folder, text=True, errors="replace")
    except (OSError, subprocess.CalledProcessError):
        return None


def require(preamble, folder):
    """Skip, unless a document of plain words in these packages and fonts compiles."""
    words = r"a \textbf{b} \texttt{c} {\small d \textbf{e} \texttt{f}} {\footnotesize g} $h_i$"
    if compiles(rf"{preamble}\begin{{document}}{words}\end{{document}}", folder) is None:
        pytest.skip("needs pdflatex with these packages and fonts, which pip cannot install")
