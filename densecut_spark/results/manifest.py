"""What a manifest says, typed. A job writes its manifest as JSON, and all other code reads it through these.

A class names only the entries that code reads. `json` has them all, as users see them.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

from densecut_spark.methods import COMMUNITIES, NEAR

FORMAT_VERSION = 2
Json = dict[str, Any]
Row = dict[str, Any]
"""A row of one of the result's tables."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Entries:
    json: Json = dataclasses.field(repr=False)

    @classmethod
    def of(cls, json: Json) -> Self:
        known = {field.name: json[field.name] for field in dataclasses.fields(cls) if field.name in json}
        inner = {name: kind.of(known[name]) for name, kind in _INNER.items() if name in known}
        return cls(**known | inner, json=json)

    def amended(self, **entries: Any) -> Self:
        return self.of(self.json | entries)

    def without(self, entry: str) -> Self:
        return self.of({name: value for name, value in self.json.items() if name != entry})


@dataclasses.dataclass(frozen=True, kw_only=True)
class GraphEntry(_Entries):
    """The store that a result was found in."""

    path: str
    """Relative if the result holds the store, so that it can be moved."""
    fingerprint: str
    vertices: int
    edges: int
    directed: bool
    weighted: bool
    id_type: str
    fold_ids: bool = False
    signed: bool = False
    linked: Json | None = None
    """After --link: the `columns` as they were read, `within`, and the number of `values`."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Changes(_Entries):
    """Of `diff` and --previous."""

    old: str
    old_graph: str | None
    old_table: str
    new_table: str
    old_clusters: int
    new_clusters: int
    match_jaccard: float
    kinds: dict[str, int]
    new_ranks: list[int]
    untold: Sequence[str] = ()
    """Those of the kinds `new` and `gone` that have rows which the other graph was not there to check."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Attributes(_Entries):
    """Of --attributes."""

    sources: list[str | None]
    """None for a table that was in memory."""
    columns: list[str]
    kinds: dict[str, str]
    flags: list[str]
    warnings: Sequence[str] = ()
    findings: int = 0
    top: Sequence[Row] = ()


_INNER: dict[str, type[_Entries]] = {"graph": GraphEntry, "changes": Changes, "attributes": Attributes}


@dataclasses.dataclass(frozen=True, kw_only=True)
class DiffManifest(_Entries):
    new: str
    changes: Changes
    contents: Sequence[str] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Swept(_Entries):
    """The manifest of a finished sweep, before its chunks are merged. It holds all that merging needs."""

    graph: GraphEntry
    settings: Json
    review: Json
    nested: bool | None
    attributes: Attributes | None = None
    chunks: int
    waves: int
    resumed_chunks: int
    evidence_floor: float | None
    """The least evidence of a result that merging can still make a finding of. None if it has no evidence."""
    costs: Json
    expected: Json | None
    seconds: dict[str, float]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Manifest(_Entries):
    """Of any result."""

    densecut_version: str
    spark_version: str
    command: str
    method: str
    graph: GraphEntry
    settings: Json
    seconds: dict[str, float]
    contents: Sequence[str] = ()
    """Empty until the result is published."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class NearManifest(Manifest):
    seeds: int
    unknown_seeds: int
    runs: int
    short_runs: int
    rows: int
    largest_epsilon: float
    largest_missing: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class ResultManifest(Manifest):
    """Of a result that has clusters."""

    clusters: int
    covered_vertices: int
    coverage: float
    best: list[Row]
    """The first rows of `clusters`, by score."""
    best_score: float | None = None
    best_evidence: float | None = None
    findings: int | None = None
    """None if none were looked for."""
    top: Sequence[Row] = ()
    """The first rows of `findings`."""
    sections: Sequence[Json] = ()
    """Of nested findings: an outline for each shape."""
    shared: dict[str, str] = dataclasses.field(default_factory=dict)
    """After --link: for the `top` findings, by id, what their members share."""
    warnings: Sequence[str] = ()
    attributes: Attributes | None = None
    leads: Sequence[Json] = ()
    """For each flag: its `attribute`, its check (leads/check.py), and the `top` rows of the table."""
    changes: Changes | None = None
    names: str | None = None

    def rows_of(self, table: str) -> int:
        """Of `clusters` or `findings`."""
        return self.json.get(table) or 0


@dataclasses.dataclass(frozen=True, kw_only=True)
class SweepManifest(ResultManifest):
    runs: int
    statuses: dict[str, int]
    bytes_fetched: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class CommunitiesManifest(ResultManifest):
    findings: int = 0
    best_evidence: float = 0.0
    vertices_in_findings: int
    inside_share: float
    modularity: float
    map_length: float
    map_length_undivided: float
    largest: int
    sizes: list[dict[str, int]]
    levels: Sequence[Json] = ()
    """The figures of each, coarsest first. An early result has no levels."""
    level: int = 0
    """The one in use."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class EscapeManifest(ResultManifest):
    """Of `detect` and `partition`."""

    by_size: Sequence[Row] = ()
    escape_time_errors: dict[str, float | None] = dataclasses.field(default_factory=dict)


_OF_COMMAND: dict[str, type[Manifest]] = {
    "sweep": SweepManifest,
    COMMUNITIES: CommunitiesManifest,
    NEAR: NearManifest,
    "detect": EscapeManifest,
    "partition": EscapeManifest,
}


def manifest_of(json: Json) -> Manifest:
    """Of a result in today's format."""
    return _OF_COMMAND.get(json["command"], ResultManifest).of(json)
