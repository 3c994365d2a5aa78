"""What the channel, a device and a server share: their values are the table's fields."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from mecopt.models.errors import check_keywords
from mecopt.models.problem.fields import Field, Owner, defaults_of, fields_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Part:
    """A subclass names its fields for readers and type checkers, and takes the rest as `**more`.

    Its hash may cover only the fields that it names, as equal parts agree on those too.
    """

    _owner: ClassVar[Owner]
    # `dataclasses.replace` hands this to the copy, and with it the fields that have no keyword.
    _original: InitVar[Any] = field(default=property(vars), kw_only=True)

    def _fill(
        self, arguments: Mapping[str, Any], read: Callable[[Field, object], Any] = Field.read
    ) -> None:
        """Check and keep a constructor's arguments, as its `locals()` has them."""
        fields, more = fields_of(self._owner), arguments["more"]
        if more:
            more = more.pop("_original", {}) | more
            check_keywords(more, fields, type(self).__name__)
            arguments = more | arguments
        vars(self).update(
            {
                name: read(each, arguments[name])
                for name, each in fields.items()
                if name in arguments
            }
        )

    def _values(self) -> dict[str, Any]:
        return defaults_of(self._owner) | vars(self)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A field with no keyword of its own is kept only if it was given."""
            if name not in fields_of(self._owner):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return fields_of(self._owner)[name].default

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part) or type(other) is not type(self):
            return NotImplemented
        return vars(self) == vars(other) or self._values() == other._values()

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._values().items())
        return f"{type(self).__qualname__}({listed})"
