"""`generate rings --into`, from the user's file to the tables."""

import numpy as np
import pandas as pd
import pytest
from tables import table

from densecut_spark.cli.main import main
from densecut_spark.jobs.generate import planted as plant

pytestmark = pytest.mark.usefixtures("spark")


def generate(out, edges, *options):
    edges.to_csv(file := f"{out}.csv", index=False)
    assert main(["generate", "rings", str(out), "--into", file, "--shapes", "8x8,10x30", *options]) == 0
    return table(out, "edges"), table(out, "truth")


@pytest.fixture
def edges():
    rng = np.random.default_rng(0)
    src, dst = rng.integers(0, 200, (2, 3000))
    return pd.DataFrame({"src": src, "dst": dst, "weight": rng.integers(1, 9, 3000)})[src != dst]


def test_the_graph_is_kept_as_build_reads_it_and_row_order_does_not_matter(tmp_path, edges, monkeypatch):
    monkeypatch.setattr(plant, "SAMPLE_EDGES", 500)
    whole, truth = generate(tmp_path / "out", edges)
    assert sorted(truth["vertex"]) == list(range(200, 256)) and truth["label"].nunique() == 4
    ends = np.sort(edges[["src", "dst"]], axis=1)
    own = whole[whole[["src", "dst"]].max(axis=1) < 200].set_index(["src", "dst"])["weight"]
    assert own.to_dict() == edges.groupby(list(ends.T))["weight"].sum().to_dict() and own.index.is_unique

    again, _ = generate(tmp_path / "again", edges.rename(columns={"src": "dst", "dst": "src"})[::-1])
    pd.testing.assert_frame_equal(whole, again)


def test_a_two_mode_truth_has_the_ids_that_come_out_of_a_result(tmp_path, edges, capsys):
    edges = pd.DataFrame({"src": "ring-" + edges["src"].astype(str), "dst": edges["dst"]})
    whole, truth = generate(tmp_path / "out", edges, "--two-mode", "--existing", "0.5")
    assert "/result --two-mode" in capsys.readouterr().out and list(whole.columns) == ["src", "dst"]
    for side, end in (("L", "src"), ("R", "dst")):
        accounts = truth[truth["side"] == side]["vertex"]
        assert accounts.isin(f"{end}:" + whole[end]).all()
        assert accounts.isin(f"{end}:" + edges[end].astype(str)).mean() == 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rings"], "give --into EDGES"),
        (["rings", "--into", "absent.csv"], "does not exist"),
        (["pairs", "--into", "edges.csv"], "--into is for rings"),
    ],
)
def test_rings_need_a_graph_and_other_models_take_none(tmp_path, capsys, arguments, words):
    assert main(["generate", arguments[0], str(tmp_path / "out"), *arguments[1:]]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()
