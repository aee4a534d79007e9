"""generate."""

import dataclasses
from typing import Any

from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.choices import ModelChoice
from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.jobs.generate.drawn import generate_graph
from densecut_spark.jobs.generate.planted import plant_rings
from densecut_spark.models import PLANTINGS, Camps, Planting
from densecut_spark.report.wording import counted
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.runtime.progress import log
from densecut_spark.settings import Settings, flag, option


@dataclasses.dataclass(frozen=True, kw_only=True)
class IntoOptions(Settings):
    """Your own graph"""

    into: tuple[str, ...] = option(
        (), "the edges to add rings, blocks or camps to, as for `build`; may be repeated", metavar="EDGES"
    )


def generate(
    model: str,
    out: str,
    *,
    choice: ModelChoice,
    given: IntoOptions,
    reading: EdgeOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Draw a graph from MODEL (sbm, pairs, cbm, cbm-plus, mickee or cycle) as OUT/edges and OUT/truth.

    `generate rings OUT --into EDGES` adds rings to a copy of your own graph, and `generate blocks` nearly
    complete cliques and pairs. `generate camps OUT` adds hostile camps to a random signed graph, or with
    --into to yours.
    """
    chosen = choice.named(model)
    if isinstance(chosen, Planting):
        source: Any = given.into[0] if len(given.into) == 1 else list(given.into)
        if isinstance(chosen, Camps):
            reading = dataclasses.replace(reading if source else EdgeOptions(), signed=True)
            source = source or chosen.random_host()
        elif not source:
            raise InputError(f"{model} are added to a graph of yours: give --into EDGES.")
        manifest = plant_rings(chosen, source, out, reading, output.overwrite, spark)
        return Reply(manifest, _describe_planting(manifest, chosen.noun, out))
    if given.into:
        raise InputError(f"--into is for {' or '.join(PLANTINGS)}: {model} draws a whole graph.")
    if reading != EdgeOptions():  # they may come from a settings file that also serves `build`
        log.warning("the options for reading edges are ignored: %s reads none", model)
    manifest = generate_graph(chosen, out, output.overwrite, spark)
    directed = " (build it with --directed)" if manifest["directed"] else ""
    text = f"{manifest['rows']:,} edges on {manifest['vertices']:,} vertices are in {out}/edges{directed}."
    return Reply(manifest, f"{text}\nThe true blocks are in {out}/truth.")


def _describe_planting(manifest: dict[str, Any], noun: str, out: str) -> str:
    flags = "".join(f" {flag(name)}" for name in ("directed", "two_mode", "signed") if manifest[name])
    return (
        f"Added {counted(manifest['rings'], noun)}, with {manifest['accounts']:,} accounts and "
        f"{manifest['added_rows']:,} edges. All {manifest['rows']:,} edges are in {out}/edges.\n"
        f"To see which of the {noun}s are found:\n"
        f"  densecut run {out}/edges {out}/result{flags}\n"
        f"  densecut evaluate {out}/result --truth {out}/truth"
    )
