"""A schedule: its decisions, the one evaluator, and its graph."""

from mecopt.models.schedule.schedule import Schedule

__all__ = ["Schedule"]
