"""The form of a cluster's links, in a sentence."""

from typing import Any

import numpy as np

from densecut_spark.report.subjects import Subject
from densecut_spark.report.wording import clipped, counted

_LONGEST_NAME = 44


def describe_form(subject: Subject) -> str:
    """Empty if it has no form."""
    if not (network := subject.network):
        return ""

    def name(member: Any) -> str:
        return clipped(subject.label(member), _LONGEST_NAME)

    count, hub = network.size, network.degrees.argmax()
    sent, received = (np.bincount(ends, minlength=count) for ends in (network.edges.src, network.edges.dst))
    one_way = sent.max() == received.max() == 1
    ways = "" if not network.directed else ", all one way" if one_way else ", but not all one way"
    match network.form:
        case None:
            return ""
        case "chain":
            first, last = sorted(np.flatnonzero(network.degrees == 1), key=lambda end: received[end])
            return f"A chain: its edges run in one line from {name(first)} to {name(last)}{ways}."
        case "cycle":
            return f"A cycle: its edges run round through all {count:,} members{ways}."
        case "tree":
            return f"A tree: it branches, and has no cycle. {name(hub)} has the most links."

    hubs = network.hubs.tolist() if network.form == "hub" else [int(hub)]

    def ties(member: int) -> str:
        links = network.degrees[member]
        whom = f"all {links:,} others" if links == count - 1 else f"{links:,} of the {count - 1:,} others"
        whom = whom if len(hubs) == 1 else f"{links:,}"
        if not network.directed:
            return f"{name(member)} is linked to {whom}"
        if sent[member] and received[member]:
            return f"{name(member)} sends to {sent[member]:,} and receives from {received[member]:,}"
        return f"{name(member)} {'sends to' if sent[member] else 'receives from'} {whom}"

    around = "Around a hub" if len(hubs) == 1 else f"Around {len(hubs)} hubs"
    opening = {"star": "A star", "near star": "Nearly a star", "hub": around}[network.form]
    among = counted(rest, "link") if (rest := network.links_without(hubs)) else "no link"
    return f"{opening}: {'; '.join(map(ties, hubs))}. The rest have {among} among them."
