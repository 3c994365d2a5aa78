"""What a report says of the machine and the software that made it."""

import os
import platform
from importlib import metadata
from pathlib import Path

from mecopt._version import __version__

_PACKAGES = (
    "numpy",
    "numba",
    "scipy",
    "pyomo",
    "cyipopt-wheels",
    "cyipopt",
    "pyscipopt",
    "highspy",
    "pymoo",
)


def versions() -> str:
    """Those of Python, mecopt and the solvers that are installed."""
    found = [f"mecopt {__version__}", f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        found += [f"{name} {each.version}" for each in metadata.distributions(name=name)][:1]
    return ", ".join(found)


def cpu() -> str:
    """The processor's name and its number of cores."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    name = names[0] if names else platform.processor() or platform.machine()
    return f"{name}, {os.cpu_count()} cores, {platform.system()}"
