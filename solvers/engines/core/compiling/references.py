"""Named tuples of arrays, passed to inner functions by reference.

Numba passes one as all of its arrays' fields, which is some hundred arguments for a workspace.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):  # type: ignore[misc]
    """The address of a named tuple, whose fields can be read."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.target.instance_class.__name__, (self._code,)


def as_passed(kind: Any) -> Any:
    """The type that an inner function gets for an argument."""
    if isinstance(kind, types.BaseNamedTuple) and not all(map(_is_scalar, kind)):
        return Reference(kind)
    # Else a function would be compiled again for each constant that it is given.
    return types.unliteral(kind)


def _is_scalar(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        fields = kind.target.fields
        return as_passed(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    whole = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    field = cgutils.gep_inbounds(builder, whole, 0, index)
    if isinstance(as_passed(kind.target[index]), Reference):
        return builder.bitcast(field, address.type)
    return builder.load(field)


def passed(builder: Any, value: Any, kind: Any) -> Any:
    """A value as `as_passed` types it."""
    if isinstance(kind, Reference) or not isinstance(as_passed(kind), Reference):
        return value
    return builder.bitcast(cgutils.alloca_once_value(builder, value), ir.IntType(8).as_pointer())
