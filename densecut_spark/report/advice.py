"""What to change when a run went badly. All of it is read from the manifest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from densecut_spark.methods import AUTO, shape_of
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.methods.shapes import FLOW
from densecut_spark.report.wording import counted, number, percent
from densecut_spark.results.manifest import CommunitiesManifest, ResultManifest, SweepManifest
from densecut_spark.settings import flag

_LIMITS = ("max_score", "min_size", "max_size")
FEW_EDGES = 1000
"""A graph with fewer has little room for evidence."""
LITTLE = 0.1
"""A sweep whose clusters cover less than this share of the vertices has found little."""


class Advice(NamedTuple):
    """Backticks mark what is to be typed."""

    trouble: str
    remedy: str


def advice_for(manifest: ResultManifest) -> Iterator[Advice]:
    yield from (Advice("The job warned:", warning) for warning in manifest.warnings)
    yield from first_advice(manifest)
    if isinstance(manifest, SweepManifest):
        yield from _on_statuses(manifest)
        if not manifest.findings:
            yield from _on_clusters(manifest)


def first_advice(manifest: ResultManifest) -> Iterator[Advice]:
    """What even the short summary says: why there is nothing to show, or how to see more."""
    if isinstance(manifest, CommunitiesManifest) and manifest.best_evidence < MIN_EVIDENCE:
        yield from _on_chance_communities(manifest)
    if not isinstance(manifest, SweepManifest):
        return
    settings, findings = manifest.settings, manifest.findings
    yield from _on_scores(manifest)
    if findings is None:
        yield Advice(
            "This sweep recorded no evidence, so it has no findings.",
            "Sweep again to get them: `densecut sweep STORE NEW`.",
        )
        return
    if not findings:
        yield from _on_evidence(manifest)
    if settings.get("size") is None and settings.get("volume") is None:
        yield Advice("Only sizes around 100 members were tried.", "`--size auto` tries every size.")
    elif not findings and settings.get("size") != "auto":
        yield Advice("Only the sizes that you gave were tried.", "`--size auto` tries every size.")
    elif not findings:
        yield from _on_searching_further(manifest)
    if manifest.method != AUTO and (not findings or manifest.coverage < LITTLE) and not _is_signed(manifest):
        yield Advice(
            "There may be groups of another shape.",
            "`--method auto` looks for every shape: one close group, or two that deal with each other.",
        )


def _is_signed(manifest: SweepManifest) -> bool:
    """Whether the sweep was of a signed store, which has no shape but camps."""
    method = manifest.method
    return manifest.graph.signed if method == AUTO else shape_of(method).signed


def _on_chance_communities(manifest: CommunitiesManifest) -> Iterator[Advice]:
    if limit := manifest.settings["max_size"]:
        yield Advice(f"`--max-size {limit}` may have cut real communities into pieces.", "Try without it.")
    if manifest.graph.edges >= FEW_EDGES:
        yield Advice(
            "There may be structure of another kind.",
            "`densecut run` also looks for two groups that deal with each other.",
        )


def _on_evidence(manifest: SweepManifest) -> Iterator[Advice]:
    """Why there is no finding."""
    settings, best = manifest.settings, manifest.best_evidence
    if best is None:
        return
    seen = (
        f"The most evidence seen was {best:,.1f} bits, and a finding needs {settings['min_evidence']:g}. "
        "Bits measure how rarely a random graph has such a group; at 0 or less it is no surprise."
    )
    if best >= settings["min_evidence"]:
        limits = [f"`{flag(name)} {settings[name]:g}`" for name in _LIMITS if settings.get(name) is not None]
        remedy = f"Loosen {' or '.join(limits) or 'the limits'}."
        yield Advice(f"A group had {best:,.0f} bits of evidence, and was not kept.", remedy)
    elif best > 0:
        yield Advice(
            seen, f"`densecut aggregate OUT --min-evidence {math.floor(best)}` shows it all the same."
        )
    else:
        yield Advice("Nothing that was found rules out chance.", seen)
    if best < settings["min_evidence"] and manifest.graph.edges < FEW_EDGES:
        remedy = "You can still see which groups keep most to themselves"
        remedy += "." if manifest.clusters else ": a fixed size, such as `--size 10`, lists them."
        yield Advice("So small a graph has little room for evidence.", remedy)


def _on_searching_further(manifest: SweepManifest) -> Iterator[Advice]:
    """Every size was tried, in vain."""
    if manifest.runs < manifest.graph.vertices:
        yield Advice(
            "The search started from only some of the vertices.",
            "`--seeds all`, with no `--sample`, searches everywhere.",
        )
    trial = (
        "`densecut generate {} TRIAL --into EDGES` copies your file of edges, EDGES, to a new folder TRIAL, "
        "and adds some. Search that copy, and see if they are found."
    )
    if _is_signed(manifest):
        yield Advice(
            "Would two camps, friendly within and hostile across, be seen here?", trial.format("camps")
        )
    elif manifest.method == AUTO or shape_of(manifest.method).sided:
        yield Advice(
            "Would a ring, two groups that mostly deal with each other, be seen here?", trial.format("rings")
        )


def _on_scores(manifest: SweepManifest) -> Iterator[Advice]:
    best, limit = manifest.best_score, manifest.settings["max_score"]
    if not manifest.clusters and best is not None and limit is not None and best > limit:
        unit = 10.0 ** (math.floor(math.log10(best)) - 1)
        enough = (best // unit + 1) * unit
        yield Advice(
            f"Nothing scored under `--max-score {limit:g}`. The best score seen was {number(best)}.",
            f"`densecut aggregate OUT --max-score {enough:.3g}` keeps the best without sweeping again. If "
            "that score is poor too, try other sizes, as `--size auto` does, or another `--method`.",
        )


def _on_statuses(manifest: SweepManifest) -> Iterator[Advice]:
    statuses, runs = manifest.statuses, max(1, manifest.runs)
    every_scale = manifest.settings.get("size") == "auto"
    less = "a `--max-size`" if every_scale else "a smaller `--size` or a larger `--epsilon`"
    if (share := statuses["work_limit"] / runs) >= 0.1:
        yield Advice(
            f"{percent(share)} of the runs stopped at the work limit, so their clusters may be incomplete.",
            f"Raise `--max-work`, or ask for less with {less}.",
        )
    if (share := statuses["no_cluster"] / runs) >= 0.25 and not every_scale:
        yield Advice(
            f"{percent(share)} of the runs found nothing that fits the size limit.",
            "Raise `--size` or `--max-volume`: a cluster must have room for all the edges of its seed.",
        )
    if unknown := statuses["unknown_vertex"]:
        yield Advice(
            f"{counted(unknown, 'run')} had a seed that is not in the graph.",
            "Ids match exactly (`007` is not `7`), and a vertex exists only if an edge touches it. The table "
            "`runs` lists them, with the status `unknown_vertex`. In a two-mode store, an id begins with "
            "`src:` or `dst:`.",
        )


def _on_clusters(manifest: SweepManifest) -> Iterator[Advice]:
    best, vertices = manifest.best, manifest.graph.vertices
    if best and 2 * best[0]["size"] > vertices >= 50 and shape_of(best[0]["method"]) != FLOW:
        yield Advice(
            f"The best cluster holds {percent(best[0]['size'] / vertices)} of the graph.",
            f"For local structure ask for less, such as `--size {max(2, vertices // 10)}`.",
        )
    if len(best) >= 5 and all(cluster["cut"] == 0 for cluster in best):
        yield Advice(
            "The best clusters are islands, with no edge to the rest of the graph.",
            "To see those inside the main graph, filter the table `clusters` with `cut > 0`.",
        )
    if manifest.clusters >= 100 and manifest.covered_vertices < 5 * manifest.clusters:
        yield Advice(
            "There are few vertices for so many clusters: many of them overlap heavily, or are tiny.",
            "To keep fewer, run `densecut aggregate OUT` with a lower `--max-score` or `--merge-jaccard`.",
        )
