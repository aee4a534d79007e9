"""Records and events, against a few lines of pandas."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tables import table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.errors import InputError
from densecut_spark.steps import shared
from densecut_spark.steps.build import links

pytestmark = pytest.mark.usefixtures("here")
LINKS = {"id": "account", "link": ["card", "device"]}
IN_STEP = LINKS | {"time": "at", "within": "1m"}
RINGS = [list(range(start, start + 6)) for start in (100, 200, 300)]
LINKED = Path(__file__).parents[1] / "fixtures" / "linked-v3"


def accounts():
    """Three rings with two cards and a device each, pairs with a card, and loners. Many have device 0."""
    rows = [(each, f"{ring[0]}{card}", f"d{ring[0]}") for ring in RINGS for each in ring for card in "ab"]
    rows += [(each, f"c{each // 2}", "d0") for each in range(400, 520)]
    rows += [(each, f"c{each}", "N/A") for each in range(600, 610)]
    rows += [(700, f"own{card}", None) for card in range(30)]
    return pd.DataFrame(rows, columns=["account", "card", "device"])


def random_events(seed):
    rng = np.random.default_rng(seed)
    count = 1500
    events = pd.DataFrame({"account": rng.integers(-40, 40, count) * (2**56 if seed % 2 else 1)})
    events["card"] = np.where(rng.random(count) < 0.5, 0, rng.integers(150, size=count)).astype(str)
    events["device"] = pd.Series(rng.integers(30, size=count).astype(str)).where(rng.random(count) < 0.7)
    seconds = rng.integers(2_000, size=count) * rng.choice([1, 1, 10], count)
    return events.assign(at=pd.Timestamp("2025-03-01") + pd.to_timedelta(seconds, "s"))


def uses_by_pandas(events, gap):
    uses = events.melt(["account", "at"], var_name="column").dropna().sort_values("at")
    is_cut = uses.groupby(["column", "value"])["at"].diff() > pd.Timedelta(gap or "100D")
    uses["stretch"] = is_cut.groupby([uses.column, uses.value]).cumsum()
    stretches = uses.groupby(["column", "value", "stretch"])
    times = {name: stretches["at"].transform(how) for name, how in (("first", "min"), ("last", "max"))}
    uses = uses.assign(holders=stretches.account.transform("nunique"), **times)
    uses = uses if gap else uses.assign(first=pd.NaT, last=pd.NaT)
    return uses[uses.holders > 1].drop(columns=["at", "stretch"]).drop_duplicates()


def rows(frame, names):
    return sorted(map(tuple, frame[names].astype(object).map(str).to_numpy()))


def groups(out, least=2):
    members = table(out, "members").groupby("cluster_id", observed=True).vertex.agg(sorted)
    return sorted(each for each in members if len(each) >= least)


@pytest.mark.parametrize(("seed", "gap", "as_text"), [(0, None, True), (1, "60s", False), (2, "20s", True)])
def test_values_windows_and_shared_equal_pandas_in_any_order(seed, gap, as_text, tmp_path, monkeypatch):
    events, how = random_events(seed), LINKS | ({"time": "at", "within": gap} if gap else {})
    events["account"] = events.account.map("a{}".format) if as_text else events.account
    result = dc.communities(events, tmp_path / "whole", **how)
    monkeypatch.setattr(links, "BOX_USES", 128)  # so that the common value runs through many boxes
    monkeypatch.setattr(shared, "BOX_EDGES", 40)
    events.sample(frac=1, random_state=seed).iloc[:, ::-1].to_csv(tmp_path / "events.csv", index=False)
    how["link"] = how["link"][::-1]
    dc.communities(tmp_path / "events.csv", out := tmp_path / "cut", shard_edges=300, **how)

    uses, of_value = uses_by_pandas(events, gap), ["column", "value", "holders", "first", "last"]
    assert rows(table(out, "graph/values"), of_value) == rows(uses.drop_duplicates(of_value), of_value)
    assert result.graph.edges == len(uses)
    assert result.graph.total_weight == pytest.approx((uses.holders**-0.5).sum())
    held = table(out, "members").merge(uses, left_on="vertex", right_on="account")
    counts = held.value_counts(["cluster_id", *of_value], dropna=False).rename("members").reset_index()
    assert rows(table(out, "shared"), list(counts)) == rows(counts[counts.members > 1], list(counts))
    for name in ("members", "vertices", "hierarchy", "shared"):
        pd.testing.assert_frame_equal(table(out, name), table(tmp_path / "whole", name))
    assert dc.as_graph(events, **how).fingerprint == result.graph.fingerprint


def test_communities_speak_of_the_ids_alone(tmp_path):
    records = accounts().astype({"account": "int32"})
    result = dc.communities(records, out := tmp_path / "out", attributes={100, 101}, **LINKS)
    members, hierarchy = table(out, "members"), table(out, "hierarchy")
    assert members.vertex.dtype == np.int32
    assert sorted(members.vertex) == sorted(set(records.account))
    assert groups(out, 3) == RINGS
    assert [[each] for each in (*range(600, 610), 700)] == [each for each in groups(out, 1) if each[0] >= 600]
    sizes = members.cluster_id.value_counts()
    for name in ("clusters", "findings"):
        listed = table(out, name)
        assert listed["size"].tolist() == sizes[listed.cluster_id].tolist()
        assert set(listed.best_seed) <= set(members.vertex)
    assert table(out, "findings")["size"].min() > 1
    paths = pd.DataFrame(pd.read_parquet(out / "levels").path.tolist()).melt().value_counts()
    assert hierarchy.set_index(["level", "cluster_id"])["size"].to_dict() == paths.to_dict()
    assert dc.measure(result.graph, RINGS[0]).evidence == pytest.approx(table(out, "findings").evidence.max())
    with_more = pd.concat([records, pd.DataFrame({"account": [100, 101], "card": "new"})])
    dc.communities(with_more, tmp_path / "more", **LINKS)
    assert set(table(tmp_path / "more", "members").cluster_id) == set(members.cluster_id)
    assert table(out, "flagged").vertex.tolist() == [100, 101]
    assert result.graph.vertices == 18 + 120
    account = json.loads((out / "graph/manifest.json").read_text())["input"]["links"]
    assert account["device"] == {"values": 4, "commonest": "d0", "holders": 120}


def test_limits_on_size_count_ids(tmp_path):
    graph = dc.build(accounts(), tmp_path / "graph", **LINKS)
    dc.communities(graph, tmp_path / "most", max_size=6)
    assert groups(tmp_path / "most", 3) == RINGS
    dc.communities(graph, tmp_path / "least", min_size=3)
    assert all(len(each) >= 3 for each in groups(tmp_path / "least", 1) if each[0] < 600)
    assert dc.cluster(graph, 100, dc.Auto(min_size=6, max_size=6)).members == RINGS[0]
    assert dc.cluster(graph, 100, dc.Auto(max_size=4)).size <= 4
    assert dc.cluster(graph, 400).size > 1


def test_a_sweep_and_queries_speak_of_the_ids_alone(tmp_path):
    graph = dc.build(accounts(), tmp_path / "graph", **LINKS)
    dc.sweep(graph, out := tmp_path / "out")
    assert groups(out) == RINGS
    assert table(out, "findings")["size"].tolist() == [6, 6, 6]
    assert table(out, "members").side.isna().all()
    assert set(table(out, "runs").seed) <= set(accounts().account)
    assert sorted(table(out, "shared").column) == ["card"] * 6 + ["device"] * 3
    for each in (graph, dc.as_graph(accounts(), **LINKS)):
        assert dc.cluster(each, 100).members == dc.cluster(each, 100, dc.PageRank(size=6)).members == RINGS[0]
        assert dc.measure(each, RINGS[0]).cut == 0
        assert sorted(dc.near(each, 100).vertex) == RINGS[0][1:]
    dc.sweep(graph, tmp_path / "one", dc.PageRank(size=6), seeds=[200, 600])
    assert table(tmp_path / "one", "runs").status.tolist() == ["ok", "unknown_vertex"]
    with pytest.raises(InputError, match="built with --link"):
        dc.partition(graph, tmp_path / "parts", parts=2)


def test_a_core_that_shares_more_is_a_child_of_its_ring(tmp_path):
    rng, core = np.random.default_rng(0), list(range(10))
    uses = [(each, f"r{card}", None) for each in range(120) for card in rng.choice(40, 12, replace=False)]
    uses += [(each, None, f"d{device}") for each in core for device in range(20)]
    uses += [(each, f"c{each // 2}", None) for each in range(1000, 9000)]
    graph = dc.build(pd.DataFrame(uses, columns=["account", "card", "device"]), tmp_path / "graph", **LINKS)
    dc.sweep(graph, out := tmp_path / "out")
    findings = table(out, "findings").set_index("size")
    assert groups(out) == [core, list(range(120))]
    assert findings.parent_id[10] == findings.cluster_id[120]


def ties(source, folder, **options):
    dc.build(source, folder / "graph", overwrite=True, **options)
    return rows(table(folder, "graph/values"), ["value", "holders"])


def test_lists_floats_words_and_filters(tmp_path):
    records = pd.DataFrame({"account": ["a", "A", "b", "c", "d"], "kept": [1, 1, 1, 1, 0]})
    records["card"] = [4.0e15, None, 4.0e15, 1e17, 1e17]
    records["device"] = [["x", "Unknown", None], ["X"], [" x ", "unknown"], None, ["x", "x"]]
    assert ties(records, tmp_path, **LINKS) == [("4000000000000000", "2"), ("x", "3")]
    narrowed = LINKS | {"link": "device", "where": "kept = 1", "fold_ids": True}
    records.to_json(tmp_path / "records.jsonl", orient="records", lines=True)
    for source in (records, tmp_path / "records.jsonl"):
        assert ties(source, tmp_path, **narrowed) == [("x", "2")]


def test_parts_may_order_their_columns_and_show_their_keys_as_they_like(tmp_path):
    (tmp_path / "a.csv").write_text("account,card,device\n1,x,y\n2,p,q\n")
    (tmp_path / "b.csv").write_text("Device,account,card\ny,3,z\nr,4,p\n")
    for columns in (LINKS, {"id": 1, "link": [2, 3]}):
        assert ties(tmp_path / "*.csv", tmp_path, **columns) == [("p", "2"), ("y", "2")]
    (tmp_path / "a.json").write_text('{"account": 1, "card": "x"}\n')
    (tmp_path / "b.json").write_text('{"account": 2, "device": "y"}\n{"account": 3, "device": "y"}\n')
    assert ties(tmp_path / "*.json", tmp_path, **LINKS) == [("y", "2")]
    with pytest.raises(InputError, match="No row has a value for the key 'phone'"):
        ties(tmp_path / "*.json", tmp_path, id="account", link="device,phone")


def test_a_condition_on_the_times_leaves_them_as_they_are(tmp_path):
    times = [f"01/Mar/2025:{clock}" for clock in ("12:00:00 +0200", "10:00:10 +0000", "12:00:20 +0000")]
    events = pd.DataFrame({"account": [1, 2, 3], "card": "x", "device": "-", "at": times})
    dc.build(events, tmp_path / "graph", where="at >= '2025-01-01'", **IN_STEP)
    assert table(tmp_path, "graph/isolated").vertex.tolist() == [3]


@pytest.mark.parametrize("options", [LINKS, IN_STEP])
def test_one_value_at_one_instant_is_shared_among_boxes(options, tmp_path, monkeypatch):
    monkeypatch.setattr(links, "BOX_USES", 256)
    sizes, of = [], links.Ties.of
    monkeypatch.setattr(links.Ties, "of", lambda uses, gap: sizes.append(len(uses)) or of(uses, gap))
    events = pd.DataFrame({"account": np.arange(4000) // 2 * (np.arange(4000) % 2), "card": "x"})
    assert ties(events.assign(device="-", at=7), tmp_path, **options) == [("x", "2000")]
    assert max(sizes) < 512


@pytest.mark.parametrize(
    "times",
    [
        [1_700_000_000, 1_700_000_060, 1_700_000_121, None],
        [1_700_000_000_000, 1_700_000_060_000, 1_700_000_120_001, None],
        [0, 60, 121, None],
        ["0", "60", "121", "NaN"],
        pd.to_timedelta([0, 60, 121, None], "s"),
        pd.to_datetime([0, 60, 121, None], unit="s").as_unit("ns"),
        ["2025-01-01T12:00:00+02:00", "2025-01-01 10:01:00Z", "2025-01-01 10:02:01", "N/A"],
        ["31/01/2025 23:59:30", "01/02/2025 00:00:30", "01/02/2025 00:01:31", ""],
    ],
)
def test_times_in_any_spelling(times):
    events = pd.DataFrame({"account": [1, 2, 3, 4], "card": "x", "device": None, "at": times})
    assert dc.cluster(graph := dc.as_graph(events, **IN_STEP), 1, dc.Bipartite()).members == [1, 2]
    assert graph.edges == 2


@pytest.mark.parametrize(
    ("changed", "options", "message"),
    [
        ({}, {"id": "account"}, "need both"),
        ({}, LINKS | {"time": "at"}, "go together"),
        ({}, IN_STEP | {"within": "60"}, "with its unit"),
        ({}, LINKS | {"directed": True}, "table of edges"),
        ({}, LINKS | {"link": ["account"]}, "different columns"),
        ({}, LINKS | {"link": ["phone"]}, "no such column"),
        ({"card": ["x", "y"]}, LINKS, "No two ids share"),
        ({"card": None}, IN_STEP, "No two ids share"),
        ({"account": [1, None]}, LINKS, "an id is empty"),
        ({"card": [{"a": 1}] * 2}, LINKS, "Cast it"),
        ({"at": ["noon", "night"]}, IN_STEP, "values such as 'night'"),
        ({"at": ["0,5", "30,5"]}, IN_STEP, "cannot be read"),
        ({"at": [20250101, 20250102]}, IN_STEP, "cannot be read"),
        ({"at": ["03/04/2025", "04/04/2025"]}, IN_STEP, "--date-order"),
    ],
)
def test_refusals(changed, options, message, tmp_path):
    events = pd.DataFrame({"account": [1, 2], "card": "x", "device": "-", "at": [1, 2]} | changed)
    with pytest.raises(InputError, match=message):
        dc.build(events, tmp_path / "graph", **options)
    with pytest.raises(InputError):
        dc.as_graph(events, **options)


def test_the_first_linked_store_still_serves(tmp_path, capsys):
    out = shutil.copytree(LINKED, tmp_path / "old")
    assert main(["communities", str(out / "graph"), str(tmp_path / "new")]) == 0
    assert "6 accounts share 2 cards and 1 device" in capsys.readouterr().out
    assert groups(tmp_path / "new", 3) == RINGS
    assert main(["export", str(out), str(tmp_path / "csv")]) == 0
    exported = pd.read_csv(tmp_path / "csv" / "shared.csv", encoding="utf-8-sig")
    assert exported[exported["rank"] == 1].members.tolist() == [6, 6, 6]
    said = pd.read_csv(tmp_path / "csv" / "findings.csv", encoding="utf-8-sig").shared
    assert said[0] == "6 accounts share 2 cards and 1 device"


def test_cards_draw_the_ids_with_the_values_that_they_share(tmp_path):
    result = dc.communities(accounts(), out := tmp_path / "out", attributes={100, 101}, **LINKS)
    ring = table(out, "members").query("vertex == 100").cluster_id.item()
    for shown in (result.show(ring), dc.cluster(dc.as_graph(accounts(), **LINKS), 100)):
        assert "6 accounts share 2 cards and 1 device." in shown._repr_html_()
    assert sorted(result.show(ring).card["table"][1:]) == [
        [column, value, "6", "6"]
        for column, value in (("card", "100a"), ("card", "100b"), ("device", "d100"))
    ]
    assert set(table(out, "leads").query("rank <= 4").vertex) == set(RINGS[0][2:])
    assert (
        f'href="#c{table(out, "leads").query("rank == 1").cluster_id.item()}"'
        in (out / "report.html").read_text()
    )
    with pytest.raises(InputError, match="table `shared`"):
        result.edges(ring)


def test_two_nights_are_compared_by_their_ids(tmp_path):
    dc.sweep(dc.build(accounts(), tmp_path / "one", **LINKS), tmp_path / "old")
    records = accounts().query("account < 300 or account >= 400").replace({"100a": "other"})
    dc.sweep(dc.build(records, tmp_path / "two", **LINKS), tmp_path / "new", previous=tmp_path / "old")
    assert sorted(table(tmp_path / "new", "changes").kind) == ["gone", "same", "same"]
    assert (tmp_path / "new" / "report.html").exists()
