"""SIMD arithmetic on several rows at once, for kernels whose hours depend on each other.

Inside a kernel a `Lanes` value is a vector with a number for each of `WIDTH` rows, so an
hourly loop reads like scalar code and is always vectorised. A lane's result never depends on its
neighbours. The Python bodies below say what each operation means, and run when numba is disabled.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, registry

from robustdesign.arrays import BoolArray, FloatArray

WIDTH = 8  # one AVX-512 register; with more, a kernel's totals no longer fit in the registers

Lanes: TypeAlias = FloatArray
Mask: TypeAlias = BoolArray


def empty(*shape: int) -> FloatArray:
    """Make an array of shape (*shape, WIDTH) in which no lanes straddle two cache lines."""
    memory = np.empty((math.prod(shape) + 1) * WIDTH)
    start = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start - WIDTH].reshape(*shape, WIDTH)


def broadcast(value: float) -> Lanes:
    """Put one number in every lane."""
    return np.full(WIDTH, value)


def load(table: FloatArray, row: int) -> Lanes:
    """Read a row of a C-ordered table of shape (n, WIDTH)."""
    return np.array(table[row])


def store(table: FloatArray, row: int, values: Sequence[Lanes | Sequence[Lanes]]) -> None:
    """Write k values, a tuple that may hold tuples, to a row of a table of shape (n, k * WIDTH)."""
    table[row] = np.concatenate(values, axis=None)


def minimum(a: Lanes, b: Lanes | float) -> Lanes:
    """Take the smaller in each lane; `b` if either is NaN."""
    return np.where(a < b, a, b)


def maximum(a: Lanes, b: Lanes | float) -> Lanes:
    """Take the larger in each lane; `b` if either is NaN."""
    return np.where(a > b, a, b)


def where(mask: Mask, a: Lanes | float, b: Lanes | float) -> Lanes:
    """Take `a` in the lanes of the mask and `b` in the others."""
    return np.where(mask, a, b)


def sqrt(a: Lanes) -> Lanes:
    """Take the square root in each lane."""
    return np.sqrt(a)


def multiply_add(a: Lanes | float, b: Lanes | float, c: Lanes | float) -> Lanes:
    """Return a * b + c, in one instruction where the processor has it."""
    return np.asarray(a * b + c)


def polynomial(coefficients: Sequence[Lanes | float], x: Lanes) -> Lanes:
    """Evaluate a polynomial, given as a tuple of two or more terms with the constant first."""
    return sum((c * x**power for power, c in enumerate(coefficients)), broadcast(0.0))


def any_lane(mask: Mask) -> bool:
    """Say whether a mask holds anywhere, so that a kernel can skip what no lane needs."""
    return bool(mask.any())


def largest(a: Lanes) -> float:
    """Return the largest number among the lanes."""
    return float(a.max())


class _VectorType(types.Type):  # type: ignore[misc]
    """numba's type for lanes of numbers or of truth values."""

    def __init__(self, holds_numbers: bool) -> None:
        self.holds_numbers = holds_numbers
        super().__init__(f"{'Lanes' if holds_numbers else 'Mask'}{WIDTH}")


_LANES, _MASK = _VectorType(True), _VectorType(False)

# With AVX2, lanes take two registers. Left to split them itself, LLVM packs and unpacks every mask
# and spills each constant, so we write each operation for both halves, in that set's instructions.
_FEATURES = registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_IN_HALVES = "+avx2" in _FEATURES and "+avx512f" not in _FEATURES
_N_PARTS = 2 if _IN_HALVES else 1
_PER_PART = WIDTH // _N_PARTS
_NUMBERS = ir.VectorType(ir.DoubleType(), _PER_PART)
_TRUTHS = ir.VectorType(ir.IntType(64 if _IN_HALVES else 1), _PER_PART)
_AVX_RELATIONS = {"<": 17, "<=": 18, ">": 30}  # the ordered, quiet predicates of vcmppd
_INDEX = ir.IntType(32)


@extending.register_model(_VectorType)
class _VectorModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        part = _NUMBERS if vector_type.holds_numbers else _TRUTHS
        super().__init__(manager, vector_type, ir.ArrayType(part, _N_PARTS))


def _as_parts(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    """Return the vectors of a value, with a number spread over all lanes; of a tuple, a tuple."""
    if isinstance(value_type, types.BaseTuple):
        items = zip(cgutils.unpack_tuple(builder, value), value_type, strict=True)
        return tuple(_as_parts(context, builder, item, item_type) for item, item_type in items)
    if isinstance(value_type, _VectorType):
        return cgutils.unpack_tuple(builder, value)
    number = context.cast(builder, value, value_type, types.float64)
    first = builder.insert_element(_NUMBERS(ir.Undefined), number, _INDEX(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _PER_PART)(None))] * _N_PARTS


