"""Eight doubles as one value, so that a kernel can say what stays in SIMD registers.

Lanes support + − * / and abs, also with a float on either side. LLVM maps them to whatever the
processor has. Numba's own vectoriser cannot keep accumulators in registers across two loops, and
falls back to scalar code on vectors as short as those over the users.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import compiler

intrinsic: Callable[..., Any] = extending.intrinsic  # its own hints keep the context argument

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="relaxlab.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, x: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, x, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _lanewise(result: Any, emit: Callable[..., Any], *operands: Any) -> Any:
    """An intrinsic's signature and code, with any scalar operand copied to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widen(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            if isinstance(kind, types.Integer):
                signed = kind.signed  # type: ignore[attr-defined]
                convert = builder.sitofp if signed else builder.uitofp
                value = convert(value, ir.DoubleType())
            first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
            return _shuffle(builder, first, [0] * WIDTH)

        return emit(builder, *map(widen, values, signature.args))

    return result(*operands), generate


def _declared(builder: Any, name: str, kind: Any) -> Any:
    """One of LLVM's own functions, which a module may declare only once."""
    try:
        return builder.module.get_global(name)
    except KeyError:
        return ir.Function(builder.module, kind, name)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(_declared(builder, f"llvm.{name}.v{WIDTH}f64", kind), [x])

    return emit


def _index_type(array: Any) -> Any:
    """An intrinsic that names this in its signature has Numba convert any integers to it."""
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, array.ndim)


def _address(context: Any, builder: Any, signature: Any, values: Any, to: Any = _VECTOR) -> Any:
    kind, index = signature.args[0], [values[1]]
    if kind.ndim > 1:
        index = [builder.extract_value(values[1], axis) for axis in range(kind.ndim)]
    return compiler.item_pointer(context, builder, kind, values[0], index, to)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight doubles from `array[index]` on. Nothing checks the bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)

    return _LANES(array, _index_type(array)), generate


@intrinsic
def store(_: Any, array: Any, index: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.none(array, _index_type(array), x), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array[index]`, to be read soon. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = _declared(builder, "llvm.prefetch.p0", kind)
        builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])  # read, level 2, data

    return types.none(array, _index_type(array)), generate


@intrinsic
def splat(_: Any, x: Any) -> Any:
    return _lanewise(_LANES, lambda builder, x: x, x)


@intrinsic
def swap_parts(_: Any, x: Any) -> Any:
    """Exchange the real and the imaginary part of each of four complex numbers."""
    return _lanewise(_LANES, lambda b, x: _shuffle(b, x, [i ^ 1 for i in range(WIDTH)]), x)


def _alternating(first_lane: int, x: Any, y: Any) -> Any:
    order = [first_lane + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)]
    mask = ir.Constant(ir.VectorType(_INDEX, WIDTH), order)
    return _lanewise(_LANES, lambda builder, x, y: builder.shuffle_vector(x, y, mask), x, y)


@intrinsic
def interleave_low(_: Any, x: Any, y: Any) -> Any:
    """x[0], y[0], …, x[3], y[3]"""
    return _alternating(0, x, y)


@intrinsic
def interleave_high(_: Any, x: Any, y: Any) -> Any:
    """x[4], y[4], …, x[7], y[7]"""
    return _alternating(WIDTH // 2, x, y)


@intrinsic
def conjugate(_: Any, x: Any) -> Any:
    signs = ir.Constant(_VECTOR, [1.0, -1.0] * (WIDTH // 2))
    return _lanewise(_LANES, lambda builder, x: builder.fmul(x, signs, flags=["contract"]), x)


def _reduced(combine: Callable[..., Any], x: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            x = combine(builder, x, _shuffle(builder, x, [i ^ half for i in range(WIDTH)]))
        return builder.extract_element(x, _INDEX(0))

    return _lanewise(types.float64, emit, x)


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""
    return _reduced(lambda builder, x, y: builder.fadd(x, y), x)


@intrinsic
def largest(_: Any, x: Any) -> Any:
    return _reduced(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x), x)


@intrinsic
def if_less(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if x < y else otherwise`."""

    def emit(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)

    return _lanewise(_LANES, emit, x, y, then, otherwise)


@intrinsic
def less_bits(_: Any, x: Any, y: Any) -> Any:
    """An integer whose bit i says whether x < y in lane i."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return _lanewise(types.int64, emit, x, y)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _define_operator(instruction: str, *operators: Any) -> None:
    """Typed and emitted directly: an `overload` would be compiled for each mix of operands."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return getattr(builder, instruction)(x, y, flags=["contract"])  # allows fused multiply-add

    for python_operator in operators:
        type_callable(python_operator)(lambda _: lambda x, y: _LANES if _LANES in (x, y) else None)
        for operands in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(python_operator, *operands)(_lanewise(_LANES, emit)[1])


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
type_callable(abs)(lambda _: lambda x: _LANES if x == _LANES else None)
lower_builtin(abs, _LANES)(_lanewise(_LANES, _llvm("fabs"))[1])
