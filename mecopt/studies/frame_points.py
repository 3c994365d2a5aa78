"""One point of a study whose frames are drawn."""

from collections.abc import Mapping
from typing import Any

from mecopt.display.frames import frame_summary
from mecopt.files.frame_file import frame_document
from mecopt.hashing import digest
from mecopt.models.errors import at
from mecopt.models.frame import Frame
from mecopt.models.frame.fields import DEVICE_FIELDS
from mecopt.models.problem.distributions import Distribution
from mecopt.models.problem.families import family_name
from mecopt.studies.frame_sections import read_frame_recipe
from mecopt.studies.points import Point, strategy_seed, streams_of, without_notices
from mecopt.studies.values import as_text, cell_value


class FramePoint(Point):
    """Each field has its own stream, so a larger count only adds devices."""

    kind, format = Frame.kind, Frame.format

    def __init__(self, document: Mapping[str, Any], seed: int) -> None:
        """Read a study's family and sections, and try a draw."""
        self._recipe = read_frame_recipe(document)
        self._family = family_name(document.get("family", ""))
        with at("draw 0"):
            sample = self._recipe.draw(streams_of(seed, 0))
        self._summary = frame_summary(sample)
        self._identity = digest(frame_document(sample), self._recipe.devices, self._recipe.fading)

    def draw(self, seed: int, draw: int) -> tuple[Frame, int]:
        """Points with the same distributions get the same devices."""
        with at(self.place_of(draw)), without_notices():
            return self._recipe.draw(streams_of(seed, draw)), strategy_seed(seed, draw)

    def identity(self) -> str:
        """Covers a first draw, and every field that is drawn."""
        return self._identity

    def description(self) -> str:
        """Its setting, and what is drawn."""
        drawn = [
            f"{key} {as_text(how)} {getattr(DEVICE_FIELDS[key].kind, 'si_unit', '')}".rstrip()
            for key, how in self._recipe.devices.items()
            if isinstance(how, Distribution)
        ]
        text = ", ".join([self._summary, *drawn, *self._recipe.fading.words()])
        return f"{self._family}: {text}" if self._family else text

    def value_of(self, key: str) -> float | str:
        """A field, or a parameter of its distribution."""
        recipe, (section, _, rest) = self._recipe, key.partition(".")
        elsewhere = {"family": self._family, **recipe.fading.cells()}
        if key in elsewhere:
            return cell_value(elsewhere[key])
        name, *parts = rest.split(".")
        value = (recipe.devices if section == "devices" else recipe.problem).get(name)
        return cell_value(getattr(value, parts[0]) if parts else value)
