"""The keyword options of the exported functions, for type checkers and for `help`.

The settings groups define them. Type checkers cannot read those, so each name stands here once more with the
types that a caller may pass, and tests/api/test_keywords.py holds the two together.
"""

import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from densecut_spark.api.result import Result
from densecut_spark.settings import Settings
from densecut_spark.storage.location import PathLike

F = TypeVar("F", bound=Callable[..., Any])


class _Output(TypedDict, total=False):
    overwrite: bool


class Compare(TypedDict, total=False):
    compare: Literal["findings", "clusters"] | None


class _Spelling(TypedDict, total=False):
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy"] | None


class _Text(_Spelling, total=False):
    vertex_column: str | None
    label_column: str | None


class Evaluate(Compare, _Text):
    pass


class _Match(Compare, total=False):
    match_jaccard: float


class _Review(_Match, _Text, total=False):
    names: str | PathLike | None
    previous: str | PathLike | Result | None
    to_catalog: str | None


class _Merge(_Review, total=False):
    merge_jaccard: float
    merge_engine: Literal["auto", "driver", "graphframes"]
    min_evidence: float
    max_overlap: float
    nested: bool | None


class Build(_Spelling, _Output, total=False):
    format: Literal["edges", "adjacency", "metis", "matrix"] | None
    directed: bool | None
    two_mode: bool | None
    signed: bool
    fold_ids: bool
    src: str | int | None
    dst: str | int | None
    weight: str | int | None
    id: str | int | None
    link: Sequence[str | int]
    time: str | int | None
    within: str | None
    duplicates: Literal["once", "sum", "max"] | None
    where: str | None
    bad_rows: Literal["stop", "quarantine"]
    delimiter: str | None
    header: bool | None
    comment: str | None
    shard_edges: int | None


class _Chunks(TypedDict, total=False):
    partitions: int | None
    cache_mb: float
    disk_cache_mb: float | None


class Sweep(_Chunks, _Merge, _Output, total=False):
    sample: int | None
    skip_covered: bool


class Communities(_Chunks, Build, _Review, total=False):
    size: int | None
    min_size: int | None
    max_size: int | None
    min_evidence: float
    random_seed: int


class Aggregate(_Merge, total=False):
    max_score: float | None


class Search(_Review, _Output, total=False):
    undirected: bool
    starts: int
    epsilon: float | Literal["paper"] | Sequence[float] | None
    max_iterations: int
    random_seed: int
    way: Literal["auto", "whole", "large"]
    task_memory_mb: float
    disk_cache_mb: float | None


class Diff(_Match, _Output):
    pass


def takes(*groups: type[Settings]) -> Callable[[F], F]:
    """Show the groups' fields in place of `**options`, in the function's signature and its docstring."""
    fields = {field.name: field for group in groups for field in dataclasses.fields(group)}.values()

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *given, rest = signature.parameters.values()
        options = (
            inspect.Parameter(field.name, rest.KEYWORD_ONLY, default=field.default, annotation=field.type)
            for field in fields
        )
        function.__signature__ = signature.replace(parameters=[*given, *options])
        lines = "\n".join(f"{field.name}: {field.metadata['help']}" for field in fields)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{textwrap.indent(lines, '    ')}"
        return function

    return decorate
