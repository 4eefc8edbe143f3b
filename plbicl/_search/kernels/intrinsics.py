"""What the kernels need and Numba lacks. Each has a plain form, for when nothing is compiled."""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import intrinsic

C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing_context: Any, address: Any, x: Any) -> Any:
    """Call the C function double f(double) at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])

    return numba.float64(numba.int64, numba.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Have the processor fetch this element of a flattened array. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data

    return numba.void(array, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _viewed(typing_context: Any, array: Any, kind: Any) -> Any:
    """``array.view(kind)`` for a contiguous array, without the checks. ``kind`` may be a number."""
    view = array.copy(dtype=getattr(kind, "instance_type", kind))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = context.make_array(array)(context, builder, arguments[0])
        new = context.make_array(view)(context, builder)
        before, after = (
            context.get_constant(types.intp, a.dtype.bitwidth // 8) for a in (array, view)
        )
        shape, strides = (cgutils.unpack_tuple(builder, part) for part in (old.shape, old.strides))
        shape[-1], strides[-1] = builder.udiv(builder.mul(shape[-1], before), after), after
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(
            new, data=data, shape=shape, strides=strides, itemsize=after, meminfo=None
        )
        return new._getvalue()

    return view(array, kind), generate


class _TupleAddress(types.Type):  # type: ignore[misc]
    """The address of a named tuple, whose fields are read as usual.

    Numba passes a tuple as all the words of all its arrays, which takes long to compile and to run.
    """

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Address({record.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.record


@extending.register_model(_TupleAddress)
class _AddressModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, reference: _TupleAddress) -> None:
        pointer = models.lookup(reference.record).get_value_type().as_pointer()
        super().__init__(models, reference, pointer)


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _TupleAddress

    def generic_resolve(self, reference: _TupleAddress, name: str) -> Any:
        field = reference.record[reference.record.fields.index(name)]
        return _TupleAddress(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(_TupleAddress)  # type: ignore[untyped-decorator]
def _read_field(
    context: Any, builder: Any, reference: _TupleAddress, address: Any, name: str
) -> Any:
    index = reference.record.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(reference.record[index], types.BaseNamedTuple):
        return field
    value = builder.load(field)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so loops may keep it
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _by_reference(typing_context: Any, record: Any) -> Any:
    """A reference to a copy of the tuple, for a kernel to pass to helpers that are not inlined."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _TupleAddress(record)(record), generate


call: Any = _call
prefetch: Any = _prefetch
viewed: Any = _viewed
by_reference: Any = _by_reference
if numba.config.DISABLE_JIT:
    call, prefetch = lambda address, x: C_FUNCTION(address)(x), lambda array, index: None
    viewed = lambda array, kind: array.view(np.result_type(kind))  # noqa: E731
    by_reference = lambda record: record  # noqa: E731
