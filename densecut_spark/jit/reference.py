"""Named tuples of arrays that compiled functions pass as one pointer.

numba passes a tuple as all its parts, seven words for each array. For a dozen arrays that slows every call
that is not inlined, and adds much to the time to compile.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

T = TypeVar("T", bound=type)
BY_REFERENCE: list[type] = []


def by_reference(kind: T) -> T:
    """Decorate a NamedTuple. Kernels can read its fields, but not build one, unpack it or return it."""

    @typeof_impl.register(kind)
    def type_of(value: Any, context: Any) -> Any:
        return Reference(typeof_impl.dispatch(tuple)(value, context))

    BY_REFERENCE.append(kind)
    return kind


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(Reference)
def _unbox(kind: Reference, value: Any, call: Any) -> Any:
    native = call.unbox(kind.target, value)
    return NativeValue(cgutils.alloca_once_value(call.builder, native.value), native.is_error, native.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    """A tuple never changes. Told so, LLVM keeps an array's address in a register across stores."""
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
