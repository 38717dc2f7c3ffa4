"""Two things that kernels need and Numba lacks, and what they mean in Python."""

from __future__ import annotations

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"ref{zlib.crc32(self.name.encode())}", ()


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields = reference.target.fields
        return reference.target[fields.index(name)] if name in fields else None


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return impl_ret_borrowed(context, builder, reference.target[index], value)


@intrinsic
def borrow(_: Any, fields: Any) -> Any:
    """A reference to a named tuple that is an argument of the calling kernel. It lasts until the kernel returns.

    Numba passes a tuple as the list of all its fields, some hundred machine words for ours. That costs more than the
    small functions that receive them, and multiplies the time to compile. So each kernel borrows its tuples once, and
    the functions that it calls read their fields through one pointer.
    """

    def on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), on_stack


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """`max` of two floats, for vector kernels. A running maximum with Python's own is not compiled to SIMD."""

    def instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.maxnum", [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), instruction


PLAIN_FORMS: dict[int, Any] = {id(borrow): lambda fields: fields, id(larger): max}
