"""Eight floats as one value in compiled code.

Numba can vectorise a loop over channels by itself, but with so few of them its checks and tails cost more than the
work. LLVM splits these values into whatever width the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # its own type counts the typing context as an argument

LANES = 8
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


@intrinsic
def add_product(typing: Any, total: Any, factor: Any, value: Any) -> Any:
    """``total + factor * value``, where each is eight floats or one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = (_as_vector(builder, argument) for argument in arguments)
        return builder.fadd(a, builder.fmul(b, c, flags=["contract"]), flags=["contract"])

    return LanesType()(*(kind if kind == LanesType() else types.float64 for kind in (total, factor, value))), generate


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for shift in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), LANES)([lane ^ shift for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(value), generate
