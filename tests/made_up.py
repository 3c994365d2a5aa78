"""A field that only the table knows. Import the `made_up` fixture into a test module to use it."""

from dataclasses import dataclass

import pytest

import mecopt
from mecopt.models.problem import fields
from mecopt.models.quantities import units

KEY, FEATURE = "warm_up", "warming"


@dataclass(frozen=True)
class MadeUp:
    """A time that is 0 by default, of a task, a device or a server."""

    owner: str
    key: str = KEY
    feature: str = FEATURE

    def problem(self, value=0.002, **keywords):
        """Three tasks in the paper's setting, but for the field and the keywords."""
        given = {self.key: value}
        if self.owner == "device":
            given = {"devices": [mecopt.Device(**given)]}
        elif self.owner == "server":
            given = {"servers": [mecopt.Server(**given)]}
        elif self.owner == "channel":
            given = {"channel": mecopt.Channel(**given)}
        return mecopt.Problem([800, 1500, 300], [900, 300, 1400], **given, **keywords)

    def values(self, problem):
        """The field's value for each of its owners."""
        if self.owner == "task":
            return problem.columns()[self.key].tolist()
        parts = {"device": problem.devices, "server": problem.servers, "channel": [problem.channel]}
        return [getattr(part, self.key) for part in parts.get(self.owner, [problem])]


def add_field(monkeypatch, owner, kind=units.TIME, **traits):
    """One more row in the table, and nothing else, until the test ends."""
    row = fields.Field(owner, KEY, kind, 0.0, format=3, feature=FEATURE, **traits)
    monkeypatch.setitem(fields.TABLE[owner], KEY, row)
    return MadeUp(owner)


@pytest.fixture(params=["task", "device", "server"])
def made_up(request, monkeypatch):
    return add_field(monkeypatch, request.param)
