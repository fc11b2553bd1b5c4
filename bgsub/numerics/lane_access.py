"""Between arrays and lanes. An index is that of the first lane, and arrays are contiguous.

No bound is checked unless NUMBA_BOUNDSCHECK is set. What must be known when a kernel is compiled
is given as the length of a tuple.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bgsub.numerics.lanes import FLOATS, LANES, extreme, lanes, shuffled

PAIR, BGR = (0, 1), (0, 1, 2)  # for `load_interleaved`
_INDEX = types.StarArgTuple.from_types


def _address(
    context: Any, builder: Any, signature: Any, values: Any, count: int, below: int = 0
) -> Any:
    """Of `count` values. The last arguments are an array and an index, `below` rows too high."""
    (kind, kinds), places = signature.args[-2:], cgutils.unpack_tuple(builder, values[-1])
    assert kind.layout == "C" and kind.ndim == len(places)
    at = [context.cast(builder, *each, types.intp) for each in zip(places, kinds, strict=True)]
    at[0] = builder.add(at[0], at[0].type(below))
    view, checked = (
        context.make_array(kind)(context, builder, values[-2]),
        context.enable_boundscheck,
    )
    if checked:
        last = [*at[:-1], builder.add(at[-1], at[-1].type(count - 1))]
        cgutils.get_item_pointer(context, builder, kind, view, last, boundscheck=True)
    first = cgutils.get_item_pointer(context, builder, kind, view, at, boundscheck=checked)
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


def _as_floats(builder: Any, values: Any) -> Any:
    return values if values.type == FLOATS else builder.uitofp(values, FLOATS)


def _as_stored(builder: Any, values: Any, dtype: Any) -> Any:
    if dtype == types.float32:
        return values
    assert dtype == types.uint8
    values = extreme(">")(builder, values, FLOATS([0.0] * LANES))
    values = extreme("<")(builder, values, FLOATS([255.0] * LANES))
    whole = builder.fptosi(values, ir.VectorType(ir.IntType(32), LANES))
    return builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))


def _loader(times: int) -> Any:
    def typed(_: Any, array: Any, *index: Any) -> Any:
        def generate(context: Any, builder: Any, *call: Any) -> Any:
            found = builder.load(
                _address(context, builder, call[0], call[1], LANES // times), align=1
            )
            found = shuffled(builder, found, [k // times for k in range(LANES)])
            signed = array.dtype in types.signed_domain
            return builder.sitofp(found, FLOATS) if signed else _as_floats(builder, found)

        return lanes(array, _INDEX(index)), generate

    return intrinsic(typed)


def _storer(step: int) -> Any:
    def typed(_: Any, value: Any, array: Any, *index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            parts = [
                shuffled(builder, values[0], [(k + at) % LANES for k in range(LANES)])
                for at in range(step)
            ]
            stored = _as_stored(builder, reduce(builder.fadd, parts), array.dtype)
            address = _address(context, builder, signature, values, LANES // step)
            builder.store(shuffled(builder, stored, range(0, LANES, step)), address, align=1)

        return types.none(lanes, array, _INDEX(index)), generate

    return intrinsic(typed)


def _load_interleaved(_: Any, parts: Any, array: Any, *index: Any) -> Any:
    """`load_interleaved(parts, array, *index)` deals values out to `len(parts)` sets of lanes."""
    count = len(parts)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = count * LANES
        whole = builder.load(_address(context, builder, signature, values, size), align=1)
        dealt = [shuffled(builder, whole, range(k, size, count)) for k in range(count)]
        floats = [_as_floats(builder, each) for each in dealt]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(lanes, count)(parts, array, _INDEX(index)), generate


def _store_bgr(_: Any, blue: Any, green: Any, red: Any, array: Any, *index: Any) -> Any:
    """`store_bgr(blue, green, red, array, *index)` interleaves them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, 3 * LANES)
        a, b, c = (_as_stored(builder, value, array.dtype) for value in values[:3])
        first, second = (shuffled(builder, one, range(2 * LANES), b) for one in (a, c))
        order = [k % 3 * LANES + k // 3 for k in range(3 * LANES)]
        builder.store(shuffled(builder, first, order, second), address, align=1)

    return types.none(*[lanes] * 3, array, _INDEX(index)), generate


def _load_boxes(_: Any, tall: Any, wide: Any, array: Any, *index: Any) -> Any:
    """`load_boxes(tall, wide, plane, y, x)`: the mean and the range in a row of boxes of bytes.

    The sides are in halves of a pixel, and only whole pixels count. There are at most 256.
    """
    rows, columns, size = len(tall) // 2, len(wide) // 2, len(wide) * LANES // 2
    starts = [(k * len(wide) + 1) // 2 for k in range(LANES)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def folded(combine: Callable[[Any, Any], Any], lines: list[Any]) -> Any:
            line = reduce(combine, lines)
            parts = [shuffled(builder, line, [at + k for at in starts]) for k in range(columns)]
            return _as_floats(builder, reduce(combine, parts))

        def chosen(sign: str, a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_unsigned(sign, a, b), a, b)

        places = [_address(context, builder, signature, values, size, k) for k in range(rows)]
        lines = [builder.load(place, align=1) for place in places]
        shorts = [builder.zext(line, ir.VectorType(ir.IntType(16), size)) for line in lines]
        mean = builder.fmul(folded(builder.add, shorts), FLOATS([1 / (rows * columns)] * LANES))
        spread = builder.fsub(*(folded(partial(chosen, sign), lines) for sign in "><"))
        return context.make_tuple(builder, signature.return_type, [mean, spread])

    return types.UniTuple(lanes, 2)(tall, wide, array, _INDEX(index)), generate


def _clear(_: Any, array: Any) -> Any:
    """`clear(array)`. Unlike `np.zeros` before a kernel, it costs no turn at the GIL."""

    def generate(context: Any, builder: Any, __: Any, values: Any) -> None:
        assert array.layout == "C"
        view = context.make_array(array)(context, builder, values[0])
        cgutils.memset(builder, view.data, builder.mul(view.nitems, view.itemsize), 0)

    return types.none(array), generate


clear: Any = intrinsic(_clear)
load = _loader(1)  # `load(array, *index)`, from float32 or integers
load_doubled = _loader(2)  # half as many values, each of them twice
store = _storer(1)  # `store(lanes, array, *index)`. Bytes are clipped, and rounded down
store_pair_sums = _storer(2)
load_interleaved: Any = intrinsic(_load_interleaved)
store_bgr: Any = intrinsic(_store_bgr)
load_boxes: Any = intrinsic(_load_boxes)
