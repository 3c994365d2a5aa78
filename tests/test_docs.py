"""Everything that the README, the manual and `--help` show is run here."""

import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from reference import ROOT

import mecopt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERAL = "mecopt.models.formulations.general"
COMMANDS = ["solve", "compare", "evaluate", "strategies", "generate", "tradeoff", "study", "paper"]
COMMANDS += ["dataset", "model", "report", "compile", "solvers"]


def blocks(page):
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture
def shell(cli, tmp_path):
    """Run a line as a reader would, in a folder that has the examples."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def run(line):
        program, *arguments = shlex.split(line)
        if program == "python":
            return subprocess.check_output([sys.executable, *arguments], text=True)
        assert program == "mecopt"
        finished = cli(*arguments)
        assert finished.code == 0, finished.err
        return finished.out

    return run


def without_times(text):
    """Times differ from run to run, and with them the widths of columns."""
    lines = (
        re.sub(r"(,| [\d.e-]+( %)?| gap) +([\d.]+ [mµ]?s|time)$", r"\1", line)
        for line in text.splitlines()
    )
    return [" ".join(line.split()) for line in lines if line.strip("-. ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_code_block(page, shell):
    namespace, printed = {"__name__": "reader"}, ""
    for language, code in blocks(page):
        if code.startswith("python3 -m venv"):
            # These two install mecopt and run these tests. `.ci/run` runs them as they stand.
            last = code.split("&& .venv/bin/")[-1]
            printed += shell(last) if last.startswith("mecopt") else ""
        elif language == "sh":
            printed += "".join(map(shell, code.splitlines()))
        elif language == "python":
            exec(code, namespace)
        elif language == "toml":
            Path("block.toml").write_text(code, "utf-8")
            (mecopt.study if "strategies" in tomllib.loads(code) else mecopt.load)("block.toml")
        elif language == "diff":
            # It must still fit the files that it names.
            paths = re.findall(r"^ # (\S+\.py)", code, re.M)
            source = "".join((ROOT / path).read_text("utf-8") for path in paths)
            assert [x for x in re.findall(r"^-(.*)", code, re.M) if x not in source] == []
        else:
            assert language == "text"
            assert [x for x in without_times(code) if x not in without_times(printed)] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_example_in_the_help(command, shell, tmp_path):
    if command == "report":
        shutil.copytree(
            ROOT / "tests" / "release" / "stored" / "c06520a" / "study", tmp_path / "study"
        )
    examples = re.findall(rf"^ +(mecopt {command}\b.*)", shell(f"mecopt {command} --help"), re.M)
    assert examples
    for line in examples:
        shell(line)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: mecopt\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted(mecopt.__all__)


@pytest.mark.parametrize("page", ["strategies.md", "solvers.md"])
def test_a_generated_table_is_what_the_code_declares(page):
    refreshed = runpy.run_path(ROOT / "docs" / "site" / "tables.py")["refreshed"]
    stored = (ROOT / "docs" / page).read_text("utf-8")
    assert refreshed(page) == stored, "Run: python docs/site/tables.py"


def test_the_manual_and_the_course_import_only_what_is_public():
    api, parts = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "formulations.md")
    )
    public = {*re.findall(r"^::: (\S+)$", api, re.M), f"{GENERAL}.build.PARTS"}
    for module, names in re.findall(r"^\| `([\w.]+)` \| (`add_[^|]*)\|", parts, re.M):
        for name in re.findall(r"\w+", names):
            assert hasattr(importlib.import_module(f"{GENERAL}.{module}"), name)
            public.add(f"{GENERAL}.{module}.{name}")
    examples = [*(ROOT / "examples").glob("*.py"), *(ROOT / "examples").glob("**/*.ipynb")]
    text = "".join(page.read_text("utf-8") for page in (*PAGES, *examples))
    imports = re.findall(r"from (mecopt[\w.]*) import ([\w, ]+)", text)
    used = {f"{module}.{name.strip()}" for module, names in imports for name in names.split(",")}
    assert used - public == set()


def test_every_page_is_in_the_index_and_the_site():
    index = (ROOT / "docs" / "index.md").read_text("utf-8") + "(index.md)"
    site = (ROOT / "docs" / "site" / "zensical.toml").read_text("utf-8")
    names = [page.name for page in PAGES[1:]]
    assert [name for name in names if f"({name})" not in index or f'"{name}"' not in site] == []
