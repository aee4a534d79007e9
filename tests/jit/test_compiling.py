"""Kernels, steps and tuples by reference. These rest on numba's internals: run them on a new numba."""

import threading
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.errors import NumbaError

from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    Matrix,
    ReadOnly,
    by_reference,
    kernel,
    singly,
    step,
    subkernel,
)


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


@step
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


def test_a_step_may_return_part_of_an_array():
    @kernel
    def mark(pair):
        tail(pair)[0] = len(tail(pair))

    pair = Pair(np.zeros(4, np.int64), np.zeros(4))
    mark(pair)
    assert pair.counts.tolist() == [0, 3, 0, 0]


@pytest.mark.parametrize("place", [2, -1, np.uint32(1), np.int8(-2)])
def test_items_are_read_and_written_as_in_python(place):
    def swap(flags, small, strided, place):
        small[place], flags[place] = strided[place] + flags[place], small[-1] > small[place]
        strided[place] = small[0]

    def outcome(function):
        arrays = np.array([True, False, True]), np.array([5, 9, 7], np.int16), np.arange(6.0)[::2]
        function(*arrays, place)
        return [array.tolist() for array in arrays]

    assert outcome(kernel(swap)) == outcome(swap)


@by_reference
class Terms(NamedTuple):
    values: ReadOnly[Float64s]
    factor: float


def test_annotations_give_the_signatures_and_those_serve_all_that_they_can():
    @kernel
    def scale(terms: Terms, places: Int32s | Int64s, out: Matrix[Float64s]):
        for place in places:
            out[0, place] = terms.factor * terms.values[place]

    def scaled(values):
        out = np.zeros((1, 2))
        scale(Terms(values, 2.0), np.array([1]), out)
        return out.tolist()

    mapped = np.frombuffer(np.array([1.5, 2.5]).tobytes())
    assert len(scale.declared) == 2
    assert scaled(mapped) == scaled(mapped.copy()) == scaled(mapped.copy()) == [[0, 5]]
    assert scale.signatures == scale.declared[1:]
    assert scaled(np.array([3, 4], np.int16)) == scaled(np.arange(0.0, 8, 2)[::2]) == [[0, 8]]
    assert len(scale.signatures) == 3


def test_a_read_only_array_is_never_handed_to_code_that_writes():
    @kernel
    def clear(values: Float64s):
        values[0] = 0

    with pytest.raises(NumbaError, match="readonly"):
        clear(np.frombuffer(bytes(8)))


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


@subkernel
def halves(values: Float64s, place: int) -> tuple[float, float]:
    if place >= len(values):
        raise IndexError
    values[place] /= 2
    return values[place], values[place] / 2


@subkernel
def miscounted(value: float) -> int:
    return value / 2


def test_a_subkernel_writes_returns_and_raises_as_a_step_does():
    @kernel
    def total(values, count):
        for place in range(count):
            half, quarter = halves(values, place)
        return half + quarter

    values = np.array([8.0, 16.0])
    assert total(values, 2) == 12
    with pytest.raises(IndexError):
        total(values, 3)
    assert values.tolist() == [2, 4]


def test_a_subkernel_is_never_called_with_a_wrong_type_or_at_no_address():
    with pytest.raises(TypeError, match="miscounted returns float64"):
        kernel(lambda value: miscounted(value))(3.0)
    hidden = miscounted
    with pytest.raises(NameError, match="by a global name"):
        kernel(lambda value: hidden(value))(3.0)


def test_a_kernel_whose_first_call_was_interrupted_still_gets_its_subkernels(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    tripling = kernel(lambda value: tripled(value))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tripling.subkernels[0], "link", interrupt)
        tripling(2)
    assert tripling(2) == 6


@subkernel
def tripled(value: int) -> int:
    return 3 * value
