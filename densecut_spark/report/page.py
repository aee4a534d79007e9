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
from densecut_spark.report.cards import card_of
from densecut_spark.report.charts import energy_chart, profile
from densecut_spark.report.leads import sections_of
from densecut_spark.report.listing import MAX_CLUSTERS, Listing, Wanted, list_clusters
from densecut_spark.report.packing import packed
from densecut_spark.report.reading import Entry, Source
from densecut_spark.report.sample import first_rows
from densecut_spark.report.traits import flag_counts
from densecut_spark.report.tree import read_tree
from densecut_spark.results.manifest import (
    CommunitiesManifest,
    DiffManifest,
    EscapeManifest,
    ResultManifest,
    Row,
)
from densecut_spark.settings import flag
from densecut_spark.storage.location import Location

LISTED = 200
"""The rows of the table of clusters."""
MAX_BYTES = 5_000_000
_SCRIPTS = ("data", "layout", "node_link", "grid", "card", "filter", "search", "start")
"""In templates/. They are joined in this order, and share their names."""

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


def result_page(source: Source, earlier: Source | None) -> str:
    """The report of a result. Without the store it has no pictures of clusters."""
    folder, manifest = source.folder, source.manifest
    sample = first_rows(folder / "clusters", _COLUMNS)
    scored, best = sample.filter(pc.is_finite(sample["score"])), _best_of(sample, manifest.best)
    tree = read_tree(folder, manifest) if isinstance(manifest, CommunitiesManifest) else None
    says_all = manifest.findings and (
        manifest.method == COMMUNITIES or manifest.settings.get("size") == "auto"
    )
    listed = [] if says_all else best[:LISTED]
    others = tree.descendants if tree else []
    others += [row["cluster_id"] for row in (best if manifest.method == COMMUNITIES else listed)]
    leads = sections_of(manifest, source.labels)
    wanted = Wanted(
        named=[lead["cluster_id"] for section in leads for lead in section.rows if lead["cluster_id"]],
        ranked=[] if manifest.findings else [row["cluster_id"] for row in best],
        optional=others,
    )
    listing = list_clusters(source, wanted, folder if manifest.changes else None, earlier)
    energy = first_rows(folder / "energy") if isinstance(manifest, EscapeManifest) else None
    return _page(
        "result.html",
        **_said_of(manifest),
        leads=leads,
        **_explored(source, listing, [row["best_seed"] for row in listed]),
        flag_counts=flag_counts(folder, source.modes) if manifest.attributes else {},
        listed=listed,
        sampled=len(sample),
        profile=profile(scored) if len(scored) else None,
        energy=energy_chart(energy) if energy else None,
        tree=tree,
    )


def diff_page(folder: Location, manifest: DiffManifest, later: Source | None, earlier: Source | None) -> str:
    """Either result may be gone."""
    ranked = []
    if later and not later.manifest.findings:
        ranked = _best_of(first_rows(later.folder / "clusters", _COLUMNS), later.manifest.best)
    listing = list_clusters(later, Wanted(ranked=[row["cluster_id"] for row in ranked]), folder, earlier)
    return _page("diff.html", manifest=manifest, **_explored(later, listing, []))


class Shown:
    """One cluster's card, which a notebook draws."""

    def __init__(self, entry: Entry, weighted: bool) -> None:
        self.card = card_of(entry, weighted)
        self.page = _page("cluster.html", [entry], weighted)

    def __repr__(self) -> str:
        return "\n".join([self.card["heading"], *self.card["sentences"]])

    def _repr_html_(self) -> str:
        """In a frame, where a notebook lets a script run, and where the script cannot reach the notebook."""
        return render("frame.html", heading=self.card["heading"], page=Markup(escape(self.page)))


def notebook_summary(manifest: ResultManifest, path: str) -> str:
    return render("notebook.html", path=path, leads=sections_of(manifest), **_said_of(manifest))


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def compile_templates() -> None:
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


def _said_of(manifest: ResultManifest) -> dict[str, Any]:
    """What both the report and the notebook's summary are given."""
    words = {"sought": wording.sought_by(manifest), "headline": wording.headline(manifest)}
    return words | {"manifest": manifest, "advice": list(advice_for(manifest))}


def _best_of(sample: pa.Table, best: list[Row]) -> list[Row]:
    """The manifest's best are those of the whole table, of which the sample may lack some."""
    known = {cluster["cluster_id"] for cluster in best}
    order = pc.sort_indices(sample, [("score", "ascending"), ("cluster_id", "ascending")])[:MAX_CLUSTERS]
    return best + [row for row in sample.take(order).to_pylist() if row["cluster_id"] not in known]


def _page(template: str, entries: list[Entry], weighted: bool, **values: Any) -> str:
    """The cards get the room that the rest of the page leaves."""
    cards = [card_of(entry, weighted) for entry in entries]
    page = functools.partial(render, template, cards=cards, entries=entries, **values)
    return page(data=packed(cards, entries, MAX_BYTES - len(page(data="").encode())))


def _explored(source: Source | None, listing: Listing, seeds: list[Any]) -> dict[str, Any]:
    """What findings.html and the table of changes are given."""
    seeds = [seed for seed in {*seeds, *(row["seed"] for row in listing.changes)} if seed is not None]
    # The earlier night's ids may be of another type.
    seeds = [
        seed
        for seed in seeds
        if source and isinstance(seed, str) == (source.manifest.graph.id_type == "string")
    ]
    return {
        "entries": listing.entries,
        "weighted": bool(source and source.manifest.graph.weighted),
        "source": source,
        "listing": listing,
        "names": source.names(seeds) if source else {},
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
        for name in ("style.css", *(f"{name}.js" for name in _SCRIPTS))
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
