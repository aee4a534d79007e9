"""query."""

import dataclasses
import textwrap
from collections.abc import Iterator
from typing import Any

from densecut_spark.api.found import Cluster
from densecut_spark.api.graph import open_graph, store_of
from densecut_spark.api.query import cluster
from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.choices import MethodChoice
from densecut_spark.errors import InputError
from densecut_spark.inputs.options import TextOptions
from densecut_spark.methods import default_method
from densecut_spark.methods.outcomes import METRICS, WEIGHED
from densecut_spark.plain_text import printable
from densecut_spark.settings import Settings, option

_SHOWN = 200


@dataclasses.dataclass(frozen=True, kw_only=True)
class QueryOptions(Settings):
    """The query"""

    seed: tuple[str | int, ...] = option(
        (), "the seed; repeat it for seeds that start together", metavar="VERTEX"
    )

    plot: str | None = option(None, "draw the cluster in an .svg or .html file", metavar="FILE")
    names: str | None = option(None, "a table of vertex and name, to show names for ids", metavar="FILE")

    def _conflicts(self) -> Iterator[str]:
        if self.plot is not None and not self.plot.lower().endswith((".svg", ".html")):
            yield f"--plot writes a file whose name ends in .svg or .html, not {self.plot!r}"
        if not self.seed:
            yield "give the vertex to start from with --seed"


def query(store: str, *, asked: QueryOptions, method: MethodChoice, files: TextOptions) -> Reply:
    """Find the cluster around one seed of STORE, whatever its score. Spark is not started."""
    graph = open_graph(store)
    opened = store_of(graph)
    chosen, seeds = method.given_or(default_method(opened)), list(dict.fromkeys(asked.seed))
    found = None if all(map(opened.lacks_side, seeds)) else cluster(graph, seeds, chosen)
    if found is None or found.status == "unknown_vertex":
        raise InputError(
            f"{', '.join(map(repr, asked.seed))} is not a vertex of {store} (unknown_vertex). "
            + opened.advice_on(asked.seed[0])
        )
    data, names = vars(found) | {"size": found.size}, {}
    if asked.names:
        from densecut_spark.inputs.vertices.names import names_in_files

        names = names_in_files(asked.names, opened.id_type, opened.fold_ids, files)(found.members)
        data["names"] = {str(member): names[member] for member in found.members if member in names}
    text = _describe(found, names)
    if asked.plot and found.members:
        from densecut_spark.report.plot import write_plot

        data["plot"] = write_plot(asked.plot, opened, data, names)
        text += f"\nPlot: {data['plot']}"
    return Reply(data, text)


def _describe(found: Cluster, names: dict[Any, str]) -> str:
    if not found.members:
        return (
            f"{found.method}: {found.status}. Nothing with the seed fits the volume cap; try a larger --size."
        )
    measured = (
        f"{name} {getattr(found, name):.6g}"
        for name in (*METRICS, *WEIGHED, "agreement")
        if getattr(found, name) is not None
    )
    lines = [f"{found.method}: {found.status}, {found.size:,} vertices", ", ".join(measured)]
    for name, ids in (
        {"L": found.left, "R": found.right} if found.left else {"members": found.members}
    ).items():
        more = [f"and {len(ids) - _SHOWN:,} more (--json lists all)"] if len(ids) > _SHOWN else []
        shown = (printable(f"{names[each]} ({each})" if each in names else each) for each in ids[:_SHOWN])
        text = f"{name} ({len(ids):,}): " + ", ".join([*shown, *more])
        lines.append(
            textwrap.fill(text, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        )
    return "\n".join(lines)
