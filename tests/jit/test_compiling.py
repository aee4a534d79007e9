"""Kernels, steps, views and tuples by reference. These rest on numba's internals: run them on a new numba."""

import threading
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import NumbaError

from densecut_spark.jit import by_reference, kernel, singly, step, view


@by_reference
class Pair(NamedTuple):
    counts: np.ndarray
    weights: np.ndarray


class Negative(Exception):
    pass


@step
def doubled(value):
    if value < 0:
        raise Negative
    return 2 * value


@step
def double_at(pair, place):
    pair.counts[place], pair.weights[place] = doubled(pair.counts[place]), doubled(pair.weights[place])


@view
def tail(pair):
    return pair.counts[1:]


@kernel
def double_all(pair):
    for place in range(len(pair.counts)):
        double_at(pair, place)


def test_a_step_serves_each_type_and_writes_through_a_reference():
    pair = Pair(np.array([1, 2**61 + 1]), np.array([0.25, 1.5]))
    double_all(pair)
    assert (pair.counts.tolist(), pair.weights.tolist()) == ([2, 2**62 + 2], [0.5, 3.0])


def test_a_step_is_plain_python_outside_a_kernel():
    assert doubled(2**70) == 2**71


def test_a_kernel_is_compiled_again_for_a_tuple_of_other_types():
    double_all(Pair(np.ones(1, np.int64), np.ones(1)))
    pair = Pair(np.array([3, 100], np.uint8), np.array([0.5, 4], np.float32))
    double_all(pair)
    assert (pair.counts.tolist(), pair.weights.tolist()) == ([6, 200], [1, 8])


def test_an_error_in_a_step_reaches_python_and_the_work_so_far_stays():
    pair = Pair(np.array([1, -1, 1]), np.ones(3))
    with pytest.raises(Negative):
        double_all(pair)
    assert pair.counts.tolist() == [2, -1, 1]


def test_a_view_shares_its_arrays_memory():
    @kernel
    def mark(pair):
        tail(pair)[0] = len(tail(pair))

    pair = Pair(np.zeros(4, np.int64), np.zeros(4))
    mark(pair)
    assert pair.counts.tolist() == [0, 3, 0, 0]


def test_a_field_that_the_tuple_lacks_is_named():
    with pytest.raises(NumbaError, match="sizes"):
        kernel(lambda pair: pair.sizes[0])(Pair(np.zeros(1), np.zeros(1)))


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises(NumbaError, match="NRT"):
        kernel(lambda count: np.zeros(count)[0])(3)


def test_division_by_zero_is_numpys_in_kernels_and_in_steps():
    ratio = step(lambda a, b: a / b)
    assert kernel(lambda a, b: a / b + ratio(a, b))(1.0, 0.0) == np.inf


def test_other_threads_run_during_a_kernel():
    @kernel
    def wait_for_answer(flags):
        flags[0], turn = 1, 0
        # The index is 1, in a form that must be read each time. The bound lets a wrong kernel fail, not hang.
        while not flags[int(singly(turn) < 2**40)] and turn < 2**33:
            turn += 1
        return turn < 2**33

    def answer():
        while not flags[0]:
            pass
        flags[1] = 1

    flags = np.zeros(2, np.int64)
    threading.Thread(target=answer, daemon=True).start()
    assert wait_for_answer(flags)
