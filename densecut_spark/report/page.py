"""The pages: of a result, of a diff, and of one cluster."""

import base64
import functools
import hashlib
import inspect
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
from densecut_spark.report.leads import sections_of
from densecut_spark.report.network import Network
from densecut_spark.report.portrait import Portrait
from densecut_spark.report.sample import RowsOf, by_cluster, first_rows, members_of
from densecut_spark.report.tree import read_tree
from densecut_spark.report.wording import Names
from densecut_spark.results.manifest import CommunitiesManifest, DiffManifest, EscapeManifest, ResultManifest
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
    subjects = _best_subjects(folder, manifest, store) if store else {}
    changes = notable_changes(folder, manifest.changes, folder) if manifest.changes else None
    shown = [row["best_seed"] for row in listed] + [row["seed"] for row in changes or ()]
    shown += [vertex for subject in subjects.values() for vertex in subject.ids]
    named = names([vertex for vertex in dict.fromkeys(shown) if vertex is not None])
    energy = first_rows(folder / "energy") if isinstance(manifest, EscapeManifest) else None
    page_of = functools.partial(
        render,
        "result.html",
        **_said_of(manifest),
        cards=[
            (rank, cluster, figure_of(subjects[cluster["cluster_id"]], cluster, named))
            for rank, cluster in enumerate(manifest.best, 1)
            if cluster["cluster_id"] in subjects
        ],
        leads=sections_of(manifest, names),
        has_store=store is not None,
        listed=listed,
        names=named,
        sampled=len(sample),
        profile=profile(scored) if len(scored) else None,
        energy=energy_chart(energy) if energy else None,
        changes=changes,
        tree=read_tree(folder, manifest) if isinstance(manifest, CommunitiesManifest) else None,
    )
    if not manifest.findings:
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
    return render("notebook.html", path=path, leads=sections_of(manifest), **_said_of(manifest))


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def _said_of(manifest: ResultManifest) -> dict[str, Any]:
    """What both the report and the notebook's summary are given."""
    words = {"sought": wording.sought_by(manifest), "headline": wording.headline(manifest)}
    return words | {"manifest": manifest, "advice": list(advice_for(manifest))}


def _best_of(sample: pa.Table, best: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The manifest's best are those of the whole table, of which the sample may lack some."""
    known = {cluster["cluster_id"] for cluster in best}
    order = pc.sort_indices(sample, [("score", "ascending"), ("cluster_id", "ascending")])[:LISTED]
    others = [row for row in sample.take(order).to_pylist() if row["cluster_id"] not in known]
    return (best + others)[:LISTED]


def _best_subjects(folder: Location, manifest: ResultManifest, store: Store) -> dict[str, Network | Portrait]:
    """What is drawn of the best clusters, by their ids, where there are no findings to draw."""
    best = {cluster["cluster_id"]: cluster for cluster in manifest.best[:DRAWN]}
    if not best or manifest.findings or manifest.method == COMMUNITIES:
        return {}
    members = by_cluster(members_of(folder / "members", list(best), best_first=manifest.command == "sweep"))
    return {
        name: subject_of(store, cluster, members[name]) for name, cluster in best.items() if name in members
    }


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
    environment.filters |= {"duration": duration, "flag": flag, "typed": _typed}
    for words in (wording, communities):  # templates may use any of their functions
        environment.filters.update(inspect.getmembers(words, inspect.isfunction))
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
