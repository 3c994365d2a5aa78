"""The families of problems that the benchmarks draw from, each a function of (count, seed)."""

from functools import partial

import mecopt

_NAMES = "paper, fast server, heavy tails, equal cycles, nearly equal cycles, five devices"
FAMILIES = {name: partial(mecopt.generate, family=name) for name in _NAMES.split(", ")}
