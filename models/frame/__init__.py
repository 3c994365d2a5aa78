"""The second kind of problem: the most bits in one frame of time, with or without a charger."""

from mecopt.models.frame.frame import Frame
from mecopt.models.problem import Problem

AnyProblem = Problem | Frame

__all__ = ["AnyProblem", "Frame"]
