"""A solve shares its process with the caller's output and the caller's threads."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import mecopt

CHATTER = """
import itertools, logging, os, threading, time
import mecopt

logging.basicConfig(format="%(message)s")
done = threading.Event()

def chatter():
    for count in itertools.count(1):
        print("printed")
        os.write(2, b"written\\n")
        logging.warning("logged")
        if done.wait(0.001):
            return print(count)

print("buffered")
thread = threading.Thread(target=chatter)
thread.start()
problem = mecopt.generate(4)
mecopt.solve(problem, "minlp")
mecopt.solve_model(mecopt.build_model(problem), "highs")
mecopt.solve_with_ipopt(mecopt.p3_model(problem, range(4)))
done.set()
thread.join()
"""


def test_the_callers_output_arrives_whole_and_alone():
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(
        [sys.executable, "-c", CHATTER], capture_output=True, text=True, env=environment, check=True
    )
    first, *printed, count = done.stdout.splitlines()
    assert (first, printed) == ("buffered", ["printed"] * int(count))
    assert done.stderr.splitlines() == ["written", "logged"] * int(count)


def test_solves_from_threads():
    ways = [
        lambda problem: mecopt.solve(problem, "minlp"),
        lambda problem: mecopt.solve_model(mecopt.build_model(problem)),
        lambda problem: mecopt.solve_model(mecopt.build_model(problem), "highs"),
    ]
    problems, streams = [mecopt.generate(4, seed) for seed in range(9)], (sys.stdout, sys.stderr)
    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(way, p) for way, p in zip(ways * 3, problems, strict=True)]
    for problem, future in zip(problems, futures, strict=True):
        assert future.result().status == "optimal"
        assert future.result().objective == pytest.approx(mecopt.solve(problem).objective, rel=2e-6)
    assert (sys.stdout, sys.stderr) == streams
