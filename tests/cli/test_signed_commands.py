"""A signed graph through every command."""

import json

import pandas as pd
import pytest
from tables import table
from written import Page

import densecut_spark as dc
from densecut_spark.cli.main import main

pytestmark = pytest.mark.usefixtures("here")
ROWS = [("a", "b", 2), ("b", "a", -3), ("b", "c", 1), ("c", "d", 1), ("d", "c", -1), ("a", "c", -1)]


@pytest.fixture
def densecut(capsys):
    def run(*arguments, code=0):
        assert main([*map(str, arguments), "--json"]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


def test_every_source_gives_the_same_signed_store(tmp_path, spark, densecut):
    frame = pd.DataFrame(ROWS, columns=["src", "dst", "weight"])
    frame.rename(columns={"weight": "Sign"}).to_csv(tmp_path / "named.csv", index=False)
    frame.to_parquet(tmp_path / "edges.parquet")
    (tmp_path / "out.konect").write_text("% asym signed\n" + frame.to_csv(sep=" ", header=False, index=False))
    expected = dc.as_graph(frame, signed=True)
    assert (expected.vertices, expected.edges, expected.total_weight) == (3, 3, 3)
    sources = [tmp_path / name for name in ("named.csv", "edges.parquet", "out.konect")]
    for number, source in enumerate([*sources, spark.createDataFrame(frame)]):
        graph = dc.build(source, tmp_path / str(number), signed=True, shard_edges=1)
        assert (graph.signed, graph.directed, graph.fingerprint) == (True, False, expected.fingerprint)
    told = densecut("info", tmp_path / "0")
    assert [told[f"{kind}_edges"] for kind in ("negative", "opposed", "cancelled")] == [2, 2, 1]
    assert told["input"]["repeated_rows"] == 2
    for source in sources[1:]:
        assert "--signed" in densecut("build", source, tmp_path / "no", code=2)
    frame[["src", "dst"]].to_csv(tmp_path / "bare.csv", index=False)
    assert "--weight" in densecut("build", tmp_path / "bare.csv", tmp_path / "no", "--signed", code=2)
    assert "no directions" in densecut("build", sources[1], tmp_path / "no", "--signed", "--directed", code=2)
    for command in (["sweep", "--method", "pagerank"], ["partition", "--parts", 2], ["detect", "--size", 2]):
        assert "cannot read a signed" in densecut(*command, tmp_path / "0", tmp_path / "no", code=2)


def test_generated_camps_are_found_shown_scored_and_compared(tmp_path, densecut):
    first, second, old, new = (tmp_path / name for name in ("first", "second", "old", "new"))
    densecut("generate", "camps", first, "--shapes", "12x12,20x30", "--degree", 14, "--background", 600)
    densecut("generate", "camps", second, "--shapes", "15x15", "--degree", 14, "--into", first / "edges")
    densecut("run", first / "edges", old, "--signed", "--size", "auto")
    densecut("run", second / "edges", new, "--signed", "--size", "auto", "--previous", old)

    scores = densecut("evaluate", old, "--truth", first / "truth")
    assert (scores["true_sets"], scores["found_sets"], scores["recovered"]) == (2, 2, 4)
    findings = table(new, "findings")
    assert len(findings) == 3 and set(findings.method) == {"signed"}
    assert findings.agreement.between(0.75, 0.95).all()
    kinds = densecut("diff", old, new, tmp_path / "diff")["changes"]["kinds"]
    assert (kinds["new"], kinds["gone"], kinds["same"] + kinds["changed"]) == (1, 0, 2)

    text = Page((new / "report.html").read_text(encoding="utf-8")).text
    for words in ("3 pairs of camps stand out", "friendly within or hostile across", "agree with the split"):
        assert words in text
    plot, seed = tmp_path / "camps.svg", findings.best_seed[0]
    found = densecut("query", new / "graph", "--seed", seed, "--size", "auto", "--plot", plot)
    assert found["agreement"] == pytest.approx(findings.agreement[0], abs=0.02)
    assert 0 < plot.read_text().count("stroke-dasharray") < plot.read_text().count("<path")
