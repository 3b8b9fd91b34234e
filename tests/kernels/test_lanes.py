import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose, assert_array_equal

from robustdesign.kernels import lanes
from robustdesign.kernels.lanes import WIDTH


def every_operation(table, out):
    a, b = lanes.load(table, 0), lanes.load(table, 1)
    total = lanes.broadcast(1.0)
    total += a
    total -= b
    sums = (a + b, 2 - a, a * 3.0, a / b, total)
    choices = (
        lanes.minimum(a, b),
        lanes.maximum(a, 0.5),
        lanes.where((a < b) & (a > 0.2), a, 7.0),
        lanes.where((a <= b) | (b > 0.9), 1.0, b),
    )
    curves = (lanes.sqrt(a), lanes.multiply_add(a, b, 1.0), lanes.polynomial((1.0, b, -3.0), a))
    lanes.store(out, 1, (sums, choices, curves, a))
    return lanes.any_lane(a > 2), lanes.any_lane(a > 3), lanes.largest(a)


COMPILED = numba.njit(every_operation)


@pytest.mark.parametrize("run", [every_operation, COMPILED])
def test_each_operation_agrees_with_numpy(run):
    table = np.random.default_rng(0).random((2, WIDTH))
    table[0, -1] = 2.5
    table[1, 0] = table[0, 0]
    a, b = table
    out = np.zeros((2, 13 * WIDTH))

    assert run(table, out) == (True, False, 2.5)

    expected = [
        *(a + b, 2 - a, 3 * a, a / b, 1 + a - b),
        *(np.minimum(a, b), np.maximum(a, 0.5)),
        *(np.where((a < b) & (a > 0.2), a, 7), np.where((a <= b) | (b > 0.9), 1, b)),
        *(np.sqrt(a), a * b + 1, 1 + b * a - 3 * a**2, a),
    ]
    assert_allclose(out[1].reshape(13, WIDTH), expected, rtol=1e-14, atol=1e-15)
    assert_array_equal(out[0], 0)


@pytest.mark.parametrize("table", [np.ones((WIDTH, 2)).T, np.ones((2, WIDTH), dtype=np.float32)])
def test_a_table_that_would_be_misread_does_not_compile(table):
    with pytest.raises(TypingError):
        numba.njit(lambda table: lanes.any_lane(lanes.load(table, 0) > 0))(table)


def test_lanes_in_memory_start_on_a_cache_line():
    for shape in [(0,), (1,), (3, 5), (2, 1, 8760)]:
        array = lanes.empty(*shape)
        assert array.shape == (*shape, WIDTH)
        assert array.flags.c_contiguous
        assert not array.size or array.ctypes.data % 64 == 0


def test_lanes_on_the_stack_start_on_a_cache_line():
    compiled = numba.njit(every_operation)
    compiled(np.ones((2, WIDTH)), np.zeros((2, 13 * WIDTH)))
    assert "alignstack=64" in compiled.inspect_llvm(compiled.signatures[0])


def extremes(table, out):
    a, b = lanes.load(table, 0), lanes.load(table, 1)
    compared = lanes.where((a < b) | (a <= b) | (a > b), 1.0, 0.0)
    lanes.store(out, 0, (lanes.minimum(a, b), lanes.maximum(a, b), compared))


@pytest.mark.parametrize("run", [extremes, numba.njit(extremes)])
def test_nan_gives_the_second_value_and_compares_with_nothing(run):
    table, out = np.tile([[np.nan, 1], [2, np.nan]], WIDTH // 2), np.ones((1, 3 * WIDTH))
    run(table, out)
    assert_array_equal(out.reshape(3, WIDTH), [table[1], table[1], np.zeros(WIDTH)])


def test_a_processor_without_avx2_gives_the_same():
    program = (
        "import test_lanes as t; t.test_each_operation_agrees_with_numpy(t.COMPILED); print(1)"
    )
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    env = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": path}
    assert subprocess.check_output([sys.executable, "-c", program], env=env).strip() == b"1"
