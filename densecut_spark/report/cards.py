"""What a finding's card shows of its members: their picture, the busiest of them, and the leads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import shape_of
from densecut_spark.methods.shapes import FLOW, PAIR
from densecut_spark.report.adjacency import adjacency_figure
from densecut_spark.report.forms import describe_form
from densecut_spark.report.network import Network
from densecut_spark.report.node_link import node_link_figure
from densecut_spark.report.portrait import Ties, most_tied, ties_among
from densecut_spark.report.svg import Figure
from densecut_spark.results.manifest import Row
from densecut_spark.store.graph import Store

SHOWN, SHOWN_LEADS = 8, 12
"""The members that a card names: of each side the busiest and last the weakest, and the busiest leads."""
PLOTTED = 2000
"""The members of a dense finding whose edges are read, besides its hubs."""
_WIDTH = 370


class Card(NamedTuple):
    finding: Row
    sides: list[list[Row]]
    """Some rows of `members` for each side, with `flags`, and a `degree` if it is known."""
    leads: list[Any]
    figure: Figure | None = None
    form: str = ""
    """A sentence, if it is a star, a chain or the like."""

    @property
    def ids(self) -> list[Any]:
        return [member["vertex"] for side in self.sides for member in side] + self.leads


def with_degrees(store: Store, finding: Row, members: pa.Table) -> tuple[Ties, pa.Table]:
    """The edges among some members, and all the members with the `degree` of those.

    Of a large finding they are an even sample, and the members that the sample's edges lead to most.
    """
    members = members.sort_by([("side", "ascending"), ("vertex", "ascending")])
    read = np.linspace(0, len(members) - 1, min(len(members), PLOTTED)).round().astype(int)
    if len(read) < len(members):
        read = np.union1d(read, most_tied(store, members, read, 4 * SHOWN))
    ties = ties_among(store, finding["method"], members.take(read))
    degrees = np.full(len(members), np.nan)
    degrees[read[ties.places]] = ties.degrees
    return ties, members.append_column("degree", pa.array(degrees, from_pandas=True))


def card_of(finding: Row, members: pa.Table, modes: Mapping[str, str]) -> Card:
    """The busiest members are those with the most weight in the finding. Without degrees, the strongest.

    With `modes`, the `mode_names` of a two-mode graph, a side whose members are of one mode is named for it.
    """
    degrees = members["degree"].fill_null(0).to_numpy() if "degree" in members.column_names else 0
    busy = (members["strength"].to_numpy() * degrees).round(3)
    order = [("busy", "descending"), ("percent", "descending"), ("vertex", "ascending")]
    members = members.append_column("busy", [busy]).sort_by(order)
    sides = [members.filter(pc.equal(members["side"], side)) for side in "LR"]
    if modes and all(sides):
        ends = [pc.utf8_slice_codeunits(side["vertex"], 0, len("src")).unique().to_pylist() for side in sides]
        if sorted(ends) == [["dst"], ["src"]]:
            finding = finding | {"titles": tuple(modes[end] for (end,) in ends)}
    leads = members.filter(members["lead"])["vertex"].unique()[:SHOWN_LEADS].to_pylist()
    return Card(finding, [_shown(side) for side in (sides if any(sides) else [members])], leads)


def with_picture(
    card: Card,
    members: pa.Table,
    ties: Ties,
    network: Network | None,
    names: Mapping[Any, str],
    two_mode: bool,
) -> Card:
    """There is a network if all the finding's inner edges were read."""
    if network and network.is_sparse:
        flagged = set(members.filter(members["flags"].is_valid())["vertex"].to_pylist())
        figure = node_link_figure(network, card.finding, names, flagged, _WIDTH)
    else:
        shape = shape_of(card.finding["method"])
        figure = adjacency_figure(ties, card.finding, shape == FLOW or (shape == PAIR and two_mode), names)
    return card._replace(figure=figure, form=describe_form(network, names) if network else "")


def _shown(side: pa.Table) -> list[Row]:
    busiest, others = side[: SHOWN - 1], side[SHOWN - 1 :]
    return busiest.to_pylist() + others.sort_by("percent")[:1].to_pylist()
