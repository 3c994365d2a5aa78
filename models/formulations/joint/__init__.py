"""P1, the joint problem: one part for each concern, put together by `build`."""

from mecopt.models.problem.features import CLASSIC

SUPPORTS = CLASSIC
