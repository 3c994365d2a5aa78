"""This checkout beside another, in one run: python benchmarks/against.py FOLDER [WORD ...]

Each side has a process of its own. Short solves take turns, and count by their quickest of several
runs. Long ones run at the same time, on a core each.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from cases import CASES
from measure import Table, duration, percent, print_table, timed

import mecopt

_SHORT, _TINY = 0.5, 2e-3
# Gaps within the tolerance are all alike.
_PROVEN = 1e-6
# The answer of a checkout that does not have the family.
_UNKNOWN = (-1.0, -1.0)


class Side:
    """A process that imports mecopt from a folder."""

    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(folder.resolve()), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, *request: object) -> None:
        print(json.dumps(request), file=self._process.stdin, flush=True)

    def answer(self) -> tuple[float, float]:
        return tuple(json.loads(self._process.stdout.readline()))


def serve() -> None:
    # Older checkouts compile at the first call.
    if hasattr(mecopt, "compile_engines"):
        mecopt.compile_engines(1)
    for line in sys.stdin:
        name, seed, limit = json.loads(line)
        try:
            measured = timed(CASES[name].prepare(seed, limit))
        except mecopt.InputError:
            measured = _UNKNOWN
        print(json.dumps(measured), flush=True)


def _together(sides: list[Side], *request: object) -> list[tuple[float, float]]:
    for side in sides:
        side.ask(*request)
    return [side.answer() for side in sides]


def _measure(sides: list[Side], *request: object) -> list[tuple[float, float]]:
    found = _together(sides, *request)
    for turn in range(20 if max(found)[0] < _SHORT / 10 else 4 if max(found)[0] < _SHORT else 0):
        for k in (0, 1) if turn % 2 else (1, 0):
            found[k] = min(found[k], *_together([sides[k]], *request))
    return found


def compare(other: Path, words: list[str], draws: int, scale: float) -> Table:
    yield "family", "time there", "here", "ratio", "gap there", "here", "ratio"
    sides = [Side(other), Side(Path(__file__).parents[1])]
    for name, case in CASES.items():
        if words and not any(word in name for word in words):
            continue
        if _UNKNOWN in _together(sides, name, 0, min(case.limit, 1.0)):
            yield name, "refused by one side", *[""] * 5
            continue
        runs = [_measure(sides, name, 0, scale * case.limit)]
        count = min(draws * (5 if max(runs[0])[0] < _TINY else 1), case.most_draws)
        runs += [_measure(sides, name, seed, scale * case.limit) for seed in range(1, count)]
        times, gaps = ([median(run[k][part] for run in runs) for k in (0, 1)] for part in (0, 1))
        yield (
            name,
            *(*map(duration, times), f"{times[1] / times[0]:.2f}"),
            *map(percent, gaps),
            f"{max(gaps[1], _PROVEN) / max(gaps[0], _PROVEN):.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="another checkout of mecopt")
    parser.add_argument("words", nargs="*", help="only the families whose names have one")
    parser.add_argument("--draws", type=int, default=10, help="problems for each median")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the time limits")
    given = parser.parse_args()
    if not (given.folder / "mecopt" / "__init__.py").is_file():
        parser.error(f"{given.folder} is no checkout of mecopt")
    print_table("Side by side", compare(given.folder, given.words, given.draws, given.scale))


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
