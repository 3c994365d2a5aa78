"""The problem: tasks, devices, servers and the channel, and families to draw it from."""

from mecopt.models.problem.problem import Problem

__all__ = ["Problem"]
