"""Build the manual and the course into site/: python docs/site/build.py

Maths becomes MathML here, so the pages fetch no script to render it.
"""

import html
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from latex2mathml.converter import convert
from nbconvert import MarkdownExporter

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)


def _relinked(text: str) -> str:
    """On the site, the notebooks are pages inside the manual."""
    return text.replace("](../examples/", "](examples/").replace(".ipynb)", ".md)")


def _copy_manual(pages: Path) -> None:
    shutil.copytree(ROOT / "docs" / "images", pages / "images")
    shutil.copy(HERE / "style.css", pages)
    for page in (ROOT / "docs").glob("*.md"):
        (pages / page.name).write_text(_relinked(page.read_text("utf-8")), "utf-8")


def _copy_course(pages: Path) -> None:
    """Each notebook as Markdown, with the outputs that it stores."""
    exporter = MarkdownExporter()
    for notebook in (ROOT / "examples").glob("**/[0-9]*.ipynb"):
        if ".ipynb_checkpoints" in notebook.parts:
            continue
        page = pages / notebook.relative_to(ROOT).with_suffix(".md")
        page.parent.mkdir(parents=True, exist_ok=True)
        text, resources = exporter.from_filename(str(notebook), {"unique_key": notebook.stem})
        # Without its class, a pandas table takes the theme's style.
        text = re.sub(r'<table border="1" class="dataframe">', "<table>", text)
        page.write_text(_relinked(text), "utf-8")
        for name, picture in resources["outputs"].items():
            (page.parent / name).write_bytes(picture)


def _mathml(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    latex = latex.replace(r"\begin{aligned}", r"\begin{align*}")
    latex = latex.replace(r"\end{aligned}", r"\end{align*}")
    maths = convert(latex, display="block" if tag == "div" else "inline")
    # The converter passes on what it does not know as text.
    if unknown := re.search(r"\\[A-Za-z]+", maths):
        sys.exit(f"{unknown[0]} cannot be rendered, in: {latex}")
    return f'<{tag} class="arithmatex">{maths}</{tag}>'


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        _copy_manual(stage / "docs")
        _copy_course(stage / "docs")
        shutil.copy(HERE / "zensical.toml", stage)
        if subprocess.run([sys.executable, "-m", "zensical", "build", "-s"], cwd=stage).returncode:
            sys.exit(1)
        for page in (stage / "site").glob("**/*.html"):
            page.write_text(FORMULA.sub(_mathml, page.read_text("utf-8")), "utf-8")
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.copytree(stage / "site", ROOT / "site")
    print("Open site/index.html. Search needs a server: python -m http.server -d site")


if __name__ == "__main__":
    main()
