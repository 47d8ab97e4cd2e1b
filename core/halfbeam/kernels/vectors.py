"""More operations on lanes (see `lanes`): on signals, and across the lanes of a value."""

# mypy: allow-untyped-decorators

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from halfbeam.kernels.lanes import _COMPLEX, _FAST, _REAL, _VECTOR, WIDTH, _function


def _shuffle(order: list[int]) -> Any:
    """A function of two values that picks these of their 2 * WIDTH lanes."""
    mask = ir.VectorType(cgutils.int32_t, WIDTH)(order)
    return _function(
        lambda builder, a, b: [
            builder.shuffle_vector(x, y, mask) for x, y in zip(a, b, strict=True)
        ]
    )


def _exchange(span: int) -> tuple[Any, Any]:
    """Of two values, the lanes that come first in pairs `span` apart, and those that come second.

    Doing it twice gives the two values back.
    """
    firsts = [lane + (WIDTH - span if lane & span else 0) for lane in range(WIDTH)]
    return _shuffle(firsts), _shuffle([lane + span for lane in firsts])


(low8, high8), (low4, high4), (low2, high2), (low1, high1) = map(_exchange, (8, 4, 2, 1))
pair = _function(lambda _, a, b: [a[0], b[0]], _COMPLEX)  # a + jb
times_j = _function(lambda builder, a: [builder.fneg(a[1], flags=_FAST), a[0]])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row, start = (context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2))
    index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), start)
    return builder.bitcast(builder.gep(array.data, [index]), _VECTOR.as_pointer())


def _is_signals(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float32, 2, "C")


@intrinsic
def read(_: Any, array: Any, row: Any, start: Any) -> Any:
    """array[row, start : start + WIDTH], as real lanes"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(address, align=4)])

    return (_REAL(array, row, start), generate) if _is_signals(array) else None


@intrinsic
def write(_: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """array[row, start : start + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(builder.extract_value(values[3], 0), address, align=4)

    is_valid = _is_signals(array) and value == _REAL
    return (types.void(array, row, start, value), generate) if is_valid else None
