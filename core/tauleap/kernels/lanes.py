"""A numba type for one number from each of LANES paths, held in vector registers.

A kernel is written as for one path. Arithmetic acts on all lanes, a comparison gives a mask,
and `where` takes the place of `if`. Arrays carry the lanes on their last axis. Each function here
also takes plain numbers, so the same source serves a single path.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 16

# An intrinsic's first argument is numba's own: callers leave it out, which mypy cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

Pack = Any  # a float64 in each lane
Mask = Any  # a boolean in each lane
Bits = Any  # a uint64 in each lane
Array = np.ndarray
Cursor = Any  # a record of a structured array, whose fields numba shows as attributes

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: _I64, types.boolean: ir.IntType(1)}


class Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(_ELEMENTS[kind.element], LANES))


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, Lanes) else kind


def _shaped(element: Any, *like: Any) -> Any:
    return Lanes(element) if any(isinstance(kind, Lanes) for kind in like) else element


def _shuffle(builder: ir.IRBuilder, vector: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, len(picks)), list(picks)))


def _convert(context: Any, builder: ir.IRBuilder, value: Any, kind: Any, target: Any) -> Any:
    """Cast a plain number, and repeat it in every lane if the target has lanes."""
    if isinstance(kind, Lanes):
        return value
    value = context.cast(builder, value, kind, _element(target))
    if not isinstance(target, Lanes):
        return value
    first = builder.insert_element(context.get_value_type(target)(ir.Undefined), value, _I32(0))
    return _shuffle(builder, first, [0] * LANES)


def _typed(result: Any, given: Sequence[Any], wanted: Sequence[Any], emit: Callable[..., Any]) -> Any:
    """What an intrinsic returns: emit(builder, *operands), on operands converted to the wanted types."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, wanted, strict=True)
        return emit(builder, *(_convert(context, builder, *operand) for operand in operands))

    return result(*given), generate


def _define_operator(functions: Sequence[Any], emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def operand_type(kinds: Sequence[Any]) -> Lanes | None:
        found = {kind for kind in kinds if isinstance(kind, Lanes)}
        return found.pop() if len(found) == 1 else None

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            shared = operand_type(kinds)
            return shared and (Lanes(types.boolean) if gives_mask else shared)(*kinds)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        shared: Any = operand_type(signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(builder, shared.element, *(_convert(context, builder, *o, shared) for o in operands))

    for function in functions:
        infer_global(function)(type("Template", (Template,), {"key": function}))
        for pattern in [(Lanes,), (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]:
            lower_builtin(function, *pattern)(generate)


def _instruction(on_floats: str, on_bits: str) -> Callable[..., Any]:
    return lambda builder, element, *x: getattr(builder, on_floats if element == types.float64 else on_bits)(
        *x
    )


def _comparison(sign: str) -> Callable[..., Any]:
    compare = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
    return lambda builder, _, a, b: getattr(builder, compare)(sign, a, b)


for _names, _on_floats, _on_bits in [
    ("add iadd", "fadd", "add"),
    ("sub isub", "fsub", "sub"),
    ("mul imul", "fmul", "mul"),
    ("truediv itruediv", "fdiv", ""),
    ("neg", "fneg", ""),
    ("and_ iand", "", "and_"),
    ("or_ ior", "", "or_"),
    ("xor ixor", "", "xor"),
    ("invert", "", "not_"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
]:
    _define_operator([getattr(operator, name) for name in _names.split()], _instruction(_on_floats, _on_bits))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_operator([getattr(operator, _name)], _comparison(_sign), gives_mask=True)


def _on_floats_only(given: Sequence[Any], emit: Callable[..., Any]) -> Any:
    kind = _shaped(types.float64, *given)
    return _typed(kind, given, [kind] * len(given), emit)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: ir.IRBuilder, *x: Any) -> Any:
        suffix = f"v{LANES}f64" if isinstance(x[0].type, ir.VectorType) else "f64"
        prototype = ir.FunctionType(x[0].type, [x[0].type] * len(x))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}"), x
        )

    return emit


@intrinsic
def sqrt(_: Any, x: Pack) -> Pack:
    return _on_floats_only([x], _llvm("sqrt"))


@intrinsic
def floor(_: Any, x: Pack) -> Pack:
    return _on_floats_only([x], _llvm("floor"))


@intrinsic
def absolute(_: Any, x: Pack) -> Pack:
    return _on_floats_only([x], _llvm("fabs"))


@intrinsic
def fma(_: Any, a: Pack, b: Pack, c: Pack) -> Pack:
    """a b + c, rounded once."""
    return _on_floats_only([a, b, c], _llvm("fma"))


@intrinsic
def minimum(_: Any, a: Pack, b: Pack) -> Pack:
    """Gives a if either is NaN, as `maximum` does."""
    return _on_floats_only(
        [a, b], lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x)
    )


@intrinsic
def maximum(_: Any, a: Pack, b: Pack) -> Pack:
    return _on_floats_only(
        [a, b], lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x)
    )


@intrinsic
def where(_: Any, mask: Mask, a: Pack, b: Pack) -> Pack:
    kind = _shaped(types.float64, mask, a, b)
    return _typed(kind, [mask, a, b], [mask, kind, kind], lambda builder, *x: builder.select(*x))


@intrinsic
def spread(_: Any, x: float) -> Pack:
    """The same number in every lane."""
    return _typed(Lanes(types.float64), [x], [Lanes(types.float64)], lambda _, value: value)


@intrinsic
def some(_: Any, mask: Mask) -> Any:
    """Whether the mask holds in any lane."""

    def emit(builder: ir.IRBuilder, value: Any) -> Any:
        word = ir.IntType(LANES if isinstance(mask, Lanes) else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(value, word), word(0))

    return _typed(types.boolean, [mask], [mask], emit)


