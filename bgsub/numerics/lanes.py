"""Sixteen neighbouring values as one number, for kernels: SIMD that is written out, on any CPU.

LLVM vectorises only long loops without branches, and a frame's objects give neither. Lanes are
float32, take the usual operators, `min`, `max` and `abs`, and mix with plain numbers. Comparing
them gives flags. `lane_access.py` loads and stores them.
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

_INT, _FLOAT, _BITS = ir.IntType(32), ir.FloatType(), ir.IntType(LANES)
FLOATS, _BOOLS = ir.VectorType(_FLOAT, LANES), ir.VectorType(ir.IntType(1), LANES)


class _Lanes(types.Type):
    pass


class _Flags(types.Type):
    pass


lanes, _flags = _Lanes("lanes"), _Flags("flags")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))
register_model(_Flags)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BOOLS))


@lower_cast(types.Number, _Lanes)
def _in_every_lane(context: Any, builder: Any, given: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, given, types.float32)
    return shuffled(builder, builder.insert_element(FLOATS(None), number, _INT(0)), [0] * LANES)


def shuffled(builder: Any, first: Any, order: Sequence[int], second: Any = None) -> Any:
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


def extreme(sign: str) -> Callable[..., Any]:
    return lambda code, a, b: code.select(code.fcmp_ordered(sign, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _both = getattr(operator, _name), getattr(operator, f"i{_name}")
    _define(_both, lanes(lanes, lanes), _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define([getattr(operator, _name)], _flags(lanes, lanes), _comparison(_sign))
_define([min], lanes(lanes, lanes), extreme("<"))
_define([max], lanes(lanes, lanes), extreme(">"))
_define([abs], lanes(lanes), lambda code, a: _llvm(code, "fabs.v16f32", FLOATS, a))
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


def _pick(builder: Any, values: Any, places: Any) -> Any:
    """In halves, each of which AVX2 permutes with one instruction."""
    half, parts = LANES // 2, []
    whole, halves = ir.VectorType(_INT, half), (range(half), range(half, LANES))
    for wanted in halves:
        at = builder.fptosi(shuffled(builder, places, wanted), whole)
        within = builder.and_(at, whole([half - 1] * half))
        low, high = (_permuted(builder, shuffled(builder, values, own), within) for own in halves)
        parts.append(builder.select(builder.icmp_signed("<", at, whole([half] * half)), low, high))
    return shuffled(builder, parts[0], range(LANES), parts[1])


def _permuted(builder: Any, values: Any, places: Any) -> Any:
    result = values
    for lane in map(_INT, range(values.type.count)):
        value = builder.extract_element(values, builder.extract_element(places, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _reduction(name: str, *start: Any) -> Callable[..., Any]:
    name = f"vector.reduce.{name}.v16f32"
    return lambda code, a: _llvm(code, name, _FLOAT, *start, a, fastmath=("reassoc", "nnan"))


filled = _function(lanes(lanes), lambda _, a: a)  # a number, in every lane
sqrt = _function(lanes(lanes), lambda code, a: _llvm(code, "sqrt.v16f32", FLOATS, a))
where = _function(lanes(_flags, lanes, lanes), lambda code, *values: code.select(*values))
# `counting(n)` is n, n + 1 and so on. `pick(lanes, places)` rounds the places down.
pick = _function(lanes(lanes, lanes), _pick)
counting = _function(
    lanes(lanes), lambda code, a: code.fadd(a, FLOATS([*map(float, range(LANES))]))
)
total = _function(types.float32(lanes), _reduction("fadd", _FLOAT(0)))
highest = _function(types.float32(lanes), _reduction("fmax"))
as_bits = _function(types.int64(_flags), _as_int)  # so 0 if no flag is set
as_flags = _function(_flags(types.uint16), lambda code, bits: code.bitcast(bits, _BOOLS))
lowest_bit = _function(
    types.int64(types.int64), lambda code, word: code.cttz(word, cgutils.false_bit)
)
count_bits = _function(types.int64(types.int64), lambda code, word: code.ctpop(word))
