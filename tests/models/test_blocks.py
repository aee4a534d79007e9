import numpy as np
import pytest
from models.test_rings import added, host

from densecut_spark.errors import InputError
from densecut_spark.models import Blocks


@pytest.mark.parametrize("existing", [0, 1])
def test_blocks_have_their_shapes_density_and_camouflage(existing):
    new, truth = added(Blocks(shapes="60,20x50", density=0.8, existing=existing), host())
    sizes = {"block 1 (60)": 60, "block 2 (20x50) L": 20, "block 2 (20x50) R": 50}
    assert truth.groupby("label").size().to_dict() == sizes and truth.side.isna().sum() == 60
    inner = new[new["inside"]]
    assert inner.groupby("src_ring").size().to_numpy() / [1770, 1000] == pytest.approx(0.8, abs=0.03)
    assert len(np.unique(np.sort(inner[["src", "dst"]]), axis=0)) == len(inner)
    assert (len(new) - len(inner)) / (len(new) + len(inner)) == pytest.approx(0.75, abs=0.01)


def test_in_a_two_mode_graph_a_clique_is_a_pair_of_its_halves():
    new, truth = added(Blocks(shapes="21", density=1), host(), two_mode=True)
    assert truth.groupby("side").size().tolist() == [11, 10] and new["inside"].sum() == 110


@pytest.mark.parametrize("shapes", ["1", "8x0", "8*0", "x8"])
def test_what_is_no_block_is_refused(shapes):
    with pytest.raises(InputError, match="cliques and pairs such as"):
        Blocks(shapes=shapes)
