"""Frames: beside the field's own methods and SCIP, and by size. Medians are over 10 × `--draws`."""

# An older checkout imports this too, and has no Frame.
from __future__ import annotations

from statistics import mean, median

import numpy as np
from bisection import bisection, descent
from measure import Table, duration, median_time, peak_memory, percent, proven, solve_all, timed

import mecopt

SIZES = {
    "charged": (10, 30, 300, 10_000),
    "backlogs": (30, 300, 10_000),
    "mixed": (20, 300, 10_000),
}


def _draws(family: str, count: int, draws: int) -> list[mecopt.Frame]:
    return [mecopt.generate(count, seed, family=family) for seed in range(draws)]


def _micro(seconds: float) -> str:
    return f"{1e6 * seconds:.3g} µs"


def _ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def frames(draws: int) -> Table:
    """Frames by size"""
    yield "family", "devices", "proven", "time", "slowest", "memory"
    for family, sizes in SIZES.items():
        for count in sizes:
            drawn = _draws(family, count, 10 * draws)
            times, gaps = solve_all(drawn, time_limit=10)
            spans = median_time(times), duration(max(times))
            yield (
                f"`{family}`",
                f"{count:,}",
                proven(gaps),
                *spans,
                peak_memory(mecopt.solve, drawn[0]),
            )


def frames_alike(draws: int) -> Table:
    """100 devices that differ only in their weights, and by 1 % in their gains; 2 s for each"""
    yield "family", "proven", "time", "worst gap"
    for family in SIZES:
        drawn = []
        for seed, frame in enumerate(_draws(family, 100, draws)):
            alike = {key: np.full(100, np.median(x)) for key, x in frame.columns().items()}
            gain = frame.gain.mean() * np.random.default_rng(seed).uniform(1, 1.01, 100)
            drawn.append(frame.replace(**alike | {"gain": gain, "weight": frame.weight}))
        times, gaps = solve_all(drawn, time_limit=2)
        yield f"`{family}`", proven(gaps), median_time(times), percent(max(gaps))


def frames_peers(draws: int) -> Table:
    """`charged`, beside bisection and coordinate descent in NumPy and SciPy"""
    yield "devices", "work", "mecopt", "peer", "by sender", "ratio", "on arrays", "ratio"
    for count in (10, 30):
        drawn, random = _draws("charged", count, 10 * draws), np.random.default_rng(0)
        rows, gains = random.random((1_000, count)) < 0.5, np.array([f.gain for f in drawn])
        solving, optima = solve_all(drawn)[0], [mecopt.solve(f).objective for f in drawn]
        batches = [timed(mecopt.solve_many, drawn[0], gain=gains)[0] / len(gains) for _ in range(9)]
        scoring = [timed(mecopt.evaluate_many, f, offload=rows) for f in drawn]
        peers: dict[str, list[float]] = {"one bisection": [], "the descent": []}
        for by_sender in (True, False):
            ones = [timed(bisection, f, rows[k], by_sender=by_sender) for k, f in enumerate(drawn)]
            assert all(np.isclose(v, scoring[k][1][k], rtol=1e-7) for k, (_, v) in enumerate(ones))
            descents = [timed(descent, f, k, by_sender=by_sender) for k, f in enumerate(drawn)]
            assert all(
                v <= best * (1 + 2e-6) for (_, v), best in zip(descents, optima, strict=True)
            )
            for name, runs in zip(peers, (ones, descents), strict=True):
                peers[name].append(median(seconds for seconds, _ in runs))
        for work, ours, peer in (
            ("`solve`", median(solving), "one bisection"),
            ("`solve`", median(solving), "the descent"),
            ("a draw of `solve_many`", median(batches), "the descent"),
            (
                "a row of `evaluate_many`",
                median(t for t, _ in scoring) / len(rows),
                "one bisection",
            ),
        ):
            cells = [x for each in peers[peer] for x in (duration(each), _ratio(each / ours))]
            yield count, work, _micro(ours), peer, *cells


def frames_scip(draws: int) -> Table:
    """Frames beside SCIP, with 10 s for each of `--draws`"""
    yield "family", "devices", "mecopt", "SCIP", "SCIP's proven", "ratio"
    for family, count in (("charged", 10), ("charged", 30), ("backlogs", 30), ("mixed", 20)):
        drawn = _draws(family, count, draws)
        ours, (theirs, gaps) = (
            solve_all(drawn)[0],
            solve_all(drawn, strategy="minlp", time_limit=10),
        )
        ratio = f"{median(theirs) / median(ours):,.0f}"
        yield f"`{family}`", count, median_time(ours), median_time(theirs), proven(gaps), ratio


def frames_descent(draws: int) -> Table:
    """How far `coordinate-descent` ends below the optimum, at 30 devices, over 100 × `--draws`"""
    yield "family", "misses the optimum", "mean shortfall", "worst"
    for family in SIZES:
        shortfalls = [
            1
            - mecopt.solve(frame, "coordinate-descent", seed=k).objective
            / mecopt.solve(frame).objective
            for k, frame in enumerate(_draws(family, 30, 100 * draws))
        ]
        missed = mean(each > 1e-6 for each in shortfalls)
        yield f"`{family}`", percent(missed), percent(mean(shortfalls)), percent(max(shortfalls))
