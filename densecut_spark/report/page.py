"""The pages: of a result, of a diff, and of one cluster."""

import base64
import functools
import hashlib
import re
from typing import Any

import jinja2
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup, escape

from densecut_spark.methods import COMMUNITIES
from densecut_spark.plain_text import duration, printable
from densecut_spark.report import communities, wording
from densecut_spark.report.advice import advice_for
from densecut_spark.report.changes import notable_changes
from densecut_spark.report.charts import energy_chart, profile
from densecut_spark.report.figures import figure_of, subject_of
from densecut_spark.report.findings import read_findings
from densecut_spark.report.network import Network
from densecut_spark.report.portrait import Portrait
from densecut_spark.report.sample import RowsOf, first_rows, members_of
from densecut_spark.report.wording import Names
from densecut_spark.results.manifest import DiffManifest, EscapeManifest, ResultManifest
from densecut_spark.settings import flag
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store

DRAWN = 6
LISTED = 200
MAX_BYTES = 5_000_000
_SHARES = (1, 1 / 2, 1 / 4, 1 / 16, 1 / 64)
"""Of the usual findings, cards and members. A page that is too large is drawn again with the next."""

_COLUMNS = [
    "cluster_id",
    "score",
    "evidence",
    "size",
    "left_size",
    "right_size",
    "volume",
    "cut",
    "agreement",
    "escape_time",
    "support",
    "best_seed",
    "label",
]
"""Those of `clusters` that the table in result.html shows."""


def result_page(
    folder: Location, manifest: ResultManifest, store: Store | None, names: Names, rows_of: RowsOf
) -> str:
    """The report of the tables in a folder. Without the store it has no pictures of clusters."""
    sample = first_rows(folder / "clusters", _COLUMNS)
    scored = sample.filter(pc.is_finite(sample["score"]))
    listed = _best_of(sample, manifest.best)
    has_findings = manifest.findings
    drawn = manifest.best[:DRAWN] if store and not has_findings and manifest.method != COMMUNITIES else []
    portraits = _portraits(folder, manifest, store, drawn) if store and drawn else {}
    changes = notable_changes(folder, manifest.changes, folder) if manifest.changes else None
    shown = [row["best_seed"] for row in listed] + [row["seed"] for row in changes or ()]
    shown += [vertex for portrait in portraits.values() for vertex in portrait.ids]
    named = names([vertex for vertex in dict.fromkeys(shown) if vertex is not None])
    energy = first_rows(folder / "energy") if isinstance(manifest, EscapeManifest) else None
    page_of = functools.partial(
        render,
        "result.html",
        manifest=manifest,
        sought=wording.sought_by(manifest),
        headline=wording.headline(manifest),
        advice=list(advice_for(manifest)),
        cards=[
            (rank, cluster, figure_of(portraits[cluster["cluster_id"]], cluster, named))
            for rank, cluster in enumerate(drawn, 1)
            if cluster["cluster_id"] in portraits
        ],
        has_store=store is not None,
        listed=listed,
        names=named,
        sampled=len(sample),
        profile=profile(scored) if len(scored) else None,
        energy=energy_chart(energy) if energy else None,
        changes=changes,
    )
    if not has_findings:
        return page_of(findings=None)
    for share in _SHARES:
        page = page_of(findings=read_findings(folder, manifest, store, rows_of, names, share))
        if len(page.encode()) < MAX_BYTES:
            break
    return page


def diff_page(folder: Location, manifest: DiffManifest) -> str:
    changes = notable_changes(folder, manifest.changes, manifest.new)
    return render("diff.html", manifest=manifest, changes=changes)


def notebook_summary(manifest: ResultManifest, path: str) -> str:
    return render(
        "notebook.html",
        manifest=manifest,
        path=path,
        sought=wording.sought_by(manifest),
        headline=wording.headline(manifest),
        advice=advice_for(manifest),
    )


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def _best_of(sample: pa.Table, best: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The manifest's best are those of the whole table, of which the sample may lack some."""
    known = {cluster["cluster_id"] for cluster in best}
    order = pc.sort_indices(sample, [("score", "ascending"), ("cluster_id", "ascending")])[:LISTED]
    others = [row for row in sample.take(order).to_pylist() if row["cluster_id"] not in known]
    return (best + others)[:LISTED]


def _portraits(
    folder: Location, manifest: ResultManifest, store: Store, drawn: list[dict[str, Any]]
) -> dict[str, Network | Portrait]:
    members = members_of(folder / "members", drawn, best_first=manifest.command == "sweep")
    portraits = {}
    for cluster in drawn:
        if own := members.filter(pc.equal(members["cluster_id"], cluster["cluster_id"])):
            portraits[cluster["cluster_id"]] = subject_of(store, cluster, own)
    return portraits


def _typed(sentence: str) -> Markup:
    """Backticks become <code>."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(printable(sentence)))))


@functools.cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("densecut_spark.report")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = (wording.counted, wording.number, wording.percent, wording.in_bytes, wording.bits, duration)
    clusters = (wording.sought, wording.sizes, wording.claim, wording.remarks, wording.edge_shares)
    partitions = (
        communities.verdict,
        communities.figures,
        communities.share_in_findings,
        communities.size_range,
    )
    filters = (
        *numbers,
        *clusters,
        *partitions,
        wording.rankings,
        wording.section_title,
        wording.tally,
        wording.flagged_as,
        wording.clipped,
        flag,
    )
    environment.filters |= {each.__name__: each for each in filters} | {"typed": _typed}
    style, *scripts = (
        loader.get_source(environment, name)[0]
        for name in ("style.css", "sort.js", "members.js", "search.js", "filter.js")
    )
    script = "".join(scripts)
    environment.globals |= {
        "style": Markup(style),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "STATUSES": wording.STATUSES,
        "KINDS": wording.KINDS,
    }
    return environment
