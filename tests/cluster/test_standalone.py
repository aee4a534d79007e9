"""spark-submit against a standalone cluster, with the edges, the store and the output on S3.

benchmarks/failures.py runs the long form: a larger graph, and the tests that are skipped here.
"""

import collections
import sys

import pytest
from cluster.s3 import KEY, SECRET, Flaky, Hold
from cluster.sample import (
    CHUNKS,
    LAYOUT,
    SETTINGS,
    contents_of,
    long_form,
    tables_of,
    upload,
)
from cluster.standalone import NODE_KEY, Standalone

from densecut_spark.api.result import open_result
from densecut_spark.cli.main import main
from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location

COMMIT = r"^PUT .*/sweep/.*\.chunk"
KILL_POINTS = {
    "read": (r"^PUT .*/scratch/edges/", 0),
    "build": (r"^PUT .*/shards/", 2),
    "sweep": (COMMIT, 2),
    "aggregate": (r"^PUT .*/next/members/", 0),
    "publish": (r"^COPY .*/out/runs/", 0),
}

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(sys.platform != "linux", reason="the cluster's processes are found in /proc"),
]


@pytest.fixture(scope="module")
def standalone(embedded, s3_server, tmp_path_factory):
    cluster = Standalone(tmp_path_factory.mktemp("cluster"), s3_server)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def cluster(standalone, s3):
    yield standalone
    standalone.stop_jobs()


@pytest.fixture
def edges(embedded, bucket):
    Location.of(f"{bucket}/edges.csv").write(embedded.edges.read_bytes())
    return f"{bucket}/edges.csv"


@pytest.fixture
def store(embedded, bucket):
    return upload(embedded.store, f"{bucket}/store").uri


@pytest.fixture
def out(bucket):
    return f"{bucket}/out"


def commits(s3):
    return collections.Counter(request.path.rpartition("/")[2] for request in s3.seen(COMMIT))


def is_tidy(out):
    return set(Location.of(out).names()) == {*open_result(out).manifest["contents"], "manifest.json"}


def kill_at(step, s3, submit, meanwhile=None):
    s3.fault = hold = Hold(*KILL_POINTS[step], otherwise=meanwhile)
    job = submit()
    job.until(lambda: hold.held, f"the step {step}")
    job.kill()
    hold.release()
    s3.fault = None


def test_the_cluster_on_s3_gives_the_embedded_tables_and_shows_no_secret(cluster, s3, embedded, edges, out):
    s3.requests.clear()
    cluster.submit("run", edges.replace("s3a:", "s3:"), out, *SETTINGS, *LAYOUT).succeeds()

    assert {request.key for request in s3.requests} == {KEY}  # the job's, on both sides, and not the nodes'
    assert tables_of(out) == embedded.tables
    assert is_tidy(out)
    assert list(cluster.cache.glob("shards/*.data"))
    assert not any(SECRET.encode() in content for content in contents_of(Location.of(out)))
    assert SECRET not in cluster.logs()


def test_a_killed_executor_and_a_speculative_copy_change_nothing(cluster, s3, embedded, store, out):
    stalled = Hold(COMMIT, skip=1)
    s3.fault = straggler = Hold(rf"^PUT .*/0-{CHUNKS - 1:05d}\.chunk", otherwise=stalled)
    eager = {"spark.speculation": "true", "spark.speculation.quantile": "0.5", "spark.log.level": "INFO"}
    eager |= {"spark.speculation.multiplier": "1", "spark.speculation.efficiency.enabled": "false"}
    job = cluster.submit("sweep", store, out, *SETTINGS, conf=eager)

    job.until(lambda: len(stalled.held) == 2, "both executors were in the middle of a chunk")
    assert cluster.kill_executors(cluster.workers[0]) == 1
    stalled.release()
    job.until(lambda: f"Starting task {CHUNKS - 1}.1 " in job.output, "the last chunk ran twice at once")
    straggler.release()
    job.succeeds()

    assert "Lost executor" in job.output
    assert "as speculatable" in job.output
    assert tables_of(out) == embedded.tables


def test_a_driver_killed_twice_resumes_through_a_failing_network(cluster, s3, embedded, store, out):
    def submit():
        return cluster.submit("sweep", store, out, *SETTINGS)

    kill_at("sweep", s3, submit)
    with pytest.raises(InputError, match="not a complete result"):
        open_result(out)
    finished = [name for name in Location.of(f"{out}/_work/next/sweep").names() if name.endswith(".chunk")]
    assert finished

    s3.requests.clear()
    flaky = Flaky(period=7)
    kill_at("publish", s3, submit, meanwhile=flaky)
    assert set(flaky.made) == {"503", "drop", "cut"}
    assert not set(finished) & set(commits(s3))

    s3.requests.clear()
    submit().succeeds()
    assert not commits(s3)
    assert open_result(out).manifest["resumed_chunks"] >= len(finished)
    assert tables_of(out) == embedded.tables


