"""Reading tables, beside pandas."""

import logging
import tempfile
from pathlib import Path

import pandas as pd
from measure import Table, duration, timed

import mecopt


def files(_: int) -> Table:
    """Loading a task table, against pandas reading the same file with no checks"""
    yield "file", "rows", "mecopt", "pandas", "ratio"
    logging.getLogger("mecopt").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, count in ((".csv", 100_000), (".csv", 1_000_000), (".xlsx", 100_000)):
            problem, path = mecopt.generate(count), Path(folder, f"tasks{suffix}")
            columns = {"name": problem.names, "bits": problem.bits, "cycles": problem.cycles}
            frame, is_text = pd.DataFrame(columns), suffix == ".csv"
            (frame.to_csv if is_text else frame.to_excel)(path, index=False)
            ours = min(timed(mecopt.load, path)[0] for _ in range(3))
            theirs = timed(pd.read_csv if is_text else pd.read_excel, path)[0]
            yield suffix, f"{count:,}", duration(ours), duration(theirs), f"{ours / theirs:.2g}"