def _define(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` to what `emit(builder, *parts)` builds from each argument's vectors."""
    is_operator = function.__module__ != __name__

    def type_call(a: Any, b: Any = None, c: Any = None) -> Any:
        on_lanes = isinstance(a, _VectorType) or isinstance(b, _VectorType)
        return result if on_lanes or not is_operator else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        found = emit(builder, *(_as_parts(context, builder, *each) for each in typed))
        return cgutils.pack_array(builder, found) if isinstance(result, _VectorType) else found

    extending.type_callable(function)(lambda _: type_call)
    on_lanes = [
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ]
    for arguments in on_lanes if is_operator else [(types.VarArg(types.Any),)]:
        extending.lower_builtin(function, *arguments)(lower)


def _by_part(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, *parts: [emit(builder, *each) for each in zip(*parts, strict=True)]


def _call(builder: Any, intrinsic: str, *arguments: Any, result: Any = _NUMBERS) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{intrinsic}")
    return builder.call(function, arguments)


def _intrinsic(name: str) -> Callable[..., Any]:
    return _by_part(lambda builder, *vectors: _call(builder, f"{name}.v{_PER_PART}f64", *vectors))


def _emit_polynomial(builder: Any, coefficients: tuple[Any, ...], x: Any) -> Any:
    """Run Horner's rule on the even and the odd terms side by side, which halves the wait."""
    fused, square = _intrinsic("fmuladd"), _by_part(ir.IRBuilder.fmul)(builder, x, x)
    halves = []
    for *lower_terms, total in (coefficients[0::2], coefficients[1::2]):
        for term in reversed(lower_terms):
            total = fused(builder, total, square, term)
        halves.append(total)
    return fused(builder, halves[1], x, halves[0])


def _emit_any(builder: Any, parts: list[Any]) -> Any:
    mask = functools.reduce(builder.or_, parts)
    if _IN_HALVES:
        bits = _call(
            builder, "x86.avx.movmsk.pd.256", builder.bitcast(mask, _NUMBERS), result=_INDEX
        )
    else:
        bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _emit_largest(builder: Any, parts: list[Any]) -> Any:
    numbers = (builder.extract_element(part, _INDEX(k)) for part in parts for k in range(_PER_PART))
    return functools.reduce(functools.partial(_emit_choice, ">", builder), numbers)


def _emit_comparison(relation: str, builder: Any, a: Any, b: Any) -> Any:
    if not _IN_HALVES:
        return builder.fcmp_ordered(relation, a, b)
    predicate = ir.IntType(8)(_AVX_RELATIONS[relation])
    return builder.bitcast(_call(builder, "x86.avx.cmp.pd.256", a, b, predicate), _TRUTHS)


def _emit_choice(relation: str, builder: Any, a: Any, b: Any) -> Any:
    if _IN_HALVES and a.type == _NUMBERS:
        return _call(builder, f"x86.avx.{'min' if relation == '<' else 'max'}.pd.256", a, b)
    return builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _emit_where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    if _IN_HALVES:
        mask = builder.icmp_signed("<", mask, _TRUTHS(None))
    return builder.select(mask, a, b)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # LLVM would spill lanes across cache lines, which in some processes halves a kernel's speed.
    builder.function.attributes.alignstack = 8 * WIDTH
    builder.function.attributes.add("nounwind")  # llvmlite writes the alignment only beside another
    table_type = signature.args[0]
    table = context.make_array(table_type)(context, builder, values[0])
    index = [context.cast(builder, values[1], signature.args[1], types.intp), cgutils.intp_t(0)]
    first = cgutils.get_item_pointer(context, builder, table_type, table, index)
    return builder.bitcast(first, _NUMBERS.as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = _row_pointer(context, builder, signature, values)
    places = (builder.gep(first, [cgutils.intp_t(part)]) for part in range(_N_PARTS))
    return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first = _row_pointer(context, builder, signature, values)
    items = _as_parts(context, builder, values[2], signature.args[2])
    flat = [each for item in items for each in (item if isinstance(item, tuple) else [item])]
    for place, vector in enumerate(vector for parts in flat for vector in parts):
        builder.store(vector, builder.gep(first, [cgutils.intp_t(place)]), align=8)
    return context.get_dummy_value()


def _define_access(function: Any, result: Any, lower: Callable[..., Any]) -> None:
    def type_call(table: Any, row: Any, values: Any = None) -> Any:
        is_table = isinstance(table, types.Array) and table.dtype == types.float64
        return result if is_table and (table.ndim, table.layout) == (2, "C") else None

    extending.type_callable(function)(lambda _: type_call)
    extending.lower_builtin(function, types.VarArg(types.Any))(lower)


_define(operator.add, _LANES, _by_part(ir.IRBuilder.fadd))
_define(operator.iadd, _LANES, _by_part(ir.IRBuilder.fadd))
_define(operator.sub, _LANES, _by_part(ir.IRBuilder.fsub))
_define(operator.isub, _LANES, _by_part(ir.IRBuilder.fsub))
_define(operator.mul, _LANES, _by_part(ir.IRBuilder.fmul))
_define(operator.truediv, _LANES, _by_part(ir.IRBuilder.fdiv))
_define(operator.lt, _MASK, _by_part(functools.partial(_emit_comparison, "<")))
_define(operator.le, _MASK, _by_part(functools.partial(_emit_comparison, "<=")))
_define(operator.gt, _MASK, _by_part(functools.partial(_emit_comparison, ">")))
_define(operator.and_, _MASK, _by_part(ir.IRBuilder.and_))
_define(operator.or_, _MASK, _by_part(ir.IRBuilder.or_))
_define(broadcast, _LANES, lambda _, vector: vector)
_define(minimum, _LANES, _by_part(functools.partial(_emit_choice, "<")))
_define(maximum, _LANES, _by_part(functools.partial(_emit_choice, ">")))
_define(where, _LANES, _by_part(_emit_where))
_define(sqrt, _LANES, _intrinsic("sqrt"))
_define(multiply_add, _LANES, _intrinsic("fmuladd"))
_define(polynomial, _LANES, _emit_polynomial)
_define(any_lane, types.boolean, _emit_any)
_define(largest, types.float64, _emit_largest)
_define_access(load, _LANES, _lower_load)
_define_access(store, types.none, _lower_store)
