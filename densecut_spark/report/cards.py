"""The words and figures of a cluster's card, as templates/card.js takes them."""

from typing import Any

import numpy as np

from densecut_spark.plain_text import printable
from densecut_spark.report import wording
from densecut_spark.report.forms import describe_form
from densecut_spark.report.reading import Entry
from densecut_spark.report.shared import small_table
from densecut_spark.report.subjects import FIRST_KIND, SECOND_KIND
from densecut_spark.report.wording import clipped, counted, number
from densecut_spark.results.manifest import Row

_COPIED = ("rank", "size", "depth", "outline", "within", "change", "was", "before")
_FIGURES = ("evidence", "observed", "expected", "agreement", "score", "inner_edges", "inner_weight")
_NAMED_LEADS = 12


def card_of(entry: Entry, weighted: bool) -> dict[str, Any]:
    """What does not apply is left out."""
    row, subject, words = entry.row, entry.subject, wording.sought(entry.row)
    name, sizes, form = _name(row), _sizes(entry), subject and subject.network and subject.network.form
    merit = f"score {number(row['score'])}"
    if row.get("evidence") is not None:
        merit = f"{wording.bits(row['evidence'])} bits of evidence"
    remarks = wording.remarks(row)
    linked = subject if subject and subject.linked else None
    sharing = row.get("shared") or (linked and linked.sharing)
    sentences = [
        f"{printable(sharing)}." if sharing else "",
        wording.claim(row, weighted) if row.get("expected") is not None else "",
        remarks and f"{remarks[0].upper()}{remarks[1:]}.",
        describe_form(subject) if subject and not linked else "",
    ]
    card = {key: row.get(key) for key in _COPIED} | _figures(entry)
    card |= {
        "id": row["cluster_id"],
        "name": name,
        "sizes": sizes,
        "heading": f"{name}: {sizes} {'member' if row['size'] == 1 else 'members'}, {merit}",
        "shape": words.noun,
        "form": None if linked else form,
        "weighted": weighted,
        "titles": [printable(title) for title in (subject and subject.modes) or words.titles],
        "partners": words.partners,
        "remarks": remarks,
        "sentences": list(filter(None, sentences)),
        "table": small_table(linked.shared) if linked and linked.shared else None,
        "traits": [
            {
                "attribute": wording.flagged_as(each.attribute) if each.flag else each.attribute,
                "value": None if each.flag else each.value,
                "bits": float(np.nan_to_num(round(each.bits, 1))),
                "rich": each.flag and each.is_above,
                "sentence": printable(each.sentence(row)),
            }
            for each in row.get("traits", ())
        ],
        "leads": len(entry.leads) or None,
        "about_leads": _about_leads(entry),
        "shares": [
            [style, f"{wording.percent(share)} {where}", round(100 * share, 1)]
            for style, where, share in wording.edge_shares(row)
        ],
    }
    return {key: value for key, value in card.items() if value is not None}


def _name(row: Row) -> str:
    name = f"No. {row['rank']}" if row.get("rank") else f"A {wording.sought(row).noun}"
    name += (
        f" of level {row['level']}" if "level" in row else " of the earlier run" * row.get("before", False)
    )
    return name + (f", {clipped(row['label'], 60)}" if "label" in row else "")


def _sizes(entry: Entry) -> str:
    """The two kinds of a two-mode graph are counted apart."""
    if not entry.subject or not entry.subject.modes or entry.subject.linked:
        return wording.sizes(entry.row)
    counts = (np.count_nonzero(entry.subject.kinds == kind) for kind in (FIRST_KIND, SECOND_KIND))
    return printable(
        " × ".join(f"{count:,} {mode}" for count, mode in zip(counts, entry.subject.modes, strict=True))
    )


def _figures(entry: Entry) -> dict[str, Any]:
    """Tables of earlier releases do not count the inner edges. Then the edges that were read are counted."""
    figures, network = (
        {name: entry.row.get(name) for name in _FIGURES},
        entry.subject and entry.subject.network,
    )
    if figures["inner_edges"] is None and network and network.whole:
        figures |= {"inner_edges": len(network.edges.src), "inner_weight": abs(network.edges.weights).sum()}
    known = {name: value for name, value in figures.items() if value is not None and np.isfinite(value)}
    return {name: float(f"{value:.10g}") for name, value in known.items()}


def _about_leads(entry: Entry) -> str | None:
    """It names the busiest."""
    if not entry.subject or not (leads := entry.leads):
        return None
    if network := entry.subject.network:
        leads.sort(key=lambda place: -network.degrees[place])
    are_rich = [trait.is_above for trait in entry.row["traits"] if trait.flag]
    weak = (
        "" if any(are_rich) or not are_rich else " (weak ones: flags are no more common here than elsewhere)"
    )
    names = ", ".join(clipped(entry.subject.label(place), 44) for place in leads[:_NAMED_LEADS])
    more = f" and {len(leads) - _NAMED_LEADS:,} more" if len(leads) > _NAMED_LEADS else ""
    return f"{counted(len(leads), 'lead')}, without a flag{weak}: {names}{more}"
