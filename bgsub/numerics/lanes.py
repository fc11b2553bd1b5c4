"""Sixteen neighbouring values as one number, for kernels: SIMD that is written out, on any CPU.

LLVM vectorises only long loops without branches, and a frame's objects give neither. `load` gives
float32 lanes, which take the usual operators, `min`, `max` and `abs`, and mix with plain numbers.
Comparing them gives flags. An index is that of the first lane, and no bound is checked unless
NUMBA_BOUNDSCHECK is set.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

LANES = 16
PAIR, BGR = (0, 1), (0, 1, 2)  # for `load_interleaved`

_INT, _FLOAT, _BITS = ir.IntType(32), ir.FloatType(), ir.IntType(LANES)
_FLOATS, _BOOLS = ir.VectorType(_FLOAT, LANES), ir.VectorType(ir.IntType(1), LANES)


class _Lanes(types.Type):
    pass


class _Flags(types.Type):
    pass


_lanes, _flags = _Lanes("lanes"), _Flags("flags")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_Flags)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BOOLS))


@lower_cast(types.Number, _Lanes)
def _in_every_lane(context: Any, builder: Any, given: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, given, types.float32)
    return _picked(builder, builder.insert_element(_FLOATS(None), number, _INT(0)), [0] * LANES)


def _picked(builder: Any, first: Any, order: Sequence[int], second: Any = None) -> Any:
    chosen = ir.VectorType(_INT, len(order))(list(order))
    return builder.shuffle_vector(first, first if second is None else second, chosen)


def _llvm(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, **options)


def _define(functions: Sequence[Any], signature: Any, build: Callable[..., Any]) -> None:
    """Gives Python's `functions` a meaning where an argument is lanes or flags."""

    class Typing(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            fits = len(given) == len(signature.args) and signature.args[0] in given
            return signature if fits else None

    for function in functions:
        infer_global(function)(type("Typing", (Typing,), {"key": function}))
        lower_builtin(function, *signature.args)(lambda _, code, __, values: build(code, *values))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda code, a, b: getattr(code, name)(a, b, flags=("contract", "arcp"))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda code, a, b: code.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda code, a, b: code.select(code.fcmp_ordered(sign, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _both = getattr(operator, _name), getattr(operator, f"i{_name}")
    _define(_both, _lanes(_lanes, _lanes), _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define([getattr(operator, _name)], _flags(_lanes, _lanes), _comparison(_sign))
_define([min], _lanes(_lanes, _lanes), _extreme("<"))
_define([max], _lanes(_lanes, _lanes), _extreme(">"))
_define([abs], _lanes(_lanes), lambda code, a: _llvm(code, "fabs.v16f32", _FLOATS, a))
_define([operator.and_, operator.iand], _flags(_flags, _flags), lambda code, a, b: code.and_(a, b))
_define([operator.or_, operator.ior], _flags(_flags, _flags), lambda code, a, b: code.or_(a, b))
_define([operator.invert], _flags(_flags), lambda code, a: code.xor(a, _BOOLS([1] * LANES)))


def _function(signature: Any, build: Callable[..., Any]) -> Any:
    def typed(_: Any, *given: Any) -> Any:
        def generate(context: Any, builder: Any, __: Any, values: Any) -> Any:
            each = zip(cgutils.unpack_tuple(builder, values[0]), given, signature.args, strict=True)
            return build(builder, *(context.cast(builder, *argument) for argument in each))

        return signature.return_type(types.StarArgTuple.from_types(given)), generate

    return intrinsic(typed)


def _as_int(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, _BITS), ir.IntType(64))


def _reduction(name: str, *start: Any) -> Callable[..., Any]:
    name = f"vector.reduce.{name}.v16f32"
    return lambda code, a: _llvm(code, name, _FLOAT, *start, a, fastmath=("reassoc", "nnan"))


filled = _function(_lanes(_lanes), lambda _, a: a)  # a number, in every lane
sqrt = _function(_lanes(_lanes), lambda code, a: _llvm(code, "sqrt.v16f32", _FLOATS, a))
where = _function(_lanes(_flags, _lanes, _lanes), lambda code, *values: code.select(*values))
# The first half of the lanes, each of them twice.
doubled = _function(
    _lanes(_lanes), lambda code, a: _picked(code, a, [k // 2 for k in range(LANES)])
)
total = _function(types.float32(_lanes), _reduction("fadd", _FLOAT(0)))
highest = _function(types.float32(_lanes), _reduction("fmax"))
as_bits = _function(types.int64(_flags), _as_int)  # so 0 if no flag is set
as_flags = _function(_flags(types.uint16), lambda code, bits: code.bitcast(bits, _BOOLS))
lowest_bit = _function(
    types.int64(types.int64), lambda code, word: code.cttz(word, cgutils.false_bit)
)
count_bits = _function(types.int64(types.int64), lambda code, word: code.ctpop(word))


def _address(context: Any, builder: Any, kinds: Any, array: Any, index: Any, count: int) -> Any:
    """Of `count` values. `kinds` are the types of `array` and of the tuple `index`."""
    kind, places = kinds[0], cgutils.unpack_tuple(builder, index)
    assert kind.layout == "C" and kind.ndim == len(places)
    at = [context.cast(builder, *each, types.intp) for each in zip(places, kinds[1], strict=True)]
    view, checked = context.make_array(kind)(context, builder, array), context.enable_boundscheck
    if checked:
        last = [*at[:-1], builder.add(at[-1], at[-1].type(count - 1))]
        cgutils.get_item_pointer(context, builder, kind, view, last, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, view, at, boundscheck=checked)
    return builder.bitcast(
        first, ir.VectorType(context.get_data_type(kind.dtype), count).as_pointer()
    )


def _as_floats(builder: Any, values: Any) -> Any:
    return values if values.type == _FLOATS else builder.uitofp(values, _FLOATS)


def _as_stored(builder: Any, values: Any, dtype: Any) -> Any:
    if dtype == types.float32:
        return values
    assert dtype == types.uint8
    values = _extreme(">")(builder, values, _FLOATS([0.0] * LANES))
    values = _extreme("<")(builder, values, _FLOATS([255.0] * LANES))
    whole = builder.fptosi(values, ir.VectorType(_INT, LANES))
    return builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))


def _load(_: Any, array: Any, *index: Any) -> Any:
    """`load(array, *index)`, from float32 or unsigned integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, *values, count=LANES)  # type: ignore[misc]
        return _as_floats(builder, builder.load(address, align=1))

    return _lanes(array, types.StarArgTuple.from_types(index)), generate


def _store(_: Any, value: Any, array: Any, *index: Any) -> Any:
    """`store(lanes, array, *index)`. Bytes are clipped, and rounded down."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature.args[1:], values[1], values[2], LANES)
        builder.store(_as_stored(builder, values[0], array.dtype), address, align=1)

    return types.none(_lanes, array, types.StarArgTuple.from_types(index)), generate


def _load_interleaved(_: Any, parts: Any, array: Any, *index: Any) -> Any:
    """`load_interleaved(parts, array, *index)` deals values out to as many lanes as the tuple
    `parts` has items."""
    count = len(parts)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = count * LANES
        address = _address(context, builder, signature.args[1:], values[1], values[2], size)
        whole = builder.load(address, align=1)
        dealt = [
            _as_floats(builder, _picked(builder, whole, range(k, size, count)))
            for k in range(count)
        ]
        return context.make_tuple(builder, signature.return_type, dealt)

    result = types.UniTuple(_lanes, count)
    return result(parts, array, types.StarArgTuple.from_types(index)), generate


def _store_bgr(_: Any, blue: Any, green: Any, red: Any, array: Any, *index: Any) -> Any:
    """`store_bgr(blue, green, red, array, *index)` interleaves them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature.args[3:], values[3], values[4], 3 * LANES)
        a, b, c = (_as_stored(builder, value, array.dtype) for value in values[:3])
        first, second = (_picked(builder, one, range(2 * LANES), b) for one in (a, c))
        order = [k % 3 * LANES + k // 3 for k in range(3 * LANES)]
        builder.store(_picked(builder, first, order, second), address, align=1)

    return types.none(*[_lanes] * 3, array, types.StarArgTuple.from_types(index)), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
load_interleaved: Any = intrinsic(_load_interleaved)
store_bgr: Any = intrinsic(_store_bgr)
