"""Vectors of LANES numbers for kernels. LLVM maps them onto whatever registers the processor has.

Operators work lane by lane, a plain number stands for itself in every lane, and comparisons give masks.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, models, register_model

from symsynth.native.frame import LANES

# What mypy cannot follow inside a kernel.
Vec = Any

_I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


class Rows(types.Type):
    """A pointer to rows of LANES numbers."""

    step = LANES

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Rows({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Rows) -> None:
        super().__init__(manager, kind, manager.lookup(kind.dtype).get_data_type().as_pointer())


MASK = Vector(types.boolean)


def call_llvm(builder: Any, name: str, result: Any, args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _suffix(kind: Vector) -> str:
    return f"v{LANES}{'f' if isinstance(kind.dtype, types.Float) else 'i'}{kind.dtype.bitwidth}"


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = context.get_value_type(kind)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), _I32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_I32, LANES)(None))


def _common(*given: Any) -> Vector | None:
    kinds = {kind for kind in given if isinstance(kind, Vector)}
    return kinds.pop() if len(kinds) == 1 else None


def _lanewise(emit: Callable[..., Any], gives_mask: bool = False) -> Any:
    """A function of two vectors, from emit(builder, is_float, a, b)."""

    @intrinsic
    def function(typing: Any, a: Any, b: Any) -> Any:
        kind = _common(a, b)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            assert kind is not None
            pair = [_spread(context, builder, *arg, kind) for arg in zip(args, signature.args)]
            return emit(builder, isinstance(kind.dtype, types.Float), *pair)

        return None if kind is None else ((MASK if gives_mask else kind)(a, b), build)

    return function


def _compare(builder: Any, is_float: bool, symbol: str, a: Any, b: Any) -> Any:
    if not is_float:
        return builder.icmp_signed(symbol, a, b)
    return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)


def _define(operations: list[Any], function: Any) -> None:
    """Binds operators straight to an intrinsic's code, which compiles far faster than an overload."""

    def typed(args: Any) -> Any:
        return function._defn(None, *args) if any(isinstance(a, (Vector, Rows)) for a in args) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return typed(signature.args)[1](context, builder, signature, args)

    def generic(self: Any, args: Any, kws: Any) -> Any:
        return (typed([types.unliteral(arg) for arg in args]) or [None])[0]

    count = function._defn.__code__.co_argcount - 1
    if operations[0] in (operator.getitem, operator.setitem):
        patterns = [(Rows, *[types.Any] * (count - 1))]
    elif count == 1:
        patterns = [(Vector,)]
    else:
        plain = (types.Number, types.Boolean)
        patterns = [(Vector, Vector), *((Vector, p) for p in plain), *((p, Vector) for p in plain)]
    for operation in operations:
        infer_global(operation)(type("VectorOperator", (AbstractTemplate,), {"generic": generic}))
        for pattern in patterns:
            lower_builtin(operation, *pattern)(lower)


def _arithmetic(for_floats: str, for_integers: str) -> Any:
    return _lanewise(lambda b, is_float, x, y: getattr(b, for_floats if is_float else for_integers)(x, y))


def _comparison(symbol: str) -> Any:
    return _lanewise(lambda b, is_float, x, y: _compare(b, is_float, symbol, x, y), gives_mask=True)


for _name, _float, _integer in [
    ("add", "fadd", "add"), ("sub", "fsub", "sub"), ("mul", "fmul", "mul"), ("truediv", "fdiv", ""),
    ("and", "", "and_"), ("or", "", "or_"),
]:  # fmt: skip
    _define([getattr(operator, f"__{i}{_name}__") for i in ("", "i")], _arithmetic(_float, _integer))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define([getattr(operator, _name)], _comparison(_symbol))

# Where either is NaN these give the second.
larger = _lanewise(lambda b, is_float, x, y: b.select(_compare(b, is_float, ">", x, y), x, y))
smaller = _lanewise(lambda b, is_float, x, y: b.select(_compare(b, is_float, "<", x, y), x, y))


def _unary(emit: Callable[..., Any], result: Callable[[Any], Any] = lambda kind: kind) -> Any:
    @intrinsic
    def function(typing: Any, a: Any) -> Any:
        return result(a)(a), lambda context, builder, signature, args: emit(builder, a, args[0])

    return function


def _float_function(name: str) -> Any:
    return _unary(lambda builder, kind, x: call_llvm(builder, f"llvm.{name}.{_suffix(kind)}", x.type, [x]))


def _reduction(name: str) -> Any:
    def emit(builder: Any, kind: Vector, x: Any) -> Any:
        prefix = "f" if isinstance(kind.dtype, types.Float) else "s"
        return call_llvm(builder, f"llvm.vector.reduce.{prefix}{name}.{_suffix(kind)}", x.type.element, [x])

    return _unary(emit, lambda kind: kind.dtype)