@intrinsic
def how_many(_: Any, mask: Mask) -> Any:
    """The number of lanes in which the mask holds."""

    def emit(builder: ir.IRBuilder, value: Any) -> Any:
        return builder.ctpop(builder.zext(builder.bitcast(value, ir.IntType(LANES)), _I64))

    return _typed(types.int64, [mask], [mask], emit)


@intrinsic
def total(_: Any, x: Pack) -> Any:
    """The sum over lanes, in a fixed order."""

    def emit(builder: ir.IRBuilder, value: Any) -> Any:
        while (half := value.type.count // 2) > 0:
            low, high = _shuffle(builder, value, range(half)), _shuffle(builder, value, range(half, 2 * half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, _I32(0))

    return _typed(types.float64, [x], [x], emit)


@intrinsic
def sum_of_next_half(_: Any, x: Pack) -> Pack:
    """In each lane p, the sum over lanes p + 1 to p + LANES/2 − 1, going round."""

    def emit(builder: ir.IRBuilder, value: Any) -> Any:
        def turned(vector: Any, by: int) -> Any:
            return _shuffle(builder, vector, [(p + by) % LANES for p in range(LANES)])

        window, reach = value, 1
        while reach < LANES // 2:
            window = builder.fadd(window, turned(window, reach))
            reach *= 2
        return builder.fsub(window, value)

    return _typed(x, [x], [x], emit)


@intrinsic
def sum_before(_: Any, x: Pack) -> Pack:
    """In each lane, the sum over the lanes before it. Unless the numbers are whole, it rounds as their total does."""

    def emit(builder: ir.IRBuilder, value: Any) -> Any:
        sums, reach = value, 1
        while reach < LANES:
            picks = ir.VectorType(_I32, LANES)([p - reach if p >= reach else LANES for p in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, value.type(None), picks))
            reach *= 2
        return builder.fsub(sums, value)

    return _typed(x, [x], [x], emit)


def _reinterpret(kind: Any, element: Any) -> Any:
    target = ir.VectorType(_ELEMENTS[element], LANES) if isinstance(kind, Lanes) else _ELEMENTS[element]
    return _typed(_shaped(element, kind), [kind], [kind], lambda builder, x: builder.bitcast(x, target))


@intrinsic
def to_bits(_: Any, x: Pack) -> Bits:
    return _reinterpret(x, types.uint64)


@intrinsic
def from_bits(_: Any, bits: Bits) -> Pack:
    return _reinterpret(bits, types.float64)


@intrinsic
def width(_: Any, x: Pack) -> Any:
    return _typed(types.int64, [x], [x], lambda *_: _I64(LANES if isinstance(x, Lanes) else 1))


@intrinsic
def lane(_: Any, x: Pack, p: int) -> Any:
    def emit(builder: ir.IRBuilder, value: Any, index: Any) -> Any:
        return builder.extract_element(value, index) if isinstance(x, Lanes) else value

    return _typed(_element(x), [x, p], [x, types.int64], emit)


@intrinsic
def with_lane(_: Any, x: Pack, p: int, new: float) -> Pack:
    def emit(builder: ir.IRBuilder, value: Any, index: Any, element: Any) -> Any:
        return builder.insert_element(value, element, index) if isinstance(x, Lanes) else element

    return _typed(x, [x, p, new], [x, types.int64, _element(x)], emit)


def _stored_type(array: Any, index: Any) -> Any:
    indices = len(index) if isinstance(index, types.BaseTuple) else 1
    assert array.layout == "C" and array.ndim - indices in (0, 1)
    return array.dtype if array.ndim == indices else Lanes(array.dtype)


def _address(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> Any:
    # Loops over reactions are short, and already act on vectors: unrolling them only costs time.
    builder.function.attributes.add("optsize")
    array = context.make_array(kinds[0])(context, builder, values[0])
    indices = [(values[1], kinds[1])]
    if isinstance(kinds[1], types.BaseTuple):
        parts: Any = kinds[1]
        indices = list(zip(cgutils.unpack_tuple(builder, values[1]), parts, strict=True))
    offset = _I64(0)
    for size, (index, kind) in zip(cgutils.unpack_tuple(builder, array.shape), indices, strict=False):
        offset = builder.add(builder.mul(offset, size), context.cast(builder, index, kind, types.int64))
    stored = context.get_value_type(_stored_type(kinds[0], kinds[1]))
    return builder.gep(builder.bitcast(array.data, stored.as_pointer()), [offset])


@intrinsic
def load(_: Any, array: Array, index: Any) -> Pack:
    """array[index]: a pack if that leaves one axis, else a number."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return _stored_type(array, index)(array, index), generate


@intrinsic
def store(_: Any, array: types.Array, index: Any, value: Pack) -> Any:
    """array[index] = value"""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        stored = _convert(context, builder, values[2], signature.args[2], _stored_type(array, index))
        builder.store(stored, _address(context, builder, signature.args, values), align=8)

    return types.none(array, index, value), generate


@intrinsic
def gather(_: Any, table: Array, row: int, columns: Pack) -> Pack:
    """In each lane, table[row, column]. The columns must be whole, and within the table."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        start = builder.gep(array.data, [builder.mul(values[1], builder.extract_value(array.shape, 1))])
        places, found = builder.fptosi(values[2], ir.VectorType(_I32, LANES)), values[2]
        for p in map(_I32, range(LANES)):
            entry = builder.load(builder.gep(start, [builder.extract_element(places, p)]))
            found = builder.insert_element(found, entry, p)
        return found

    return columns(table, types.int64, columns), generate
