"""The job `aggregate`: a finished sweep is merged again. A setting stays until it is given again."""

from collections.abc import Mapping
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.vertices.attributes import NONE, signature_of
from densecut_spark.jobs.sweep.amend import add_attributes
from densecut_spark.jobs.sweep.job import merge_sweep
from densecut_spark.methods import COMMUNITIES
from densecut_spark.results.manifest import Attributes, Changes, ResultManifest, Swept
from densecut_spark.results.saved import GRAPH, SWEEP, SavedResult, saved_json, store_for
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.progress import log
from densecut_spark.settings import names_of
from densecut_spark.steps.options import MergeOptions, ReviewOptions
from densecut_spark.steps.publish.names import clear_stage, result_names
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import publish_result
from densecut_spark.steps.shell import Needs, begin_work, start_session
from densecut_spark.steps.work import Job
from densecut_spark.storage.audit import adopt
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, WORK, read_manifest
from densecut_spark.storage.ownership import REPLACED

_WITHOUT_MERGING = {"names", "to_catalog", *names_of(TextOptions)}
"""With no other setting given, attributes are added to the tables as they are."""


def aggregate(out: PathLike, given: Mapping[str, Any], attributes: Any, spark: SparkOptions) -> None:
    """`given` has the settings that the user named. None is as good as not naming one."""
    root, given = Location.of(out), {name: value for name, value in given.items() if value is not None}
    dropped = [name for name in ("previous", "names") if given.get(name) == NONE]
    given |= dict.fromkeys(dropped)
    if not (root / WORK).exists():
        SavedResult.at(root)  # says why this is no result, before anything is written here
    signature_of(attributes)
    has_attributes = attributes is not None and not (isinstance(attributes, tuple) and not attributes)
    with Output(root, "result", result_names(attributes), overwrite=True).resuming() as output:
        result = SavedResult.at(root).manifest if (root / MANIFEST).exists() else None
        if result and "names" in dropped:
            result = result.without("names")
        if result and has_attributes and given.keys() <= _WITHOUT_MERGING:
            output.start_afresh(sparing=(SWEEP, GRAPH))
            review = ReviewOptions.among(TextOptions.among(result.json).reading | given)
            add_attributes(Job(out, True, review, attributes, spark), output, result)
            return
        if adopt(output.stage / SWEEP):
            if result and "merge_engine" not in given:
                raise InputError(
                    f"{root} holds a result, and the sweep of a later job that did not finish. To replace "
                    "the result, run that job again, or finish it here by giving --merge-engine. To keep "
                    f"the result, remove {root / WORK}."
                )
            log.info("merging the sweep that an unfinished job left in %s", root)
            adopt(output.stage / GRAPH)
            clear_stage(output)
            home, result = output.stage, None
        else:
            _require_sweep(root, result)
            output.start_afresh(sparing=(SWEEP, GRAPH))
            home = root
        swept = Swept.of(saved_json(home / SWEEP, "sweep"))
        settings = _earlier_settings(swept, result) | given
        if result and result.changes and "previous" not in given:
            old = root / REPLACED if REPLACED in result.contents else _compared_with(root, result.changes)
            settings["previous"] = old.for_spark if old.is_local else old.uri
        merging, review = MergeOptions.among(settings), ReviewOptions.among(settings)
        _check_review(review, ReviewOptions.among(review.reading | given), settings["method"])
        attributes = attributes if has_attributes else _earlier_attributes((result or swept).attributes)

        store = store_for(swept.graph, home, root)
        needs = Needs((store,), graphframes=merging.merge_engine == "graphframes")
        job = Job(out, True, review, attributes, spark)
        work = begin_work(job, start_session(spark, output, needs, review), output, store, swept.seconds)
        publish_result(work, merge_sweep(work, home / SWEEP, merging, {"max_score": settings["max_score"]}))


def _require_sweep(root: Location, result: ResultManifest | None) -> None:
    if result and result.method == COMMUNITIES:
        raise InputError(
            f"{root} holds communities, and no sweep to merge. For other settings, run `densecut "
            "communities` again with --overwrite."
        )
    if not result or SWEEP not in result.contents:
        raise InputError(f"{root} holds no finished sweep to merge. Run or resume `densecut sweep` first.")


def _earlier_settings(swept: Swept, result: ResultManifest | None) -> dict[str, Any]:
    """The sweep's, and over them those of its last merge. Each job asks for the catalog itself."""
    settings = swept.settings | swept.review | {"nested": swept.nested, "to_catalog": None}
    if result:
        settings |= result.settings | {"names": result.names, "previous": None}
        settings |= TextOptions.among(result.json).reading
    if result and result.changes:
        settings["match_jaccard"] = result.changes.match_jaccard
    return settings


def _compared_with(root: Location, changes: Changes) -> Location:
    """The earlier result that `changes` speaks of. Another may have taken its place since."""
    old = Location.of(changes.old, local=True)
    graph = read_manifest(old).get("graph", {}).get("fingerprint") if (old / MANIFEST).exists() else None
    if old == root or not graph or changes.old_graph not in (None, graph):
        raise InputError(
            f"The --previous of this result is needed again, and {old} no longer holds it. Give another, "
            f"or {NONE}; --previous may be this result itself, which keeps its lineage."
        )
    return old


def _check_review(review: ReviewOptions, given: ReviewOptions, method: str) -> None:
    checked_review(given, method)
    try:
        checked_review(review, method)
    except InputError as error:
        raise InputError(
            f"The earlier --previous or --names is needed again. {error} Give another, or {NONE}."
        ) from None


def _earlier_attributes(earlier: Attributes | None) -> list[str | None]:
    """Those that a result or a sweep was given."""
    sources = earlier.sources if earlier else []
    try:
        if None in sources:
            raise InputError("They were in memory.")
        signature_of(sources)
    except InputError as error:
        raise InputError(
            f"The attributes of this result are needed again. {error} Give them with --attributes, or do "
            f"without: --attributes {NONE}."
        ) from None
    return sources
