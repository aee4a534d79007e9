"""The settings of the Spark steps. This file does not import Spark, so they are checked before it starts."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, Literal

from densecut_spark.inputs.options import TextOptions
from densecut_spark.merging.choice import MAX_OVERLAP
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.settings import Settings, disk_cache_option, option


def _min_evidence_option() -> Any:
    return option(MIN_EVIDENCE, "the bits by which a finding must beat chance", metavar="BITS")


def _max_overlap_option() -> Any:
    text = "the share of a finding's volume that may lie in others"
    return option(MAX_OVERLAP, text, least=0, most=1, metavar="SHARE")


def _sample_option() -> Any:
    return option(None, "run this many of the seeds, drawn with --random-seed", least=1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BuildOptions(Settings):
    """Building"""

    shard_edges: int | None = option(None, "edges to a shard (default: about a million)", least=1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ChunkOptions(Settings):
    """How the runs of a job are spread over tasks. None of it changes a result."""

    partitions: int | None = option(
        None,
        "chunks of seeds: each is one task and one commit (default: from the work)",
        least=1,
        most=10**6,
    )
    cache_mb: float = option(256.0, "memory for the rows that each task keeps, in MB", above=0)
    disk_cache_mb: float | None = disk_cache_option()


@dataclasses.dataclass(frozen=True, kw_only=True)
class SweepOptions(ChunkOptions):
    """Sweeping"""

    sample: int | None = _sample_option()
    skip_covered: bool = option(False, "run seeds in waves, and skip those inside a cluster already kept")


@dataclasses.dataclass(frozen=True, kw_only=True)
class CommunityOptions(ChunkOptions):
    """Communities"""

    size: int | None = option(
        None, "use the level whose communities have about this size (default: from the graph)", least=1
    )
    min_size: int | None = option(None, "a smaller community joins a neighbour", least=1, most=2**31)
    max_size: int | None = option(None, "no community has more vertices", least=1, most=2**31)
    min_evidence: float = _min_evidence_option()
    random_seed: int = option(0, "draws the seeds, and the order of the moves", least=0, most=2**63 - 1)

    def _conflicts(self) -> Iterator[str]:
        if self.max_size and max(self.min_size or 0, self.size or 0) > self.max_size:
            yield "--size and --min-size must not be above --max-size"


@dataclasses.dataclass(frozen=True, kw_only=True)
class NearChunkOptions(ChunkOptions):
    """Running"""

    sample: int | None = _sample_option()
    random_seed: int = option(0, "draws the sample", least=0, most=2**63 - 1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MeasureOptions(ChunkOptions):
    """The sets"""

    clusters: str | None = option(
        None, "a table of vertex, label and perhaps side, or a file with one set a line", metavar="TABLE"
    )
    min_evidence: float = _min_evidence_option()
    max_overlap: float = _max_overlap_option()

    def _conflicts(self) -> Iterator[str]:
        if not self.clusters:
            yield "give the sets to measure with --clusters"


@dataclasses.dataclass(frozen=True, kw_only=True)
class SeedOptions(Settings):
    """Seeds"""

    seeds: str | None = option(None, "all (the default), or a file of seeds", metavar="all|FILE")
    seed: tuple[str | int, ...] = option((), "one seed; may be repeated", metavar="VERTEX")

    def _conflicts(self) -> Iterator[str]:
        if self.seeds and self.seed:
            yield "give --seeds or --seed, not both"

    @property
    def source(self) -> Any:
        return self.seed or self.seeds


@dataclasses.dataclass(frozen=True, kw_only=True)
class MergeOptions(Settings):
    """Merging"""

    merge_jaccard: float = option(0.7, "results this alike become one cluster", above=0, most=1)
    merge_engine: Literal["auto", "driver", "graphframes"] = option(
        "auto", "what finds the groups of alike results; auto takes the driver up to 20 million results"
    )
    min_evidence: float = _min_evidence_option()
    max_overlap: float = _max_overlap_option()
    nested: bool | None = option(
        None, "with --size auto, also look inside each finding, as --method auto does"
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class RemergeOptions(Settings):
    """Merging"""

    max_score: float | None = option(None, "keep no cluster with a worse score", least=0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NameOptions(TextOptions):
    """The report"""

    names: str | None = option(None, "a table of vertex and name, to label the report with", metavar="FILE")


@dataclasses.dataclass(frozen=True, kw_only=True)
class AttributeOptions(Settings):
    """Traits"""

    attributes: tuple[str, ...] = option(
        (),
        "a table of vertex and other columns, or a list of ids to flag: say what each finding's members "
        "share; may be repeated",
        metavar="TABLE",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class CompareOptions(Settings):
    """Comparing"""

    compare: Literal["findings", "clusters"] | None = option(
        None, "the table to compare (default: findings if the result was swept with --size auto)"
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class MatchOptions(CompareOptions):
    """Matching"""

    match_jaccard: float = option(
        0.3, "an old and a new cluster this alike may be one that changed", above=0, most=1
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class CatalogOptions(Settings):
    """The catalog"""

    to_catalog: str | None = option(
        None, "also save the tables in Spark's catalog, as DB.PREFIX_clusters and so on", metavar="DB.PREFIX"
    )

    def _conflicts(self) -> Iterator[str]:
        yield from super()._conflicts()
        if self.to_catalog is not None and not re.fullmatch(r"([\w-]+\.)+\w+", self.to_catalog, re.ASCII):
            yield f"--to-catalog takes DB.PREFIX or CATALOG.DB.PREFIX, not {self.to_catalog!r}"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReviewOptions(CatalogOptions, MatchOptions, NameOptions):
    """The report, changes since an earlier result, and the catalog"""

    previous: str | None = option(
        None, "an earlier result: write `changes`, and carry its lineage_id on", metavar="OLD"
    )
