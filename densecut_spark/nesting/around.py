"""--method auto for a query: the innermost finding around some seeds."""

from collections.abc import Callable

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.choice import MAX_OVERLAP
from densecut_spark.methods import Algorithm
from densecut_spark.methods.best_scale import LEAST_ANSWER, at_best_scale
from densecut_spark.methods.outcomes import MIN_EVIDENCE, Bar
from densecut_spark.methods.runner import Finished, id_counts
from densecut_spark.nesting.children import Nesting
from densecut_spark.nesting.families import Family, arrange, families
from densecut_spark.store.tokens import vertex_of


def innermost(
    algorithm: Algorithm, cache_of: Callable[[str], HoodCache], seeds: np.ndarray, shares: np.ndarray
) -> tuple[Algorithm, Finished]:
    """One result, and the search that it is of. A pair with evidence comes before a community.

    If neither is a finding around the seeds, it is the result with the most evidence. Each finding on the
    way in is searched whole, which takes some seconds if it has a million edges.
    """
    tried: list[tuple[Algorithm, Finished]] = []
    findings: dict[Algorithm, Finished] = {}
    for search in algorithm.searches:
        if search.finds_blocks or not findings:
            tried.append((search, found := at_best_scale(search, cache_of(search.plane.name), seeds, shares)))
            findings |= {search: found} if _is_finding_of(search, found, seeds) else {}
    if findings:
        nesting, level = Nesting.of(algorithm, MIN_EVIDENCE, MAX_OVERLAP), Finished.joined(findings.values())
        _, family = min(families(level, *arrange(level)), key=lambda each: len(each[1].head.tokens))
        found = _descend(nesting, family, cache_of, seeds)
        finders = {each.runs[["key", "is_block"]].item(): search for search, each in findings.items()}
        search = finders.get(found.runs[["key", "is_block"]].item()) or nesting.algorithm_of(found)
    else:
        least = algorithm.method.min_size or LEAST_ANSWER
        merits = [(min(id_counts(each.runs)[0], least), each.runs["evidence"][0]) for _, each in tried]
        search, found = tried[merits.index(max(merits))]
    found.runs["work"] = sum(result.runs["work"][0] for _, result in tried)
    return search, found


def _is_finding_of(search: Algorithm, found: Finished, seeds: np.ndarray) -> bool:
    """A seed is always a member. So one that only touches a ring finds it, with the ring's evidence."""
    (run,) = found.runs
    if not Bar.of(search).cleared_by(found.runs)[0] or not search.suits(id_counts(run)):
        return False
    of_seeds = found.strengths[np.isin(vertex_of(found.tokens), seeds)].mean()
    half_the_mean = run["observed"] / run["volume"]
    return bool(search.finds_blocks or not search.shape.sided or of_seeds > half_the_mean)


def _descend(
    nesting: Nesting, family: Family, cache_of: Callable[[str], HoodCache], seeds: np.ndarray
) -> Finished:
    while around := [
        (inner, bits)
        for inner, bits in nesting.children(family, cache_of)
        if bits >= nesting.min_evidence and np.isin(seeds, vertex_of(inner.head.tokens)).all()
    ]:
        family, _ = max(around, key=lambda each: each[1])
    return family.head
