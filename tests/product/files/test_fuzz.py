"""Whatever a reader is given: a problem that solves to finite numbers, or our own input error."""

import io
import json
import math
import random

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import CASES, ROOT

import mecopt

pytestmark = pytest.mark.filterwarnings("ignore::mecopt.InputWarning", "error::RuntimeWarning")
SPLICES = [
    *(bytes([c]) for c in b"\"',;\t\n\r[]{}=.-e09\x00\xff "),
    b"e300",
    b"nan",
    b"null",
    b" dB",
]
SPLICES += [b"true", b"9" * 5000, b"\\ud800", b"e-30", b"\xef\xbb\xbf", b"1979-05-27"]


def check(path):
    try:
        problem = mecopt.load(path)
    except mecopt.InputError:
        return False
    result = mecopt.solve(problem, gap=1e-3, time_limit=2)
    assert 0 <= result.lower_bound <= result.objective < math.inf
    json.dumps(result.to_dict(), allow_nan=False)
    return True


def sample(suffix):
    if suffix == ".xlsx":
        book, content = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["bits", "cycles"])
        book.active.append([100, 200])
        book.save(content)
        return content.getvalue()
    paths = {".csv": "examples/tasks.csv", ".toml": "examples/paper.toml"}
    return (ROOT / paths.get(suffix, CASES / "local-tdma-n5.json")).read_bytes()


@pytest.mark.parametrize("suffix", [".csv", ".toml", ".json", ".xlsx"])
def test_damaged_files(tmp_path, suffix):
    rng, clean, accepted = random.Random(0), sample(suffix), 0
    for _ in range(600):
        content = bytearray(clean)
        for _ in range(rng.choice([1, 1, 2, 4])):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 1, 9])] = rng.choice([*SPLICES, b""])
        (tmp_path / f"f{suffix}").write_bytes(content)
        accepted += check(tmp_path / f"f{suffix}")
    assert 0 < accepted < 600


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


def documents(value):
    def table(optional, **required):
        return st.fixed_dictionaries(required, optional=dict.fromkeys(optional.split(), value))

    def tasks(device):
        return st.lists(
            table("", bits=value, cycles=value, device=st.just(device)), min_size=1, max_size=3
        )

    return table(
        "eta server_speed",
        channel=table("bandwidth noise_density", access=st.sampled_from(["tdma", "fdma"])),
        devices=st.lists(table("gain max_power eta cpu_speed capacitance"), min_size=2, max_size=2),
        tasks=st.builds(list.__add__, tasks("D1"), tasks("D2")),
    )


@settings(max_examples=300)
@given(document=documents(st.floats(-40, 40).map(lambda exponent: 10.0**exponent) | st.just(1)))
def test_extreme_magnitudes(tmp_path, document):
    (tmp_path / "f.json").write_text(json.dumps(document))
    check(tmp_path / "f.json")


@settings(max_examples=200)
@given(
    where=st.sampled_from(["", "channel", "devices", "tasks"]),
    key=st.sampled_from(
        ["format", "eta", "channel", "devices", "tasks", "access", "name", "bits", "device", "gain"]
    ),
    value=ANYTHING,
)
def test_values_of_the_wrong_type(tmp_path, where, key, value):
    document = {"channel": {}, "devices": [{}], "tasks": [{"bits": 9, "cycles": 900}]}
    table = document.get(where, document)
    (table[0] if isinstance(table, list) else table)[key] = value
    (tmp_path / "f.json").write_text(json.dumps(document))
    check(tmp_path / "f.json")
