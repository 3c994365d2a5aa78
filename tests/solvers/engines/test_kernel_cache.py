"""Compiled kernels on disk."""

import errno
from pathlib import Path

import pytest

from mecopt.solvers.engines.core.compiling import cache, inner, jit, kernel
from mecopt.solvers.engines.core.compiling.tiering import compiled_first

FACTOR = 3


@inner
def times_factor(x):
    return FACTOR * x


def triple(x):
    return times_factor(x)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls the kernel as a new process would. Gives its value, and whether it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "faults", [])

    def call(x):
        compiles = []
        monkeypatch.setattr(jit._progress, "begin", compiles.append)
        monkeypatch.setattr(jit, "_callees", {})
        cache._prefix.cache_clear()
        cache._stamp.cache_clear()
        with compiled_first():
            return kernel(triple)(x), bool(compiles)

    return call


def flip_a_bit(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: bytes(len(b)), flip_a_bit]
)
def test_a_damaged_cache_costs_one_compile(run, tmp_path, damage):
    run(2)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(2), run(2)] == [(6, True), (6, False)]


def test_an_entry_under_another_key_is_not_used(run, tmp_path):
    run(2)
    (whole,) = tmp_path.rglob("*.nbc")
    run(0.5)
    (real,) = set(tmp_path.rglob("*.nbc")) - {whole}
    real.write_bytes(whole.read_bytes())
    assert run(0.5) == (1.5, True)


def test_a_full_disk_costs_one_notice(run, monkeypatch, caplog, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [run(2), run(2)] == [(6, True), (6, True)]
    assert caplog.text.count("No space left on device. Set NUMBA_CACHE_DIR") == 1
    assert not list((tmp_path / "mecopt").iterdir())


def test_a_change_in_what_a_kernel_calls_or_reads_is_compiled(run, monkeypatch):
    assert run(2) == (6, True)
    monkeypatch.setitem(globals(), "FACTOR", 4)
    assert run(2) == (8, True)
    monkeypatch.setattr(times_factor, "__code__", (lambda x: FACTOR - x).__code__)
    assert run(3) == (1, True)


def test_an_installation_that_cannot_be_written_is_still_read(run, monkeypatch, tmp_path):
    installed, own = tmp_path / "installed", tmp_path / "own"
    monkeypatch.setattr(cache, "folders", lambda: [installed, own])
    run(2)
    # Permissions would not stop root.
    monkeypatch.setattr(cache.os, "access", lambda folder, _: folder != installed)
    assert [run(2), run(0.5), run(0.5)] == [(6, False), (1.5, True), (1.5, False)]
    assert len(list(installed.iterdir())) == len(list(own.iterdir())) == 1


def test_a_clone_reads_what_the_installed_copy_compiled(run, monkeypatch, tmp_path):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(cache.sysconfig, "get_path", lambda _: tmp_path / "site")
    for copy, compiles in (("site", True), ("clone", False)):
        folder = tmp_path / copy / "mecopt/solvers/engines/core/compiling/__pycache__"
        monkeypatch.setattr(cache, "_INSTALLED", folder)
        assert run(2) == (6, compiles)


def test_an_installation_keeps_no_stale_code(run, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_INSTALLED", tmp_path / "mecopt")
    run(2)
    monkeypatch.setitem(globals(), "FACTOR", 4)
    run(2)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_numba_that_has_not_been_tried_compiles_in_its_own_way(run, monkeypatch):
    monkeypatch.setattr(jit, "_KNOWN_NUMBA", False)
    monkeypatch.setattr("mecopt.solvers.engines.core.compiling.linking.Pipeline", None)
    assert [run(2), run(2)] == [(6, True), (6, False)]
