"""Eight floats as one value in compiled code.

Numba can vectorise a loop over channels by itself, but with so few of them its checks and tails cost more than the
work. LLVM splits these values into whatever width the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from unspoken.core.arrays import Array
from unspoken.core.compiled import compiled

intrinsic: Any = extending.intrinsic  # its own type counts the typing context as an argument

LANES = 8
TINY = 1e-290  # added to a divisor, since one lane cannot branch alone
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row_length = builder.extract_value(array.shape, 1)
    place = builder.add(builder.mul(arguments[1], row_length), arguments[2])
    return builder.bitcast(builder.gep(array.data, [place]), VECTOR.as_pointer())


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == VECTOR:
        return value
    vector = VECTOR(None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column : column + 8]`` of a C-contiguous float64 matrix, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return LanesType()(array, types.intp, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, types.intp, value), generate


def _lanewise(emit: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    """An operation whose arguments are each eight floats or one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_as_vector(builder, argument) for argument in arguments))

    return LanesType()(*(kind if kind == LanesType() else types.float64 for kind in kinds)), generate


def _define(function: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def operation(typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"]), (a, b))

    @overload(function)
    def on_lanes(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return operation(a, b)

        return apply if LanesType() in (a, b) else None


for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, name), instruction)
    _define(getattr(operator, f"i{name}"), instruction)


@intrinsic
def everywhere(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: x, (value,))


@intrinsic
def root(typing: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), [x])

    return _lanewise(emit, (value,))


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a < b else otherwise``, lane by lane."""
    return _lanewise(
        lambda builder, x, y, p, q: builder.select(builder.fcmp_ordered("<", x, y), p, q), (a, b, then, otherwise)
    )


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for shift in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), LANES)([lane ^ shift for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(value), generate


@compiled
def whole_lanes(n: int) -> int:
    return -(-n // LANES) * LANES


@compiled
def aligned_zeros(n_rows: int, n_columns: int) -> Array:
    """A matrix that starts on a cache line; a load that straddles two costs double."""
    room = np.zeros(n_rows * n_columns + LANES)
    start = -(np.int64(room.ctypes.data) // 8) % LANES
    return room[start : start + n_rows * n_columns].reshape(n_rows, n_columns)


@compiled
def dot(a: Array, a_start: int, b: Array, b_start: int, length: int) -> Any:
    """Of two runs of rows, lane by lane."""
    total = everywhere(0)
    for i in range(length):
        total += load(a, a_start + i, 0) * load(b, b_start + i, 0)
    return total


@compiled
def subtract(a: Array, a_start: int, factor: Any, b: Array, b_start: int, length: int) -> None:
    for i in range(length):
        store(a, a_start + i, 0, load(a, a_start + i, 0) - factor * load(b, b_start + i, 0))
