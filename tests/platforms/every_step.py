"""Every Spark step, once. `python every_step.py FOLDER sc://HOST` is a client of Spark Connect."""

import json
import sys
from pathlib import Path

import pytest
from cluster.sample import planted_edges

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.runtime.session import cores, get_session


def refusal(function, *arguments, **options):
    with pytest.raises(dc.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def run_command(folder, *flags):
    edges = folder / "edges.csv"
    edges.write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in zip(*planted_edges(200), strict=True)))
    return main(["run", str(edges), str(folder / "run"), "--size", "20", "--shard-edges", "400", *flags])


def every_step(folder):
    """Write results into the folder, and return what the steps that write none said."""
    assert run_command(folder) == 0
    spark, old, said = get_session(), dc.open_result(folder / "run"), {}
    edges = spark.read.csv(str(folder / "edges.csv"), "src int, dst int", header=True)
    graph = dc.build(edges, folder / "store", where="src % 50 > 0")
    seeds, names = (
        spark.range(0, 200, 2).toDF("vertex"),
        spark.range(200).selectExpr("id vertex", "'v' || id name"),
    )
    names.createOrReplaceTempView("names")
    options = {"previous": old, "names": "table:names", "skip_covered": True, "to_catalog": "default.night"}
    new = dc.sweep(graph, folder / "sweep", dc.Bipartite(size=20), seeds, **options)
    said["catalog"] = spark.table("default.night_members").count(), new.members.count()
    said["edges"] = new.to_graphframe().edges.count(), 2 * graph.edges
    said["changes"] = dc.diff(old, new, folder / "diff").count()
    said["scores"] = dc.evaluate(new, old.members.selectExpr("vertex", "cluster_id AS label"))
    dc.communities(graph, folder / "communities")
    events = edges.selectExpr("src", "array(dst div 9) AS what", "timestamp_seconds(src * dst % 400) AS at")
    dc.communities(
        events, folder / "linked", id="src", link=["what"], time="at", within="1m", attributes={1, 2}
    )
    assert main(["near", graph.path, str(folder / "near"), "--top", "3", "--to-catalog", "default.near"]) == 0
    said["nearest"] = spark.table("default.near_nearest").count(), 3 * graph.vertices
    assert main(["measure", graph.path, str(folder / "measure"), "--clusters", f"{old.path}/members"]) == 0
    dc.detect(graph, folder / "detect", 20, starts=1, max_iterations=2)
    labels = spark.createDataFrame([(1, "a"), (2, "b")], "vertex int, label string")
    dc.partition(graph, folder / "partition", 2, labels, starts=1, max_iterations=2)
    dc.detect(graph, folder / "windows", 20, starts=1, max_iterations=2, way="large")
    dc.partition(graph, folder / "levels", 2, labels, starts=1, max_iterations=2, way="large")
    assert main(["generate", "pairs", str(folder / "generated"), "--background", "100"]) == 0

    said["refusals"] = [
        refusal(dc.build, "table:absent", folder / "none").partition("]")[0],
        refusal(dc.build, edges, folder / "none", where="absent > 0").rpartition("[UNRESOLVED_COLUMN")[1],
    ]
    shard = folder / "store/shards/00000.both"
    shard.write_bytes(shard.read_bytes()[:-1] + b"\xff")
    said["refusals"].append(refusal(dc.sweep, graph.path, folder / "none").removeprefix(str(folder)))
    return json.loads(json.dumps(said))


def as_client(folder, url):
    """The server's Python has the libraries but not the package, until the client follows the advice."""
    assert run_command(folder, "--master", url) == 2
    assert main(["pack", str(folder / "densecut.zip")]) == 0
    spark = get_session()
    spark.addArtifacts(str(folder / "densecut.zip"), pyfile=True)
    said = every_step(folder) | {"cores": cores(spark)}
    assert "classic Spark session" in refusal(dc.aggregate, folder / "run", merge_engine="graphframes")
    (folder / "said.json").write_text(json.dumps(said))


if __name__ == "__main__":
    as_client(Path(sys.argv[1]), sys.argv[2])
