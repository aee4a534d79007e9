"""Which clusters of two results share members, and exactly how many.

Joining all members would pair every two clusters that meet at a hub. So each cluster looks up a few of its
members in the other result, and only its likeliest matches are counted in full.

The outcome is the table `links`. A *link* is a `cluster` and an `other` one of the other result, with their
`size` and `other_size`, `shared` and `jaccard`. Both clusters hold it, each as the `cluster` of its own row.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from densecut_spark.steps.diff.boxes import Box, Tables
from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.steps.diff.reading import ALL_SHAPES
from densecut_spark.steps.diff.rows import among_first, equal_keys

PROBES = 16
"""Members that a cluster looks up. They all miss a match that holds half of it once in 65,536 times."""
HOLDERS = 64
"""Clusters that one look-up returns, at most."""
CANDIDATES = 4
"""Matches of one cluster that are counted in full."""
_IS_FLOW = np.array([shape.directed for shape in ALL_SHAPES])
_TURNED = {"cluster": "other", "other": "cluster", "size": "other_size", "other_size": "size"}


def turned(links: pd.DataFrame) -> pd.DataFrame:
    """The links as their other clusters see them. Sent on, they go to the boxes of those."""
    return links.rename(columns=_TURNED)


def both_ways(links: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([links, turned(links)], ignore_index=True)


def visit(box: Box, links: pd.DataFrame) -> Tables:
    """Send links to their other clusters as `visits`, and the members of their own clusters as `guests`."""
    trips = links[["cluster"]].assign(to=links["other"] % box.count).drop_duplicates()
    guests = box["members"][["cluster", "member", "right", "shape"]].merge(trips, on="cluster")
    return {"visits": turned(links), "guests": guests}


def shared_members(box: Box, visits: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each member of both clusters of a visit: its places in `visits`, `guests` and `members`.

    A flow may hold a vertex on both its sides. The guest then meets the one on its own side.
    """
    members, guests = box["members"], box["guests"]
    (cluster, clusters), (member, names) = pd.factorize(members["cluster"]), pd.factorize(members["member"])
    hosts, visitors = clusters.get_indexer(visits["cluster"]), names.get_indexer(guests["member"])
    order = np.argsort(held := (cluster << 31 | member) << 1 | members["right"].to_numpy())
    held, on_right = held[order], guests["right"].to_numpy()
    for link, guest in equal_keys(visits["other"], guests["cluster"], np.arange(len(visits))):
        wanted = hosts[link] << 31 | visitors[guest]  # -1 if no cluster of this box has the member
        places = np.searchsorted(held, wanted << 1 | on_right[guest]).clip(max=len(held) - 1)
        places -= (held[places] >> 1 != wanted) & (places > 0)  # it may be on the left alone
        found = held[places] >> 1 == wanted
        yield link[found], guest[found], order[places[found]]


def _look_up(box: Box) -> Tables:
    """Ask the other result for the clusters that hold each probe.

    A `key` is a member in one result: its hash, plus 1 in the new one. A box asks for a key once, however
    many of its clusters want it, so a hub gets few questions.
    """
    members = box["members"]
    cluster, member = members["cluster"].to_numpy(), members["member"].to_numpy()
    probes = members[["cluster", "size"]].assign(key=member + ~members["is_new"])
    probes = probes[among_first(PROBES, cluster, xxhash64(member))]
    holders = turned(members[["cluster", "size"]])
    holders = holders.assign(to=member + members["is_new"], order=xxhash64(cluster, member))
    questions = pd.DataFrame({"to": probes["key"].unique(), "asker": box.number})
    return {"probes": probes, "questions": questions, "holders": holders}


def _answer(box: Box) -> Tables:
    holders = box["holders"]
    holders = holders[among_first(HOLDERS, holders["to"], holders["order"])].drop(columns="order")
    return {"answers": holders.merge(box["questions"], on="to").rename(columns={"to": "key", "asker": "to"})}


def _nominate(box: Box) -> Tables:
    """Each cluster's matches of the highest estimated Jaccard similarity, and then of the lowest hash.

    A pair goes to its smaller cluster, whose members are the fewer to send and to look up.
    """
    probes, answers = box["probes"].sort_values("cluster", kind="stable"), box["answers"]
    own, clusters = _numbered(probes, "cluster", "size")
    their, others = _numbered(answers, "other", "other_size")
    found = []
    for probe, answer in equal_keys(probes["key"], answers["key"], own):
        pairs, hits = np.unique(own[probe] << 32 | their[answer], return_counts=True)
        a, b = pairs >> 32, pairs & 0xFFFFFFFF
        size, other_size = clusters["size"].to_numpy()[a], others["other_size"].to_numpy()[b]
        shared = np.minimum(hits * np.maximum(size / PROBES, 1), other_size)
        found.append(pairs[among_first(CANDIDATES, a, -shared / (size + other_size - shared))])
    pairs = np.concatenate(found)
    ends = clusters.take(pairs >> 32), others.take(pairs & 0xFFFFFFFF)
    links = both_ways(pd.concat([end.reset_index(drop=True) for end in ends], axis=1))
    excess = links["size"] - links["other_size"]
    return {"candidates": links[(excess < 0) | (excess == 0) & (links["cluster"] < links["other"])]}


def _numbered(rows: pd.DataFrame, key: str, size: str) -> tuple[np.ndarray, pd.DataFrame]:
    """The clusters that the rows name, in the order of their hashes, and each row's place among them."""
    clusters = rows[[key, size]].drop_duplicates(key).sort_values(key)
    return pd.Index(clusters[key]).get_indexer(rows[key]), clusters


def _visit_candidates(box: Box) -> Tables:
    return visit(box, box["candidates"].drop_duplicates())


def _count(box: Box) -> Tables:
    """Sides count where two clusters have the same shape. A pair may be turned round, but no flow."""
    links, guests, members = box["visits"], box["guests"], box["members"]
    counts = np.zeros(2 * len(links), np.int64)
    for link, guest, member in shared_members(box, links):
        same_side, same_shape = (
            guests[name].to_numpy()[guest] == members[name].to_numpy()[member] for name in ("right", "shape")
        )
        agrees, is_flow = same_side | ~same_shape, _IS_FLOW[members["shape"].to_numpy()[member]]
        counts += np.bincount((2 * link + agrees)[agrees | ~is_flow], minlength=len(counts))
    shared = counts.reshape(-1, 2).max(axis=1)
    jaccard = shared / (links["size"] + links["other_size"] - shared)
    return {"links": both_ways(links.assign(shared=shared, jaccard=jaccard))}


STAGES = [_look_up, _answer, _nominate, _visit_candidates, _count]
