"""What is said of a result of `near`."""

from densecut_spark.report.summary import describe_times
from densecut_spark.report.wording import counted, percent
from densecut_spark.results.manifest import NearManifest


def describe_near(manifest: NearManifest, path: str) -> str:
    settings = manifest.settings
    measure = "personalised PageRank" + " over degree" * settings["by_degree"]
    seeds = counted(manifest.seeds - manifest.unknown_seeds, "seed")
    lines = [
        f"The {counted(settings['top'], 'vertex')} of highest {measure}, for each of "
        f"{counted(manifest.runs, 'run')} from {seeds}: {counted(manifest.rows, 'row')}"
    ]
    lines += [f"Only the {side} side is listed."] if (side := settings.get("side")) else []
    lines += ["The seeds' own neighbours are left out."] if settings.get("skip_neighbours") else []
    if settings["follow"] == "both":
        bound = f"none is too low by more than {manifest.largest_epsilon:.2g} times its degree"
    else:
        lines.append(f"Walks follow the edges {settings['follow']}, and go back to their seeds from a sink.")
        bound = f"all vertices of a run together lack at most {percent(manifest.largest_missing)}"
    lines.append(f"No PageRank is too high, and {bound}. `runs` has each run's own bound.")
    if short := manifest.short_runs:
        way_out = "" if settings["follow"] == "both" else " `--follow both` ignores directions."
        lines.append(f"{counted(short, 'run')} reached fewer vertices than that.{way_out}")
    if unknown := manifest.unknown_seeds:
        lines.append(
            f"Left out as no vertex: {counted(unknown, 'seed')}, with the status unknown_vertex in `runs`."
        )
    return "\n".join([*lines, describe_times(manifest.seconds), f"Tables in {path}: nearest, runs"])
