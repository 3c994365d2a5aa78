import os
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from mecopt import compile_engines
from mecopt.cli import main
from mecopt.solvers.contract import registry

os.environ["MPLBACKEND"] = "Agg"
# A shell's background jobs inherit an ignored Ctrl-C, which the tests of Ctrl-C need back.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Else each worker would compile for itself, and what a test sees would hang on its order."""
    if not hasattr(session.config, "workerinput"):
        compile_engines()


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    """What a test registers goes away with it."""
    monkeypatch.setattr(registry, "_strategies", dict(registry._strategies))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
