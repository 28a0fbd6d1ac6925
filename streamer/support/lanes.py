"""Short vectors that stay in the processor's registers, for use in kernels.

The compiler unrolls a short loop of known length, and then leaves it scalar. Here the vector is
spelt out. It takes +, - and * with another or with a number, as the NumPy array does that stands
in for it when nothing is compiled.
"""

import math
import operator
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Lanes = NDArray[Any]
_FLAGS = ("contract", "reassoc", "nsz")
_REGISTER_BITS = 512
_INDEX = ir.IntType(32)


def lanes(values: NDArray[Any], count: int) -> Lanes:
    """The first of the contiguous `values`. `count` is a constant, and is not checked."""
    return values[:count].copy()


def store(values: NDArray[Any], vector: Lanes) -> None:
    values[: len(vector)] = vector


def total(vector: Lanes) -> float:
    return float(vector.sum())


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """In parts, because LLVM breaks a vector into scalars unless its length is a power of two."""

    def __init__(self, manager: Any, vector: _Vector) -> None:
        width = math.gcd(vector.count, _REGISTER_BITS // vector.dtype.bitwidth)
        part = ir.VectorType(manager.lookup(vector.dtype).get_value_type(), width)
        super().__init__(manager, vector, ir.ArrayType(part, vector.count // width))


def _addresses(context: Any, builder: Any, array: Any, value: Any, vector: _Vector) -> list[Any]:
    whole, start = (
        context.get_value_type(vector),
        context.make_array(array)(context, builder, value),
    )
    first = builder.bitcast(start.data, whole.element.as_pointer())
    return [builder.gep(first, [_INDEX(at)]) for at in range(whole.count)]


def _type_of_lanes(values: Any, count: Any) -> _Vector | None:
    is_known = isinstance(count, types.IntegerLiteral) and values.layout == "C"
    return _Vector(values.dtype, count.literal_value) if is_known else None


def _load(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[0], given[0], signature.return_type)
    return cgutils.pack_array(builder, [builder.load(each, align=4) for each in addresses])


def _type_of_store(values: Any, vector: Any) -> Any:
    return types.none if values.layout == "C" and values.dtype == vector.dtype else None


def _store(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    array, vector = signature.args
    for at, address in enumerate(_addresses(context, builder, array, given[0], vector)):
        builder.store(builder.extract_value(given[1], at), address, align=4)
    return context.get_dummy_value()


def _type_of_total(vector: Any) -> Any:
    return vector.dtype


def _total(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    part = reduce(partial(builder.fadd, flags=_FLAGS), cgutils.unpack_tuple(builder, given[0]))
    element = part.type.element
    name = f"llvm.vector.reduce.fadd.v{part.type.count}f{signature.return_type.bitwidth}"
    kind = ir.FunctionType(element, [element, part.type])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [element(0.0), part], fastmath=_FLAGS)


def _type_of_arithmetic(one: Any, other: Any) -> _Vector | None:
    vectors = {each for each in (one, other) if not isinstance(each, types.Float | types.Integer)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, _Vector) else None


def _arithmetic(name: str, context: Any, builder: Any, signature: Any, given: Any) -> Any:
    vector, operands = signature.return_type, []
    whole = context.get_value_type(vector)
    for kind, value in zip(signature.args, given, strict=True):
        if kind == vector:
            operands.append(cgutils.unpack_tuple(builder, value))
        else:  # A number goes into every lane.
            number = context.cast(builder, value, kind, vector.dtype)
            first = builder.insert_element(whole.element(None), number, _INDEX(0))
            zeros = ir.VectorType(_INDEX, whole.element.count)(None)
            operands.append([builder.shuffle_vector(first, first, zeros)] * whole.count)
    parts = map(partial(getattr(builder, name), flags=_FLAGS), *operands)
    return cgutils.pack_array(builder, list(parts))


def _teach(function: Any, typer: Any, builder: Any, *signatures: tuple[Any, ...]) -> None:
    type_callable(function)(lambda _: typer)
    for each in signatures:
        lower_builtin(function, *each)(builder)


_teach(lanes, _type_of_lanes, _load, (types.Array, types.IntegerLiteral))
_teach(store, _type_of_store, _store, (types.Array, _Vector))
_teach(total, _type_of_total, _total, (_Vector,))
for _operator, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _pairs = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
    _teach(_operator, _type_of_arithmetic, partial(_arithmetic, _name), *_pairs)
