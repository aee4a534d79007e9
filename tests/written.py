"""Results written without Spark, and a reader for what a page shows."""

import base64
import hashlib
import itertools
import json
import re
import zlib
from html.parser import HTMLParser

import pyarrow as pa

from densecut_spark.methods.outcomes import METRICS, STATUSES
from densecut_spark.results.tables import as_table, schema_of
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest, stamped, write_manifest
from densecut_spark.storage.table_parts import write_part


def row_of(found, seed=None):
    """What `dc.cluster` found, as `written` takes it."""
    sides = {"left": found.left, "right": found.right} if found.left else {"members": found.members}
    return sides | {name: getattr(found, name) for name in METRICS} | {"best_seed": seed}


def written(path, graph, clusters, method="bipartite", parts=1, **manifest):
    """Each cluster has `members`, or `left` and `right`, and any columns of `clusters`. Returns their ids.

    Those with a `rank` are findings, and may map vertices to their `strength`. With one of them, or with
    `findings=0`, the result is one of --size auto.
    """
    root, facts = Location.of(path), graph._store.manifest
    rows, members = [], {}
    for cluster in clusters:
        sides = {"L": cluster.get("left"), "R": cluster.get("right"), None: cluster.get("members")}
        own = [(vertex, side) for side, vertices in sides.items() for vertex in vertices or ()]
        name = hashlib.sha256(repr(own).encode()).hexdigest()[:16]
        members[name] = [(vertex, side, cluster.get("strength", {}).get(vertex, 0.9)) for vertex, side in own]
        row = dict.fromkeys(schema_of("findings", facts["id_type"]).names)
        row |= {"cluster_id": name, "lineage_id": name, "method": method, "score": 0.1, "size": len(own)}
        if sides["L"]:
            row |= {"left_size": len(sides["L"]), "right_size": len(sides["R"])}
        if "rank" in cluster:
            row |= {"evidence": 5000 / cluster["rank"], "observed": 64.0, "expected": 0.5}
        rows.append(row | {key: value for key, value in cluster.items() if key in row})
    ids = [row["cluster_id"] for row in rows]
    rows.sort(key=lambda row: (row["score"], row["cluster_id"]))
    listed = [
        {"cluster_id": row["cluster_id"], "vertex": vertex, "side": side, "strength": strength}
        for row in rows
        for vertex, side, strength in members[row["cluster_id"]]
    ]
    found = sorted((row for row in rows if row["rank"]), key=lambda row: row["rank"])
    tables = {"clusters": rows, "members": listed}
    if found or manifest.get("findings") == 0:
        tables["findings"] = found
        settings = {"method": method, "size": "auto", "max_score": None, "min_evidence": 10.0}
        manifest = {"findings": len(found), "top": found[:24], "best_evidence": 5000.0} | manifest
        manifest["settings"] = settings | manifest.get("settings", {})
    for table, content in tables.items():
        names = schema_of(table, facts["id_type"]).names
        for part in range(parts):
            run = slice(len(content) * part // parts, len(content) * (part + 1) // parts)
            own = content[run] if table == "findings" else content[part::parts]
            columns = {name: [row[name] for row in own] for name in names}
            write_part(root / table, part, as_table(table, facts["id_type"], columns))
    covered = len({row["vertex"] for row in listed})
    body = {
        "spark_version": "none",
        "graph": {"path": graph.path} | {key: facts[key] for key in facts if key not in ("shards", "planes")},
        "command": "sweep",
        "method": method,
        "settings": {"method": method, "max_score": 0.5},
        "runs": 100,
        "statuses": dict.fromkeys(STATUSES, 0) | manifest.pop("statuses", {"ok": 100}),
        "clusters": len(rows),
        "covered_vertices": covered,
        "coverage": covered / graph.vertices,
        "best_score": rows[0]["score"] if rows else None,
        "best": rows[:10],
        "bytes_fetched": 12_300,
        "seconds": {"sweep": 2.5, "aggregate": 1.5},
        "contents": list(tables),
        "tables": {table: {"files": parts, "rows": len(content)} for table, content in tables.items()},
    }
    write_manifest(root, stamped("result", 2 if "findings" in tables else 1, body | manifest))
    return ids


def with_traits(path, traits, flagged=()):
    """Add to a written result what --attributes would. `flagged` has (cluster id, vertex, flag) rows."""
    root = Location.of(path)
    manifest = read_manifest(root)
    usual = {"value": "true", "overall": 0.002, "bits": 20.0, "side": None}
    rows = [
        usual | {"flag": "value" not in row, "share": row["members"] / row["known"]} | row for row in traits
    ]
    marked = [dict(zip(("cluster_id", "vertex", "attribute"), row, strict=True)) for row in flagged]
    for table, content in {"traits": rows, "flagged": marked}.items():
        write_part(
            root / table, 0, pa.Table.from_pylist(content, schema_of(table, manifest["graph"]["id_type"]))
        )
    about = {
        "sources": [None],
        "kinds": {},
        "findings": 0,
        "top": [],
        "columns": sorted({row["attribute"] for row in rows}) or ["colour"],
    }
    about |= {
        "flags": sorted({row["attribute"] for row in rows if row["flag"]}),
        "vertices": 1,
        "traits": len(rows),
    }
    write_manifest(
        root, manifest | {"attributes": about, "contents": [*manifest["contents"], "traits", "flagged"]}
    )


class Page(HTMLParser):
    """The elements of a page, and the text that is not style or script."""

    def __init__(self, source):
        super().__init__()
        self.elements, self.texts, self._hidden = [], [], False
        self.source = source
        self.feed(source)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._hidden = tag in ("style", "script")

    def handle_data(self, data):
        if not self._hidden:
            self.texts.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.elements if tag == name]

    @property
    def cards(self):
        """What the page can open, by the hash of each link. `members` has (id, name) pairs."""
        packed = re.search('<script id="data"[^>]*>(.*?)</script>', self.source)[1]
        data = json.loads(zlib.decompress(base64.b64decode(packed)))
        for card in data["cards"]:
            numbers = itertools.accumulate(card.get("vertices", ()))
            card["members"] = [(data["ids"][at], data["names"][at]) for at in numbers]
        return {("#b" if card.get("before") else "#c") + card["id"]: card for card in data["cards"]}

    @property
    def links(self):
        """Those that open a card, and are there before any script has run."""
        return [link["href"] for link in self.all("a") if re.fullmatch("#[bc][0-9a-f]{16}", link["href"])]
