"""FDMA and local execution: the gap at scale, and how far proofs reach."""

from statistics import median

from measure import Table, median_time, timed

import mecopt

KINDS = {
    "FDMA": {"access": "fdma"},
    "local execution": {"cpu_speed": "600 MHz"},
    "both": {"access": "fdma", "cpu_speed": "600 MHz"},
}


def _largest_proven(kind: dict[str, str]) -> int:
    """The largest N, in steps of 4, at which two of three draws on 3 devices are proven."""
    for count in range(8, 64, 4):
        proven = []
        for seed in range(3):
            if max(proven.count(True), proven.count(False)) < 2:
                result = mecopt.solve(mecopt.generate(count, seed, devices=3, **kind))
                proven.append(result.status == "optimal")
        if proven.count(True) < 2:
            return count - 4
    return count


def extensions(draws: int) -> Table:
    """200 tasks on 10 devices in 10 s, and the largest N proven in 30 s"""
    yield "problem", "time", "median gap", "worst gap", "`alternating` is worse by", "largest N"
    for name, kind in KINDS.items():
        problems = [mecopt.generate(200, seed, devices=10, **kind) for seed in range(draws)]
        mecopt.solve(problems[0], time_limit=0.1)
        runs = [timed(mecopt.solve, problem, time_limit=10) for problem in problems]
        gaps = [100 * result.gap for _, result in runs]
        excess = [
            100 * (mecopt.solve(problem, "alternating").objective / result.objective - 1)
            for problem, (_, result) in zip(problems, runs, strict=True)
        ]
        yield (
            name,
            median_time(seconds for seconds, _ in runs),
            f"{median(gaps):.2g} %",
            f"{max(gaps):.2g} %",
            f"{min(excess):.2g} to {max(excess):.2g} %",
            _largest_proven(kind),
        )
