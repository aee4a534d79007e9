import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.drawing import plant
from densecut_spark.errors import InputError
from densecut_spark.models import Rings

COUNT = 20_000


def host(text=False, weights=False):
    """Vertex 0 is the source of a fifth of the edges, and the target of none."""
    rng = np.random.default_rng(0)
    src, dst = rng.integers(1, 5000, (2, COUNT))
    columns = {"src": np.where(rng.random(COUNT) < 0.2, 0, src), "dst": dst}
    columns = {end: [f"v{each}" for each in ids] if text else ids for end, ids in columns.items()}
    return pa.table(columns | ({"weight": rng.lognormal(size=COUNT)} if weights else {}))


def added(rings, edges, **kind):
    """The new edges, with the ring and the side of each end."""
    whole, truth = plant(rings, edges, **kind)
    assert whole[: len(edges)] == edges
    new, truth = whole[len(edges) :].to_pandas(), truth.to_pandas().set_index("vertex", verify_integrity=True)
    for end in ("src", "dst"):
        ids = f"{end}:" + new[end].astype(str) if kind.get("two_mode") else new[end]
        new[f"{end}_ring"], new[f"{end}_side"] = ids.map(truth["ring"]), ids.map(truth["side"])
    return new.assign(inside=new["src_ring"] == new["dst_ring"]), truth


@pytest.mark.parametrize("camouflage", [0, 0.15, 0.45])
def test_rings_have_their_shapes_degrees_and_camouflage(camouflage):
    new, truth = added(Rings(camouflage=camouflage), host())
    sides = truth.groupby(["ring", "side"]).size().unstack().to_numpy()
    assert sides == pytest.approx(np.array(Rings().sides()), abs=1) and len(sides) == 12
    inner = new[new["inside"]]
    assert set(inner["src_side"] + inner["dst_side"]) == {"LR"}
    assert inner.groupby("src_ring").size().to_numpy() / sides.max(axis=1) == pytest.approx(8, rel=0.15)
    outer = len(new) - len(inner)
    assert outer / (outer + 2 * len(inner)) == pytest.approx(camouflage, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "as_target", "as_source"),
    [({}, 0.1, 0.1), ({"directed": True}, 0, 0.2), ({"two_mode": True}, 0, 0.2)],
)
def test_strangers_are_drawn_by_the_degree_that_counts(kind, as_target, as_source):
    new, _ = added(Rings(camouflage=0.3), host(), **kind)
    outer = new[~new["inside"]]
    assert set(outer["src_side"].dropna()) == {"L"} and set(outer["dst_side"].dropna()) == {"R"}
    assert (outer[outer["src_side"] == "L"]["dst"] == 0).mean() == pytest.approx(as_target, abs=0.02)
    assert (outer[outer["dst_side"] == "R"]["src"] == 0).mean() == pytest.approx(as_source, abs=0.02)


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("existing", [0, 0.3, 1])
def test_the_share_of_existing_accounts_holds_even_for_a_second_planting(text, existing):
    edges, _ = plant(Rings(shapes="30x30"), host(text))
    _, truth = added(Rings(existing=existing), edges)
    old = pd.concat([edges["src"].to_pandas(), edges["dst"].to_pandas()])
    assert truth.index.isin(old).mean() == pytest.approx(existing, abs=0.01)


def test_weights_are_the_graphs_own_times_the_factor():
    edges = host(weights=True)
    new, _ = added(Rings(weight_factor=16), edges)
    assert (new["weight"] / np.where(new["inside"], 16, 1)).isin(edges["weight"].to_numpy()).all()


def test_a_ring_does_not_depend_on_later_ones():
    one, two = (added(Rings(shapes=shapes, existing=0.5), host())[0] for shapes in ("9x20", "9x20, 12X12*2"))
    assert one[["src", "dst"]].equals(two[["src", "dst"]][: len(one)]) and two["src_ring"].max() == 3


def test_new_ids_go_below_when_there_is_no_room_above():
    _, truth = plant(Rings(shapes="2x2"), pa.table({"src": [5], "dst": [2**63 - 1]}))
    assert truth["vertex"].to_pylist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"shapes": "8"}, "such as 8x8"),
        ({"shapes": "0x8"}, "such as 8x8"),
        ({"shapes": "9x9*99999999999"}, "accounts in all"),
        ({"shapes": "9000x9", "existing": 1}, "too few vertices"),
        ({"weight_factor": 2}, "needs a graph with weights"),
    ],
)
def test_what_cannot_be_drawn_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        plant(Rings(**settings), host())
