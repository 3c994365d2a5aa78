"""What was swept comes back as it was, from a report and from a data set."""

import json
import multiprocessing
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io

import mecopt


def drawn(rng, **_):
    return mecopt.Problem(rng.uniform(100, 2000, 2), 800)


def plan(**sweep):
    return {"strategies": ["johnson"], "draws": 1, "problems": drawn, "sweep": sweep}


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("cores", ["2,4", "4,8", "10", "1.50", "1e3", "007", "", " a", "a", "=1", "a;b;c", "x\ny"]),
        ("size µ²", [True, False, None, "nan", -1.5, (1, 2)]),
        ("seed", [2**127 + 5, 2**127 + 6, 2**53 + 1, 0.5]),
    ],
)
def test_a_report_has_the_studys_own_rows(key, values, tmp_path):
    table = mecopt.study(plan(**{key: values}), tmp_path)
    given = [v if isinstance(v, str | int | float) else str(v) for v in values]
    assert list(map(repr, table[key].tolist())) == list(map(repr, given))
    pd.testing.assert_frame_equal(mecopt.report(tmp_path), table)


def test_a_folder_whose_manifest_lacks_the_values(tmp_path):
    mecopt.study(plan(cores=["2,4", "4,8"]), tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    del manifest["values"], manifest["problems"]
    (tmp_path / "study.json").write_text(json.dumps(manifest | {"format": 1}))
    assert mecopt.report(tmp_path).cores.tolist() == ["2,4", "4,8"]


def test_values_that_would_look_alike_are_refused():
    with pytest.raises(mecopt.InputError, match="a value is repeated"):
        mecopt.study(plan(n=[1, "1"]))


@pytest.mark.parametrize(
    "values", [[2**127 + 5, 2**126], [2**53 + 1, 3], ["Málaga", "任务", "😀", ""]]
)
def test_arrays_keep_every_digit_and_letter(values, tmp_path):
    for suffix in ("npz", "mat"):
        mecopt.dataset(plan(key=values), tmp_path / f"set.{suffix}")
    with np.load(tmp_path / "set.npz") as arrays:
        assert list(map(str, arrays["sweep_key"])) == list(map(str, values))
    cells = scipy.io.loadmat(tmp_path / "set.mat")["sweep_key"][:, 0]
    assert ["".join(cell) for cell in cells] == list(map(str, values))


def test_text_in_a_mat_file_has_one_unit_for_each_character():
    """Octave keeps only as many units as there are characters."""
    from mecopt.datasets.matlab import _text

    assert "Málaga".encode("utf-16")[2:] in _text("Málaga")


def _on_two_workers():
    with pytest.warns(mecopt.InputWarning, match="runs in this one"):
        return len(mecopt.study({"strategies": ["johnson"], "draws": 4}, workers=2))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_workers_inside_a_pool_are_one():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(_on_two_workers) == 4
