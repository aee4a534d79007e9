"""The table `leads`, for a result that has levels and a flag among its attributes."""

import functools

from densecut_spark.leads.facts import folds_for
from densecut_spark.leads.nearness import spread
from densecut_spark.levels.passes import Arrays, InMemory
from densecut_spark.results.manifest import CommunitiesManifest, Json, ResultManifest
from densecut_spark.results.tables import LEADS
from densecut_spark.runtime.exchange import Mail, notes
from densecut_spark.runtime.passes import Scratch
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.joined import Joined
from densecut_spark.steps.leads import ranking
from densecut_spark.steps.leads.gathering import gather
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.store.format import BOTH
from densecut_spark.store.scan import read_whole_rows

IN_ONE_TASK_ENTRIES = 1 << 24
"""With no more edge ends, nearness is spread in one task, which is quicker than twenty Spark jobs."""
CHANNEL_BYTES = 256 << 20
"""As many flags share the passes as have their nearness in so many bytes, and at least one."""


def with_leads(work: Work, manifest: ResultManifest, result: Location) -> ResultManifest:
    """Write the table to the stage, for the communities in `result`, and add it to the manifest."""
    joined, store = work.joined, work.store
    if not (joined and joined.summary["flags"] and isinstance(manifest, CommunitiesManifest)):
        return manifest
    if not manifest.levels:
        log.warning("This result has no levels, and so gets no leads. Run `densecut communities` again.")
        return manifest
    with work.watch.step(LEADS):
        flags = joined.summary["flags"]
        together = max(CHANNEL_BYTES // (4 * store.vertices * folds_for(store.vertices)), 1)
        batches = ((first, flags[first : first + together]) for first in range(0, len(flags), together))
        said = [each for batch in batches for each in _rank(work, joined, result, *batch)]
        work.tables.fill_empty([LEADS])
    return manifest.amended(leads=said)


def _rank(work: Work, joined: Joined, result: Location, first: int, names: list[str]) -> list[Json]:
    """Write the rows of some flags, which follow `first` others. Return what the manifest says of each."""
    scratch = Scratch(work.spark, work.store, work.output.scratch / f"{LEADS}-{first}")
    facts, bands = gather(scratch, joined, result, names), -(-work.store.vertices // ranking.BAND_ROWS)
    nearness = _spread(scratch, facts)
    learnt, checks = scratch.new_state(lambda: ranking.learn(facts.read(), nearness.read()[0], bands))
    tasks = ranking.Ranking(joined.blocks, work.tables, names, bands, first * bands, facts, nearness, learnt)
    scored = Mail.from_tasks(work.spark, len(joined.blocks), tasks.score)
    leads = notes(scored.deliver(len(names) * bands, tasks.write).collect(), "lead")
    scratch.folder.delete()
    leads.sort(key=lambda lead: lead["rank"])
    return [
        {"attribute": name, **check, "top": [lead for lead in leads if lead["attribute"] == name]}
        for name, check in zip(names, checks, strict=True)
    ]


def _spread(scratch: Scratch, facts: SharedArrays) -> SharedArrays:
    store = scratch.store
    read, entries = functools.partial(read_whole_rows, store), store.plane(BOTH).entries
    if entries > IN_ONE_TASK_ENTRIES:
        return spread(scratch.finest(read, entries), facts)

    def all_in_one() -> tuple[Arrays, None]:
        return spread(InMemory(*map(read, range(store.shards))), facts.read()), None

    return scratch.new_state(all_in_one)[0]
