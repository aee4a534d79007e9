"""What the summary and the report say of the table `leads`: how good it is, and why its first rows are."""

from typing import Any, NamedTuple

from densecut_spark.plain_text import grid, printable
from densecut_spark.report.wording import Names, counted, flagged_as, percent
from densecut_spark.results.manifest import Json, ResultManifest, Row

FLAGS = 5
"""So many are shown. The manifest has all."""
LEADS_IN_TEXT = 5


class Section(NamedTuple):
    """Of one flag."""

    title: str
    is_sound: bool
    verdict: str
    rows: list[Row]
    """The first leads, each with its `name` and its `reason`."""


def sections_of(manifest: ResultManifest, names: Names = lambda ids: {}) -> list[Section]:
    """The flags from which something was learnt come first."""
    shown = sorted(manifest.leads, key=lambda said: said["verdict"] != "learnt")[:FLAGS]
    ids = list({lead["vertex"]: None for said in shown for lead in said["top"]})
    named: dict[Any, str] = names(ids) if ids else {}
    return [
        Section(
            f"Leads: who else may be {flagged_as(said['attribute'])}",
            said["verdict"] == "learnt",
            _verdict(said),
            [lead | {"name": named.get(lead["vertex"]), "reason": _reason(lead)} for lead in said["top"]],
        )
        for said in shown
    ]


def describe_leads(manifest: ResultManifest) -> list[str]:
    lines = []
    for title, _, verdict, leads in sections_of(manifest):
        rows = [(lead["rank"], str(lead["vertex"]), lead["score"]) for lead in leads[:LEADS_IN_TEXT]]
        whys = ["why", *(lead["reason"] for lead in leads)]
        table = zip(grid(("rank", "vertex", "score"), rows).split("\n"), whys, strict=False)
        lines += [printable(title), verdict, *[f"{row}  {why}" for row, why in table if rows], ""]
    if len(manifest.leads) > FLAGS:
        lines += [f"The table `leads` has {counted(len(manifest.leads) - FLAGS, 'more flag')}.", ""]
    return lines


def _verdict(said: Json) -> str:
    cases, others = counted(said["cases"], "known case"), said["known"] - said["cases"]
    if not said["cases"]:
        return "No vertex has this flag, so there are no leads."
    if said["verdict"] == "too few":
        return f"Too few to learn from or to check: {cases}, and {others:,} unflagged. This order is a guess."
    score, degree = said["by_score"], said["by_degree"]
    figures = (
        f"with its own flag hidden, a case ranks above {percent(round(score['auc'], 2))} of the unflagged "
        f"(by degree: {percent(round(degree['auc'], 2))}; by chance: 50%)."
    )
    if said["verdict"] == "chance":
        return f"Nothing was learnt from the {cases}, and this order is no better than chance: {figures}"
    return f"Checked on the {cases}: {figures}"


def _reason(lead: Row) -> str:
    reasons, cases, least = [], lead["group_cases"], "" if lead["counted_all"] else "at least "
    if cases:
        verb = "is a known case" if cases == 1 else "are known cases"
        reasons.append(f"{cases:,} of the {lead['group_known']:,} in its group {verb}")
    if one := lead["one_step"]:
        reasons.append(f"next to {counted(one, 'case')}")
    if two := lead["two_steps"]:
        reasons.append(f"two steps from {least}" + (f"{two:,} more" if one else counted(two, "case")))
    if lead["shape"] > max(lead["groups"], lead["nearness"], 0):
        reasons.append("shaped like the cases")
    return "; ".join(reasons) or f"no known case {'is' if lead['counted_all'] else 'was seen'} close to it"
