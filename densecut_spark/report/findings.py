"""The findings that a report lists, with their members, their traits and their pictures."""

import itertools
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.plain_text import printable
from densecut_spark.report.cards import Card, card_of, with_degrees, with_picture
from densecut_spark.report.changes import kinds_of
from densecut_spark.report.forms import describe_form, name_busiest
from densecut_spark.report.listing import Section, listings
from densecut_spark.report.network import SURVEYED, could_be_sparse, networks_of
from densecut_spark.report.sample import RowsOf, by_cluster
from densecut_spark.report.traits import FLAGGED, flag_counts, most_striking, traits_of, with_flags
from densecut_spark.report.wording import Names, bits, flagged_as, mode_names, sizes, sought
from densecut_spark.results.manifest import ResultManifest, Row
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store

LISTED = 500
"""So many findings by rank, and as many again by their flags and traits."""
DRAWN = 24
DRAWN_MORE = 12
"""Beyond the first, so many findings that are new get a card too, and so many for their flagged members."""
MAX_MEMBERS = 1 << 21
"""Of the findings that are drawn, in memory."""
SEARCHED, SEARCHED_BYTES = 50_000, 2_000_000
"""Members that the page holds for its search box."""
_LONGEST_NAME = 80

Members = dict[str, pa.Table]
"""By cluster id: rows of `members`, with `percent` for the strength, and the columns of `with_flags`."""


class Findings(NamedTuple):
    sections: list[Section]
    """Their rows have `traits`; if known, the count of `leads`, the `form`, and a sentence on the `links`."""
    cards: dict[str, Card]
    """By cluster id."""
    kinds: dict[str, str]
    """How each has changed, if there is a table `changes`."""
    names: dict[Any, str]
    searchable: dict[int, list[list[Any]]]
    """For each rank that can be searched: its members, strongest first, as `_index` has them."""
    to_open: list[Row]
    """The findings whose flagged members are the hardest to explain by chance."""
    flag_counts: dict[tuple[str, str | None], int]

    @property
    def listed(self) -> list[Row]:
        return [row for section in self.sections for row in section.listed]

    @property
    def sides(self) -> dict[int, tuple[str, str]]:
        """For each rank, what a member of either side is called."""
        return {row["rank"]: sought(row).sides for row in self.listed}

    def cards_of(self, section: Section) -> list[Card]:
        return [self.cards[row["cluster_id"]] for row in section.listed if row["cluster_id"] in self.cards]

    @property
    def facts(self) -> list[dict[str, Any]]:
        """What the page's script filters and sorts by."""
        return [
            {
                "rank": row["rank"],
                "size": row["size"],
                "sizes": sizes(row),
                "bits": bits(row["evidence"]),
                "shapes": [sought(row).noun, *filter(None, [row["form"]])],
                "links": row["links"],
                "traits": [
                    [
                        flagged_as(each.attribute) if each.flag else each.attribute,
                        None if each.flag else each.value,
                        round(each.bits, 1),
                        each.sentence(row),
                    ]
                    for each in row["traits"]
                ],
            }
            for row in self.listed
        ]


class _Choice(NamedTuple):
    """What a page shows of the findings."""

    sections: list[Section]
    listed: dict[str, Row]
    """By cluster id, in the order of the page."""
    kinds: dict[str, str]
    flagged: list[Row]
    """Those with a flagged member, the most striking first."""
    to_open: list[Row]
    carded: list[Row]

    @property
    def by_urgency(self) -> list[Row]:
        """The order in which findings get room for their members. Some come twice."""
        lists = [self.flagged, *(section.listed for section in self.sections)]
        return [*self.to_open, *self.carded, *filter(None, itertools.chain(*itertools.zip_longest(*lists)))]


def read_findings(
    folder: Location,
    manifest: ResultManifest,
    store: Store | None,
    rows_of: RowsOf,
    names: Names,
    share: float,
) -> Findings:
    """`share` scales how much of everything the page gets."""
    modes = mode_names(store.manifest) if store else {}
    choice = _choose(folder, manifest, modes, share)
    listed, urgent = choice.listed, choice.by_urgency
    drawn, searched = _within(choice.carded, MAX_MEMBERS), _within(urgent, SEARCHED, small_first=True)
    surveyed = _within([row for row in urgent if store and could_be_sparse(row, store)], SURVEYED)
    members = _read_members(
        rows_of, [listed[cluster] for cluster in dict.fromkeys(drawn + searched + surveyed)]
    )
    networks = networks_of(store, {cluster: members[cluster] for cluster in surveyed}) if store else {}

    ties = {}
    if store:
        for cluster in drawn:
            ties[cluster], members[cluster] = with_degrees(store, listed[cluster], members[cluster])
    cards = {row["cluster_id"]: Card(row, [], []) for row in choice.carded}
    cards |= {cluster: card_of(listed[cluster], members[cluster], modes) for cluster in drawn}
    shown = [card.ids for card in cards.values()] + [networks[each].ids for each in drawn if each in networks]
    shown += [members[cluster]["vertex"].to_pylist() for cluster in searched]
    shown += [[network.ids[at] for at in network.busiest] for network in networks.values()]
    named = names(list(dict.fromkeys(itertools.chain(*shown))))
    for cluster, network in networks.items():
        listed[cluster] |= {
            "form": network.form,
            "links": describe_form(network, named) or name_busiest(network, named),
        }
    for cluster, own in ties.items():
        cards[cluster] = with_picture(
            cards[cluster], members[cluster], own, networks.get(cluster), named, bool(modes)
        )

    index = _index({listed[cluster]["rank"]: members[cluster] for cluster in searched}, named, share)
    counts = flag_counts(folder, modes) if choice.flagged else {}
    return Findings(choice.sections, cards, choice.kinds, named, index, choice.to_open, counts)


