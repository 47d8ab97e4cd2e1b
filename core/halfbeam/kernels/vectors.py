"""More operations on lanes (see `lanes`): on signals, and across the lanes of a value."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from halfbeam.kernels.lanes import _COMPLEX, _FAST, _REAL, WIDTH, _function, _loader, _storer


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
read, write = _loader(_REAL, 2), _storer(2)  # array[row, start : start + WIDTH], as real lanes
