import errno
import subprocess
import sys

import numba
import pytest

from mecopt.solvers.engines.core import compiling


def triple(x):
    return 3 * x


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the kernel as a new process would: with nothing in memory."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_uncached", [])

    def make():
        triple.__qualname__ = "triple"
        return compiling.kernel(triple)

    return make


def flip_a_bit(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: bytes(len(b)), flip_a_bit]
)
def test_a_damaged_cache_costs_one_compile(fresh, tmp_path, suffix, damage):
    fresh()(2)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    second, third = fresh(), fresh()
    assert (second(2), third(2)) == (6, 6)
    assert third.stats.cache_hits
    assert suffix == "nbi" or not second.stats.cache_hits


def test_an_entry_under_another_key_is_not_used(fresh, tmp_path):
    first = fresh()
    first(2), first(0.5)
    whole, real = sorted(tmp_path.rglob("*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert fresh()(0.5) == 1.5


def test_a_full_disk_costs_a_notice(fresh, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert fresh()(2) == 6
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.parametrize("changed", ["models/problem/tasks.py", "solvers/engines/core/instance.py"])
def test_a_change_in_what_a_kernel_reads_gives_it_a_new_name(monkeypatch, changed):
    file, source = str(compiling._ENGINES / "convex" / "driver.py"), compiling._source
    before = compiling._stamp(file)

    def edited(path):
        text, imported = source(path)
        return text + b"#" * path.match(changed), imported

    monkeypatch.setattr(compiling, "_source", edited)
    assert compiling._stamp.__wrapped__(file) != before


def test_threads_that_start_cold_get_the_answers_of_one_thread():
    script = """
import sys, mecopt
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
settings = [{}, {"devices": 2}, {"devices": 2, "access": "fdma"}, {"cpu_speed": 5e8}]
problems = [mecopt.generate(5, seed, **settings[seed % 4]) for seed in range(8)] * 2
with ThreadPoolExecutor(8) as pool:
    together = [result.objective for result in pool.map(mecopt.solve, problems)]
assert together == [mecopt.solve(problem).objective for problem in problems]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
