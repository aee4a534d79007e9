"""The findings of a sweep of every vertex, without Spark: for measures that need many draws.

It takes the product's own steps, but for the merging of near-duplicates, which the choice drops as well.
"""

import functools
from typing import NamedTuple

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.choice import MAX_OVERLAP
from densecut_spark.methods import MIXED, Method, algorithm_for
from densecut_spark.methods.best_scale import findings_of_all
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.methods.runner import Finished
from densecut_spark.nesting.children import Nesting
from densecut_spark.nesting.families import arrange, families
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import RIGHT, side_of, vertex_of


class Finding(NamedTuple):
    members: np.ndarray
    right: np.ndarray
    """Those of them on the right side. A community has none."""
    evidence: float
    is_child: bool


def findings_in(store: Store, method: Method) -> list[Finding]:
    """By falling evidence. The method has every scale."""
    algorithm = algorithm_for(method, store)
    cache_of = functools.cache(lambda plane: HoodCache(store, store.plane(plane)))
    outermost = Finished.joined(
        findings_of_all(search, cache_of(search.plane.name), MIN_EVIDENCE, MAX_OVERLAP)
        for search in algorithm.searches
    )
    results = [(outermost.take(np.array([place])), False) for place in range(len(outermost.runs))]
    if algorithm.name in MIXED:
        nesting, results = Nesting.of(algorithm, MIN_EVIDENCE, MAX_OVERLAP), []
        for _, family in families(outermost, *arrange(outermost)):
            results.append((family.head, False))
            results += [
                (child.result, child.parent_key is not None)
                for child in nesting.descendants(family, cache_of)
            ]
    ids, found = store.ids(np.arange(store.vertices)).to_numpy(zero_copy_only=False), []
    for result, is_child in results:
        members = ids[vertex_of(result.tokens)]
        right = members[side_of(result.tokens) == RIGHT]
        found.append(Finding(members, right, float(result.runs["evidence"][0]), is_child))
    return sorted(found, key=lambda finding: -finding.evidence)