def _bits(builder: Any, kind: Vector, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def _count(builder: Any, kind: Vector, mask: Any) -> Any:
    return builder.ctpop(_bits(builder, kind, mask))


_define([operator.neg], _unary(lambda builder, kind, x: builder.fneg(x)))
_define([operator.invert], _unary(lambda builder, kind, x: builder.not_(x)))
_define([abs], _float_function("fabs"))
floor, ceil, sqrt = map(_float_function, ("floor", "ceil", "sqrt"))
largest, smallest = _reduction("max"), _reduction("min")
bits, count_true = _unary(_bits, lambda kind: types.int64), _unary(_count, lambda kind: types.int64)
some = _unary(
    lambda b, kind, x: b.icmp_signed("!=", _bits(b, kind, x), ir.IntType(64)(0)), lambda _: types.boolean
)


def _fused(name: str) -> Any:
    @intrinsic
    def function(typing: Any, a: Any, b: Any, c: Any) -> Any:
        kind: Any = _common(a, b, c)

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            args = [_spread(context, builder, *arg, kind) for arg in zip(args, signature.args)]
            return call_llvm(builder, f"llvm.{name}.{_suffix(kind)}", args[0].type, args)

        return kind(a, b, c), build

    return function


# a * b + c: `fma` rounds once, always; `multiply_add` does whichever is faster.
fma, multiply_add = _fused("fma"), _fused("fmuladd")


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    kind = _common(a, b) or Vector(a)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = [_spread(context, builder, *arg, kind) for arg in zip(args[1:], signature.args[1:])]
        return builder.select(args[0], *pair)

    return kind(MASK, a, b), build


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    kind = Vector(value)
    return kind(value), lambda context, builder, signature, args: _spread(
        context, builder, args[0], value, kind
    )


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return Vector(types.int32)(), lambda *_: ir.VectorType(_I32, LANES)(list(range(LANES)))


@intrinsic
def convert(typing: Any, value: Any, like: Any) -> Any:
    """A vector with items of a numpy type, or of a pointer's or a vector's type. Floats must fit."""
    old, kind = value.dtype, Vector(getattr(like, "instance_type", like.dtype))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wider = kind.dtype.bitwidth > old.bitwidth
        if isinstance(old, types.Float):
            name = ("fpext" if wider else "fptrunc") if isinstance(kind.dtype, types.Float) else "fptosi"
        elif isinstance(kind.dtype, types.Float):
            name = "sitofp"
        else:
            name = ("sext" if old.signed else "zext") if wider else "trunc"
        return getattr(builder, name)(args[0], context.get_value_type(kind))

    return kind(value, like), build


def _place(context: Any, builder: Any, items: Any, index: Any, kind: Vector) -> Any:
    return builder.bitcast(builder.gep(items, [index]), context.get_value_type(kind).as_pointer())


@intrinsic
def load(typing: Any, items: Any, index: Any) -> Any:
    """The LANES items from `index` on."""
    kind = Vector(items.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, args[0], args[1], kind), align=1)

    return kind(items, types.int64), build


@intrinsic
def store(typing: Any, items: Any, index: Any, value: Any) -> Any:
    kind = Vector(items.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _place(context, builder, args[0], args[1], kind), align=1)
        return context.get_dummy_value()

    return types.none(items, types.int64, kind), build


@intrinsic
def store_where(typing: Any, items: Any, index: Any, mask: Any, value: Any) -> Any:
    """Leaves the other lanes' memory untouched, so another thread may own it."""
    kind = Vector(items.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _place(context, builder, args[0], args[1], kind)
        name = f"llvm.masked.store.{_suffix(kind)}.p0"
        call_llvm(builder, name, ir.VoidType(), [args[3], place, _I32(1), args[2]])
        return context.get_dummy_value()

    return types.none(items, types.int64, MASK, kind), build


def _row_place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Where rows[i] or rows[i, lane] lies."""
    rows, index = signature.args[:2]
    if isinstance(index, types.Integer):
        first = builder.mul(context.cast(builder, args[1], index, types.int64), ir.IntType(64)(LANES))
        return _place(context, builder, args[0], first, Vector(rows.dtype))
    row, lane = (
        context.cast(builder, builder.extract_value(args[1], k), index[k], types.int64) for k in (0, 1)
    )
    return builder.gep(args[0], [builder.add(builder.mul(row, row.type(LANES)), lane)])


@intrinsic
def _get_row(typing: Any, rows: Any, index: Any) -> Any:
    result = Vector(rows.dtype) if isinstance(index, types.Integer) else rows.dtype
    return result(rows, index), lambda c, builder, s, args: builder.load(
        _row_place(c, builder, s, args), align=8
    )


@intrinsic
def _set_row(typing: Any, rows: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(index, types.Integer):
            item = _spread(context, builder, args[2], value, Vector(rows.dtype))
        else:
            item = context.cast(builder, args[2], value, rows.dtype)
        builder.store(item, _row_place(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(rows, index, value), build


_define([operator.getitem], _get_row)
_define([operator.setitem], _set_row)