@long_form
def test_a_run_killed_at_every_step_in_turn_never_repeats_finished_work(cluster, s3, embedded, edges, out):
    def submit():
        return cluster.submit("run", edges, out, *SETTINGS, *LAYOUT, conf={"spark.speculation": "true"})

    finished = set()
    for step in KILL_POINTS:
        s3.requests.clear()
        kill_at(step, s3, submit)
        with pytest.raises(InputError, match="not a complete"):
            open_result(out)
        assert not finished & set(commits(s3))
        assert bool(s3.seen(r"^PUT .*/next/graph/shards/.")) == (step in ("build", "sweep"))
        finished = {path.rpartition("/")[2] for path in Location.of(out).sizes() if path.endswith(".chunk")}
    assert len(finished) == CHUNKS

    s3.requests.clear()
    submit().succeeds()
    assert not commits(s3)
    assert tables_of(out) == embedded.tables


def test_an_identity_that_only_spark_s_own_client_takes_is_checked_too(cluster, s3, edges, out):
    s3.fault = lambda request: "403" if request.key == NODE_KEY else None
    provider = "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider"
    job = cluster.submit("build", edges, out, conf={"spark.hadoop.fs.s3a.aws.credentials.provider": provider})
    assert job.wait() == 2, job.output
    assert f"The Python workers can read {out}, but Spark's own client cannot" in job.output
    assert not s3.seen(r"^PUT .*/scratch/edges/")


def test_a_local_path_that_executors_cannot_see_is_named(cluster, store):
    out = "/proc/self/cwd/out"  # another folder for each process, as a local path is on each machine
    job = cluster.submit("sweep", store, out, *SETTINGS)
    assert job.wait() == 2, job.output
    assert f"cannot see {out}: it is a local path" in job.output
    assert not (cluster.folder / "out").exists()


@long_form
@pytest.mark.parametrize("python", ["python", "bare_python"])
def test_executors_without_the_package_or_its_libraries_are_told_of_pack(cluster, store, out, python):
    conf = {"spark.pyspark.python": getattr(cluster, python)}
    job = cluster.submit("sweep", store, out, *SETTINGS, ship=[], conf=conf)
    assert job.wait() == 2, job.output
    assert "densecut pack" in job.output.splitlines()[-1]


@long_form
def test_the_archive_serves_executors_that_have_only_python(cluster, embedded, edges, bucket, out):
    archive = cluster.folder / "densecut.tar.gz"
    assert main(["pack", str(archive)]) == 0
    shipping = {
        "ship": ["--archives", f"{archive}#environment"],
        "conf": {"spark.pyspark.python": "./environment/bin/python"},
    }
    cluster.submit("build", edges, f"{bucket}/store", *LAYOUT, **shipping).succeeds()
    cluster.submit("sweep", f"{bucket}/store", out, *SETTINGS, "--max-score", "0", **shipping).succeeds()
    assert tables_of(out) != embedded.tables
    cluster.submit("aggregate", out, "--max-score", "0.5", **shipping).succeeds()
    assert tables_of(out) == embedded.tables


@long_form
def test_aws_variables_alone_serve_spark_too_on_nodes_with_no_cache(cluster, s3, embedded, edges, out):
    nowhere = {
        "spark.executorEnv.DENSECUT_CACHE_DIR": "/dev/null/cache",
        "spark.executorEnv.TMPDIR": "/dev/null",
    }
    conf = dict.fromkeys(s3.properties) | nowhere
    cluster.submit("run", edges, out, *SETTINGS, *LAYOUT, conf=conf, env=s3.variables).succeeds()
    assert NODE_KEY not in {request.key for request in s3.requests}
    assert tables_of(out) == embedded.tables


@long_form
def test_a_failed_overwrite_names_the_shard_and_leaves_the_old_result(cluster, embedded, store, out):
    upload(embedded.store.parent, out)
    shard = Location.of(f"{store}/shards/00001.both")
    content = bytearray(shard.read().to_pybytes())
    content[-1] ^= 1
    shard.write(content)
    Location.of(cluster.cache / "shards").delete()  # or the nodes would use their sound copy
    job = cluster.submit("sweep", store, out, *SETTINGS, "--overwrite")
    assert job.wait() == 2, job.output
    assert f"densecut: {shard} is damaged" in job.output
    assert open_result(out).manifest["runs"] == len(embedded.tables["runs"])
    assert tables_of(out) == embedded.tables
