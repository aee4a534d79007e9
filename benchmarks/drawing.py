"""Graphs of the models, whole and in memory, for the benchmarks and the tests."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.models import Model
from densecut_spark.models.rings import NEW_TEXT_ID, Host, Planting, dealt, first_free


def draw(model: Model) -> tuple[pa.Table, pa.Table]:
    """The whole of a graph that fits in memory: its edges and its truth table."""
    return pa.concat_tables(model.edges(number) for number in range(len(model.parts()))), model.truth()


def plant(
    rings: Planting, edges: pa.Table, directed: bool = False, two_mode: bool = False
) -> tuple[pa.Table, pa.Table]:
    """Add rings to a graph in memory: `src`, `dst` and perhaps `weight`. Return all edges, and the truth."""
    kind = pa.int64() if pa.types.is_integer(edges["src"].type) else pa.string()
    columns = {"src": kind, "dst": kind} | (
        {"weight": pa.float64()} if "weight" in edges.column_names else {}
    )
    edges = edges.select(list(columns)).cast(pa.schema(columns)).combine_chunks()
    everyone = pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks]).unique()
    rng = np.random.default_rng([rings.random_seed, 0])
    if two_mode:
        left, right = (_shuffled(rng, edges[end].unique()) for end in ("src", "dst"))
    else:
        left, right = dealt(_shuffled(rng, everyone))
    if kind == pa.string():
        numbered = everyone.filter(pc.match_substring_regex(everyone, NEW_TEXT_ID))
        everyone = pc.replace_substring_regex(numbered, NEW_TEXT_ID, r"\1").cast(pa.int64())
    free = first_free(rings, *(bound.as_py() for bound in pc.min_max(everyone).values()))
    added, truth = rings.draw(Host(edges, (left, right), free, directed, two_mode))
    return pa.concat_tables([edges, added]), truth


def _shuffled(rng: np.random.Generator, ids: pa.Array) -> pa.Array:
    return ids.sort().take(rng.permutation(len(ids)))
