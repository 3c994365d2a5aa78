"""The notebooks run, and show what they would show if they were run today."""

import base64
import io
import re

import numpy as np
import pytest
from course import LESSONS, read, run, solutions_of
from PIL import Image

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
# A run's own time: in a result's facts, and in the last column of a comparison.
TIME = re.compile(r"(<strong>strategy</strong> [^,]*,|(?:%|>0|e-\d+)</td><td[^>]*>) ?[\d.]+ [mµ]?s")
# A closed gap is the solver's own noise, and is compared as the fraction that it stands for.
TINY_GAP = re.compile(r"([\d.]+e-\d+) %")


def shown(output):
    """The richest text of an output, or its picture."""
    data = output.get("data", {"text/plain": output.get("text")})
    if "image/png" in data:
        picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
        return np.asarray(picture.convert("RGB").resize((24, 24), Image.Resampling.BOX), float)
    return TIME.sub(
        r"\1", next(data[k] for k in ("text/html", "text/markdown", "text/plain") if k in data)
    )


def is_same(stored, fresh):
    """Solvers' last digits, and a plot's exact pixels, differ between machines."""
    if type(stored) is not type(fresh):
        return False
    if isinstance(stored, np.ndarray):
        return abs(stored - fresh).mean() < 4
    stored, fresh = (TINY_GAP.sub(lambda m: str(float(m[1]) / 100), t) for t in (stored, fresh))
    old, new = ([float(x) for x in NUMBER.findall(text)] for text in (stored, fresh))
    same_words = NUMBER.sub("", stored).split() == NUMBER.sub("", fresh).split()
    return same_words and old == pytest.approx(new, rel=2e-3, abs=1e-6)


def stale(stored_cells, fresh_cells):
    for stored, fresh in zip(stored_cells, fresh_cells, strict=True):
        old, new = ([shown(out) for out in cell.get("outputs", [])] for cell in (stored, fresh))
        if len(old) != len(new) or not all(map(is_same, old, new)):
            yield stored.source


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_stored_outputs_are_fresh(lesson, tmp_path):
    _, first, *answers = read(solutions_of(lesson)).cells
    assert first.source == f"%%capture\n%run ../{lesson.name}"
    cells = [*read(lesson).cells, *answers]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    assert list(stale(cells, run(cells, tmp_path))) == [], "Run: python tests/course.py"


def test_a_changed_number_or_picture_is_stale():
    stored, changed = read(LESSONS[0]).cells, read(LESSONS[0]).cells
    outputs = [output for cell in changed for output in cell.get("outputs", [])]
    printed = next(output for output in outputs if "11.85" in output.get("text", ""))
    printed.text = printed.text.replace("11.85", "11.95")
    first, second = [output for output in outputs if "image/png" in output.get("data", {})]
    first.data = second.data
    assert len(list(stale(stored, changed))) == 2


def test_a_gap_may_differ_only_within_the_solvers_tolerance():
    assert is_same("gap 1.5e-06 %", "gap 8e-05 %")
    assert is_same("gap 0", "gap 8e-05 %")
    assert not is_same("gap 1.5e-06 %", "gap 0.0003 %")


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_states_its_model_and_keeps_its_solutions_apart(lesson):
    prose = "".join(cell.source for cell in read(lesson).cells if cell.cell_type == "markdown")
    assert r"\text{minimize}" in prose
    assert r"\text{subject to}" in prose
    assert "Solutions" not in prose


def test_the_lessons_are_in_the_order_of_their_numbers():
    titles = [read(lesson).cells[0].source.split()[1] for lesson in LESSONS]
    assert titles == [f"{number}." for number in range(1, 11)]
