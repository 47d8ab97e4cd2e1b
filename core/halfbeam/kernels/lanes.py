"""Sixteen frequency bins as one number, so that scalar-looking kernels are vector code.

Every bin gets the same small linear algebra. So the shape (bins, n) of the equations is stored as
(groups, n, WIDTH) floats if real, and as (groups, n, 2 * WIDTH) if complex: the real parts of a
group of bins, then their imaginary parts. Docstrings call these "real lanes (n)" and "lanes (n)".

In a kernel, `load` gives a value on which + - * / act bin by bin. It is made of LLVM vectors,
which stay in registers and compile to whatever the processor has: SSE, AVX or NEON. The functions
below exist only inside kernels, and do not check their indices.
"""

# Numba's extension API has no types.
# mypy: allow-subclassing-any, allow-untyped-decorators

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FAST = ("contract", "reassoc", "nsz")

# While code is generated, a value is a list of vectors: [real] or [real, imaginary].
Parts = list[Any]


class _Lanes(types.Type):
    """The numba type of WIDTH real or complex values."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{parts}")


_REAL, _COMPLEX = _Lanes(1), _Lanes(2)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


def _split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    """The parts of a value. A plain number goes to every bin."""
    if isinstance(kind, _Lanes):
        return list(cgutils.unpack_tuple(builder, value, kind.parts))
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, cgutils.int32_t(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))]


def _define(function: Any, emit: Callable[..., Parts], result: _Lanes | None = None) -> Any:
    """Let kernels call `function` on lanes. `emit(builder, *operands)` generates its code."""

    def result_type(*kinds: Any) -> _Lanes | None:
        if not any(isinstance(kind, _Lanes) for kind in kinds):
            return None
        return result or (_COMPLEX if _COMPLEX in kinds else _REAL)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_split(context, builder, *p) for p in zip(signature.args, values, strict=True))
        return cgutils.pack_array(builder, emit(builder, *operands))

    if emit.__code__.co_argcount == 2:
        type_callable(function)(lambda _: lambda a: result_type(a))
        lower_builtin(function, _Lanes)(generate)
    else:
        type_callable(function)(lambda _: lambda a, b: result_type(a, b))
        for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
            lower_builtin(function, *kinds)(generate)
    return function


def _function(emit: Callable[..., Parts], result: _Lanes | None = None) -> Any:
    return _define(lambda *_: NotImplemented, emit, result)


def _termwise(name: str) -> Callable[..., Parts]:
    def emit(builder: Any, a: Parts, b: Parts) -> Parts:
        size = max(len(a), len(b))
        a, b = ([*parts, _VECTOR(None)][:size] for parts in (a, b))
        return [getattr(builder, name)(x, y, flags=_FAST) for x, y in zip(a, b, strict=True)]

    return emit


_add, _subtract = _termwise("fadd"), _termwise("fsub")


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    terms = [builder.fmul(x, y, flags=_FAST) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _subtract(builder, terms[:1], terms[3:]) + _add(builder, terms[1:2], terms[2:3])


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    (real_divisor,) = b
    return [builder.fdiv(part, real_divisor) for part in a]


def _power(builder: Any, a: Parts) -> Parts:
    return _add(builder, _multiply(builder, a[:1], a[:1]), _multiply(builder, a[1:], a[1:]))


def _maximum(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0])]


def _sqrt(builder: Any, a: Parts) -> Parts:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
    return [builder.call(root, a)]


for _operators, _emit in [
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), _divide),
]:
    for _operator in _operators:
        _define(_operator, _emit)

conj = _function(lambda builder, a: [a[0], builder.fneg(a[1], flags=_FAST)])
real = _function(lambda _, a: a[:1], _REAL)
imag = _function(lambda _, a: a[1:], _REAL)
power = _function(_power, _REAL)  # |a|²
sqrt = _function(_sqrt, _REAL)
maximum = _function(_maximum, _REAL)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of real lanes, as one float."""

    def generate(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = _VECTOR.element
        kind, name = (
            ir.FunctionType(single, [single, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{WIDTH}f32",
        )
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(
            reduce, [single(0), builder.extract_value(values[0], 0)], fastmath=_FAST
        )

    return (types.float32(value), generate) if value == _REAL else None


def _constant_zero(kind: _Lanes) -> Any:
    @intrinsic
    def zero(_: Any) -> Any:
        return kind(), lambda *_: ir.ArrayType(_VECTOR, kind.parts)(None)

    return zero


def _addresses(context: Any, builder: Any, signature: Any, values: Any, parts: int) -> list[Any]:
    """Where each part of array[group, index] is. In two dimensions, the index counts floats."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    group, index = (context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2))
    row = builder.add(builder.mul(group, builder.extract_value(array.shape, 1)), index)
    first = builder.mul(row, row.type(parts * WIDTH if kind.ndim == 3 else 1))
    vectors = builder.bitcast(builder.gep(array.data, [first]), _VECTOR.as_pointer())
    return [builder.gep(vectors, [row.type(n)]) for n in range(parts)]


def _is_storage(array: Any, ndim: int) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float32, ndim, "C")


def _loader(kind: _Lanes, ndim: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, kind.parts)
        return cgutils.pack_array(builder, [builder.load(at, align=4) for at in addresses])

    @intrinsic
    def load(_: Any, array: Any, group: Any, index: Any) -> Any:
        return (kind(array, group, index), generate) if _is_storage(array, ndim) else None

    return load


def _storer(ndim: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _split(context, builder, signature.args[3], values[3])
        addresses = _addresses(context, builder, signature, values, len(parts))
        for part, at in zip(parts, addresses, strict=True):
            builder.store(part, at, align=4)

    @intrinsic
    def store(_: Any, array: Any, group: Any, index: Any, value: Any) -> Any:
        is_valid = _is_storage(array, ndim) and isinstance(value, _Lanes)
        return (types.void(array, group, index, value), generate) if is_valid else None

    return store


zero, zero_real = _constant_zero(_COMPLEX), _constant_zero(_REAL)
load, load_real, store = _loader(_COMPLEX, 3), _loader(_REAL, 3), _storer(3)  # array[group, index]
