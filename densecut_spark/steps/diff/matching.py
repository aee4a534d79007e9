"""From the links between old and new clusters (overlap.py) to the table `matches`: links with a `kind`."""

import functools

import numpy as np
import pandas as pd

from densecut_spark.steps.diff.boxes import Box, Stage, Tables
from densecut_spark.steps.diff.overlap import both_ways, shared_members, turned, visit
from densecut_spark.steps.diff.rows import among_first

KINDS = ("new", "gone", "regrouped", "split", "merged", "changed", "same")
NEW, GONE, REGROUPED, SPLIT, MERGED, CHANGED, SAME = range(len(KINDS))
ROUNDS = 2
"""Of pairing. A cluster whose best match went to another gets one more try."""


def stages(least_jaccard: float) -> list[Stage]:
    """Splits and mergers come first. The clusters that they leave are paired."""
    pairing: list[Stage] = [functools.partial(_offer, least_jaccard), _choose, _pair]
    return [_visit_wholes, _regroup, *pairing * ROUNDS]


def closest(links: pd.DataFrame, tie_breaker: str = "other") -> np.ndarray:
    """Whether each link is the closest one of its cluster."""
    return among_first(1, links["cluster"], -links["jaccard"], links[tie_breaker])


def _visit_wholes(box: Box) -> Tables:
    """A cluster may be a piece of its closest match, if most of it lies there."""
    links = box["links"]
    return visit(box, links[closest(links) & (2 * links["shared"] > links["size"])])


def _regroup(box: Box) -> Tables:
    """The links of each whole that falls into two or more pieces, which hold most of it between them.

    Most of a piece lies in the whole but in no closer piece. So a cluster within another, or two near-copies,
    make no split. An old whole is split, and a new one is merged.
    """
    links = _several(box["visits"]).sort_values(["jaccard", "other"], ascending=[False, True])
    link, _, member = map(np.concatenate, zip(*shared_members(box, links), strict=True))
    links = links.assign(held=np.bincount(link[~pd.Index(member).duplicated()], minlength=len(links)))
    links = _several(links[2 * links["held"] > links["other_size"]])
    links = links[2 * links.groupby("cluster")["held"].transform("sum") > links["size"]].drop(columns="held")
    kinds = np.where(links["cluster"].isin(box["old"]["cluster"]), SPLIT, MERGED)
    return {"matches": both_ways(links.assign(kind=kinds))}


def _offer(least_jaccard: float, box: Box) -> Tables:
    """Each cluster that has no match tells those that are close enough."""
    links = _unmatched(box, box["links"])
    return {"matches": box["matches"], "offers": turned(links[links["jaccard"] >= least_jaccard])}


def _choose(box: Box) -> Tables:
    offers = _unmatched(box, box["offers"])
    return {"matches": box["matches"], "choices": both_ways(offers[closest(offers)])}


def _pair(box: Box) -> Tables:
    """Two clusters that chose each other are a match. A link that is both split and merged is split."""
    mutual = box["choices"][box["choices"].duplicated(["cluster", "other"])]
    matches = pd.concat([box["matches"], mutual.assign(kind=np.where(mutual["jaccard"] == 1, SAME, CHANGED))])
    return {"matches": matches.sort_values("kind", kind="stable").drop_duplicates(["cluster", "other"])}


def _several(links: pd.DataFrame) -> pd.DataFrame:
    return links[links.duplicated("cluster", keep=False)]


def _unmatched(box: Box, links: pd.DataFrame) -> pd.DataFrame:
    return links[~links["cluster"].isin(box["matches"]["cluster"])]
