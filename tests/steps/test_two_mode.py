"""In a two-mode graph, L is the sources."""

import numpy as np
import pandas as pd
import pytest
from graphs import stored_two_mode
from tables import table

import densecut_spark as dc

pytestmark = pytest.mark.usefixtures("here")

BUYERS, SHOPS = 8, 6


def markets(count=8):
    """Separate blocks of buyers and shops, each tied to the next by one edge."""
    block, buyer, shop = np.indices((count, BUYERS, SHOPS)).reshape(3, -1)
    ties = 10 * np.arange(count - 1)
    return np.append(10 * block + buyer, ties), np.append(10 * block + shop, ties + 10)


def modes(ids):
    return {each[:3] for each in ids}


@pytest.mark.parametrize("method", [None, dc.Bipartite(size=14)], ids=repr)
def test_the_tables_have_the_sources_in_l_whichever_seed_found_them(spark, tmp_path, method):
    graph = stored_two_mode(tmp_path / "graph", *markets())
    seeds = [f"{('src', 'dst')[block % 2]}:{10 * block + 1}" for block in range(8)]
    dc.sweep(graph, tmp_path / "out", method, seeds=seeds)
    assert modes(table(tmp_path / "out", "clusters").best_seed) == {"src", "dst"}
    for name in ("members", "vertices"):
        rows = table(tmp_path / "out", name)
        assert set(zip(rows.vertex.str[:3], rows.side, strict=True)) == {("src", "L"), ("dst", "R")}
    members, clusters = (table(tmp_path / "out", name) for name in ("members", "clusters"))
    assert list(members.query("side == 'L'").groupby("cluster_id").size()) == list(clusters.left_size)


@pytest.mark.parametrize("directed", [False, True])
def test_so_has_a_query_from_either_mode_or_both(spark, tmp_path, directed):
    edges = pd.DataFrame(dict(zip(("src", "dst"), markets(), strict=True)))
    graph = dc.build(edges, tmp_path / "graph", two_mode=True, directed=directed)
    fixed = (dc.Directed if directed else dc.Bipartite)(size=14)
    for method in (None, fixed):
        for seed in ("src:31", "dst:31", ["src:31", "dst:31"], ["dst:31", "dst:32", "src:33"]):
            found = dc.cluster(graph, seed, method)
            assert found.left == [f"src:3{at}" for at in range(BUYERS)]
            assert found.right == [f"dst:3{at}" for at in range(SHOPS)]