def _choose(folder: Location, manifest: ResultManifest, modes: Mapping[str, str], share: float) -> _Choice:
    most_listed, most_drawn, more_drawn = (math.ceil(share * most) for most in (LISTED, DRAWN, DRAWN_MORE))
    striking = most_striking(folder, most_listed) if manifest.attributes else []
    sections = listings(folder, manifest, most_listed, most_drawn, striking)
    listed = {row["cluster_id"]: row for section in sections for row in section.listed}
    traits = traits_of(folder, list(listed), modes) if striking else {}
    for cluster, row in listed.items():
        row |= {"traits": traits.get(cluster, []), "form": None, "links": "", "leads": None}

    flags = {cluster: [each for each in traits.get(cluster, ()) if each.flag] for cluster in striking}
    flagged = [listed[cluster] for cluster in striking if flags[cluster]]
    to_open = [row for row in flagged if any(each.is_above for each in flags[row["cluster_id"]])][:more_drawn]
    kinds = kinds_of(folder, list(listed)) if manifest.changes else {}
    first = {row["cluster_id"] for section in sections for row in section.drawn}
    new = [cluster for cluster in listed if cluster not in first and kinds.get(cluster) == "new"]
    carded = first.union(new[:more_drawn], (row["cluster_id"] for row in to_open))
    return _Choice(
        sections, listed, kinds, flagged, to_open, [listed[each] for each in listed if each in carded]
    )


def _within(findings: list[Row], room: int, small_first: bool = False) -> list[str]:
    """The ids of those whose members fit, in order. With `small_first`, giants get what room is left."""
    giant, taken = room / 5 if small_first else math.inf, dict[str, None]()
    for row in sorted(findings, key=lambda row: row["size"] > giant):
        if row["size"] <= room and row["cluster_id"] not in taken:
            taken[row["cluster_id"]] = None
            room -= row["size"]
    return list(taken)


def _read_members(rows_of: RowsOf, findings: list[Row]) -> Members:
    """It also notes in each finding with a flagged member how many `leads` it has."""
    members = by_cluster(rows_of("members", [row["cluster_id"] for row in findings]))
    wanted = [row["cluster_id"] for row in findings if any(trait.flag for trait in row["traits"])]
    flagged = by_cluster(rows_of(FLAGGED, wanted)) if wanted else {}
    for row in findings:
        cluster, two_mode = row["cluster_id"], any(trait.side for trait in row["traits"])
        own = with_flags(members[cluster], flagged.get(cluster), two_mode)
        members[cluster] = own.append_column(
            "percent", [(100 * own["strength"].to_numpy()).round().astype(int)]
        )
        if cluster in flagged:
            row["leads"] = pc.count_distinct(own["vertex"].filter(own["lead"])).as_py()
    return members


def _index(
    members: Mapping[int, pa.Table], names: Mapping[Any, str], share: float
) -> dict[int, list[list[Any]]]:
    """A member is its id, name, side and strength, and then 1 for a lead, or its flags in words.

    Ids are text, as a browser would round large integers.
    """
    index, room = {}, share * SEARCHED_BYTES
    for rank, own in members.items():
        order = {"percent": "descending", "degree": "descending", "vertex": "ascending"}
        own = own.sort_by([(name, way) for name, way in order.items() if name in own.column_names])
        columns = (own[name].to_pylist() for name in ("vertex", "side", "percent", "flags", "lead"))
        rows = [
            [printable(vertex), printable(names.get(vertex, ""))[:_LONGEST_NAME], side or "", percent]
            + ([1] if lead else [] if flags is None else [printable(flagged_as(flags))[:_LONGEST_NAME]])
            for vertex, side, percent, flags, lead in zip(*columns, strict=True)
        ]
        # In the page, each of these characters takes six.
        size = len(text := json.dumps(rows)) + 5 * sum(map(text.count, "<>&'"))
        if size <= room:
            index[rank] = rows
            room -= size
    return index
