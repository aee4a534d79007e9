"""The operations that are written in LLVM's own terms, against numpy and Python."""

import ctypes
import os

import numpy as np
import pytest

from densecut_spark.jit import (
    aliased,
    array_at,
    bits_of,
    call_back,
    float_of,
    kernel,
    mix,
    mixed,
    prefetch,
    record,
    singly,
    untouched,
)

CELL = record(flag="?", value="f8", place="u4")
PACKED = np.dtype([("row", "<u4"), ("weight", "<f8")])
WORDS = np.array([0, 1, 2**31, 2**63, 2**64 - 1, 0x0123456789ABCDEF], np.uint64)


def test_mix_is_splitmix64_in_kernels_and_on_arrays():
    """The generator's first outputs from the seed 0. Stores and cluster ids depend on these bits."""
    states = np.arange(3, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    known = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    compiled = kernel(lambda word: mix(word))
    assert mixed(states).tolist() == list(map(compiled, states)) == known
    assert mixed(np.array([-1])).tolist() == [compiled(np.int64(-1))] == [compiled(np.uint64(2**64 - 1))]


def test_a_float_and_its_bits_convert_both_ways():
    to_bits, to_float = kernel(lambda value: bits_of(value)), kernel(lambda bits: float_of(bits))
    for value in (0.0, -0.0, 1.0, -2.5, 5e-324, np.inf, np.nan):
        bits = np.float64(value).view(np.uint64)
        assert to_bits(value) == bits == np.float64(to_float(bits)).view(np.uint64)


def test_singly_changes_no_word_and_a_prefetch_out_of_range_does_no_harm():
    @kernel
    def copy(words, copies):
        for place in range(len(words)):
            prefetch(words, (place - 3) * 2**40)
            copies[place] = singly(words[place])

    copy(WORDS, copies := np.zeros_like(WORDS))
    assert copies.tolist() == WORDS.tolist()


def test_array_at_reads_and_writes_packed_records_in_place():
    @kernel
    def scale(address, count):
        entries = array_at(address, count, PACKED)
        for place in range(len(entries)):
            entries[place].weight *= entries[place].row

    entries = np.array([(2, 0.5), (3, 1.5), (4, 2.5), (5, 3.5)], PACKED)
    scale(entries[1:].ctypes.data, 2)
    assert entries["weight"].tolist() == [0.5, 4.5, 10, 3.5]


def test_a_kernel_calls_back_into_python():
    seen = []
    negate = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(lambda value: seen.append(value) or -value)
    twice = kernel(lambda address, value: call_back(address, call_back(address, value) + 1))
    assert twice(ctypes.cast(negate, ctypes.c_void_p).value, 2**40) == 2**40 - 1
    assert seen == [2**40, 1 - 2**40]


def test_a_record_is_aligned_and_an_alias_is_the_same_bytes():
    kind = aliased(CELL, height="value", column="place")
    assert [CELL.fields[name][1] for name in CELL.names] == [0, 8, 16]
    assert kind.itemsize == CELL.itemsize == 24

    @kernel
    def write(cells):
        cells[1].value = 1.0
        cells[1].height += 1.5
        cells[1].column = 7
        return cells[1].value + cells[1].place

    cells = np.zeros(2, kind)
    assert write(cells) == 9.5 and cells.view(CELL).tolist() == [(False, 0, 0), (False, 2.5, 7)]


@pytest.mark.parametrize("shape", [(0,), (2, 0), (5,), (3, 100_000)])
def test_untouched_arrays_are_writable_zeros(shape):
    array = untouched(shape, CELL)
    assert (array.shape, array.dtype) == (shape, CELL) and not array["value"].any()
    array["place"] = 3
    assert array["place"].sum() == 3 * array.size


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of a fork beside threads
def test_a_forked_worker_does_not_share_an_untouched_array():
    array = untouched((1,), np.int64)
    if not (child := os.fork()):
        array[0] = 1
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0 and array[0] == 0
