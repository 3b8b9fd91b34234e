"""How near a case comes to the arithmetic limit of one core.

The count is of what runs on lanes after the compiler's work: sums, products, multiply-adds,
divisions, roots and choices (`where`, `minimum`, `maximum`), each as one operation. Comparisons,
loads and stores are not counted. The limit is the rate of independent sums and multiply-adds.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile

import cloudpickle
import llvmlite.binding
import numpy as np
from harness import Figure, seconds
from numba.core.codegen import CPUCodeLibrary

from robustdesign.kernels import kernel
from robustdesign.kernels.lanes import _PER_PART, WIDTH, empty, load, multiply_add, store
from robustdesign.timeseries import HOURS_PER_YEAR

_VECTOR = f"<{_PER_PART} x double>"
_OPERATION = re.compile(
    rf"^.* = (?:tail call [a-z ]*{_VECTOR} @llvm.(?:fmuladd|sqrt|x86.avx.min|x86.avx.max)"
    rf"|(?:fadd|fsub|fmul|fdiv|select .*)(?: contract)? {_VECTOR}).*$",
    re.MULTILINE,
)
_N_CHAINS = 7  # as many as AVX2 has registers for
_N_STEPS, _OPERATIONS_PER_STEP = 200_000, 24


def limit_figures(work, n_years):
    """`work` evaluates a batch of `n_years` rows on one core."""
    with tempfile.TemporaryDirectory() as cache:
        printed = subprocess.check_output(
            [sys.executable, __file__],
            input=cloudpickle.dumps(work),
            env={**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
    n_operations, table = _PER_PART * int(printed), empty(_N_CHAINS)
    table[:] = 0.5
    peak_per_s = WIDTH * _OPERATIONS_PER_STEP * _N_STEPS / seconds(lambda: _chains(table), 25)
    return [
        Figure("Operations in a simulated hour", n_operations / n_years / HOURS_PER_YEAR),
        Figure("Arithmetic limit of one core", peak_per_s / 1e9, "operations/ns"),
        Figure("Share of that limit", 100 * n_operations / seconds(work) / peak_per_s, "%"),
    ]


@kernel()
def _chains(table):
    a, b, c, d = load(table, 0), load(table, 1), load(table, 2), load(table, 3)
    e, f, g, k = load(table, 4), load(table, 5), load(table, 6), table[0, 0]
    for _ in range(_N_STEPS):
        for _ in range(3):
            a, b = multiply_add(k, k, a), multiply_add(k, k, b)
            c, d = multiply_add(k, k, c), multiply_add(k, k, d)
        for _ in range(4):  # a sum takes 3 cycles where a multiply-add takes 4
            e, f, g = e + k, f + k, g + k
    store(table, 0, (a, b, c, d, e, f, g))


def _count(work):
    """Compile the kernels with a counter after each operation, and run the work."""
    counter, numbers = np.zeros(1, dtype=np.int64), itertools.count()
    optimise = CPUCodeLibrary._optimize_final_module

    def counted(line):
        name, at = f"%count{next(numbers)}", f"ptr inttoptr (i64 {counter.ctypes.data} to ptr)"
        steps = f"{name} = load i64, {at}\n{name}.1 = add i64 {name}, 1\nstore i64 {name}.1, {at}"
        return f"{line[0]}\n{steps}"

    def optimise_and_count(library):
        optimise(library)
        if "@_ZN7cpython" in (code := str(library._final_module)):  # a kernel, not one of its parts
            library._final_module = llvmlite.binding.parse_assembly(_OPERATION.sub(counted, code))

    CPUCodeLibrary._optimize_final_module = optimise_and_count
    work()
    counter[0] = 0
    work()
    return counter[0]


if __name__ == "__main__":
    print(_count(cloudpickle.load(sys.stdin.buffer)))
