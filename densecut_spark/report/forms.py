"""The form of a cluster's links, in a sentence."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from densecut_spark.report.network import Network
from densecut_spark.report.wording import clipped, counted

_LONGEST_NAME = 44


def name_busiest(network: Network, names: Mapping[Any, str]) -> str:
    return (
        f"The members with the most links: {', '.join(_name(network, names, at) for at in network.busiest)}."
    )


def describe_form(network: Network, names: Mapping[Any, str]) -> str:
    """Empty if it has no form."""
    name = functools.partial(_name, network, names)
    count, hub = len(network.ids), network.degrees.argmax()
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


def _name(network: Network, names: Mapping[Any, str], member: Any) -> str:
    vertex = network.ids[member]
    return clipped(names.get(vertex, str(vertex)), _LONGEST_NAME)
