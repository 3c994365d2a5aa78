"""Prove the optima that DROO publishes: python benchmarks/droo.py data_5.mat data_10.mat

The files are by Liang Huang, Suzhi Bi and Ying-Jun Angela Zhang, in their repository revenol/DROO.
"""

import sys

import numpy as np
from measure import Table, duration, percent, print_table, timed
from scipy.io import loadmat

import mecopt


def published(paths: list[str]) -> Table:
    """Each file's values beside ours"""
    yield (
        "devices",
        "draws",
        "proven",
        "time",
        "within 0.001 %",
        "beaten",
        "by at most",
        "rows beaten",
    )
    for path in paths:
        data = loadmat(path)
        gains, theirs = data["input_h"], data["output_obj"].ravel()
        frame = mecopt.generate(gains.shape[1], family="charged")
        mecopt.solve(frame)
        seconds, ours = timed(mecopt.solve_many, frame, gain=gains)
        excess = ours.objective / theirs - 1
        beaten = np.flatnonzero(excess > 1e-5)
        counts = len(gains), ours.optimal.sum()
        close = f"{np.count_nonzero(abs(excess) <= 1e-5):,}"
        rows = ", ".join(map(str, beaten))
        cells = duration(seconds), close, len(beaten), percent(excess.max()), rows
        yield len(frame), *(f"{count:,}" for count in counts), *cells


if __name__ == "__main__":
    print_table(published.__doc__, published(sys.argv[1:]))
