"""The modules whose kernels each job calls, in the order in which it first needs them.

An embedded Spark has them compiled while it starts. Any other kernel is compiled at its first call.
"""

import sys
from collections.abc import Callable, Iterable
from types import ModuleType

from densecut_spark.errors import InputError
from densecut_spark.grouping import claim, louvain, measure, nest, sample, settle, split
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.levels import contract, moves, tally
from densecut_spark.local import crowding
from densecut_spark.merging import forest, lists, selection, similarity
from densecut_spark.methods import AUTO, BLOCK, Algorithm, Method, given, kind_of, pagerank
from densecut_spark.methods.auto import pairs_where
from densecut_spark.methods.block import CliqueSearch
from densecut_spark.nesting import subgraph
from densecut_spark.runtime import bitpack
from densecut_spark.steps.diff import hashing
from densecut_spark.store import census, degrees, ids, inner, rows, scan
from densecut_spark.store.writing import sorting, writer

BUILDING = [bitpack, sorting, writer, census]
REPORTING = [ids, scan, rows, inner, forest]
MEASURING = [crowding, *REPORTING, given]
COMPARING = [hashing, *MEASURING]
COMMUNITIES = [
    degrees,
    crowding,
    pagerank,
    claim,
    scan,
    tally,
    settle,
    moves,
    split,
    lists,
    louvain,
    nest,
    sample,
    contract,
    measure,
    bitpack,
    *REPORTING,
]


def for_running(
    reading: EdgeOptions, method_for: Callable[[str], Method], nested: bool | None
) -> list[ModuleType]:
    """The store will settle the method. Until then it is guessed from the options for reading the edges."""
    pairs = pairs_where(reading.signed, bool(reading.directed))
    try:
        kind = kind_of(method_for(pairs.name))
    except InputError:  # the options suit another default
        return BUILDING
    blocks: list[type[Algorithm]] = [] if reading.signed else [CliqueSearch]
    mixed = {AUTO: [pairs, *blocks], BLOCK: blocks}
    return BUILDING + for_sweeping(mixed.get(kind.name, [kind]), nested or kind.name in mixed)


def for_sweeping(kinds: Iterable[type[Algorithm]], nested: bool) -> list[ModuleType]:
    """Of the searches of these kinds, and of merging their results."""
    searching = [sys.modules[kind.run.__module__] for kind in kinds]
    merging = [bitpack, lists, similarity, forest, selection]
    if nested:
        searching, merging = [degrees, *searching, pagerank], [*merging, subgraph, writer]
    return [crowding, *searching, *merging, *REPORTING]
