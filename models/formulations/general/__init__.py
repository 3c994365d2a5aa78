"""The big-M P1: one part for each concern, put together by `build`."""

from mecopt.models.problem.features import PARTIAL

SUPPORTS = PARTIAL
