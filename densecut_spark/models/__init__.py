"""Random graphs with planted structure."""

from densecut_spark.models.blocks import Blocks
from densecut_spark.models.camps import Camps
from densecut_spark.models.catalogue import MODELS, Cbm, CbmPlus, Cycle, Mickee, Pairs, Sbm
from densecut_spark.models.rings import Planting, Rings
from densecut_spark.models.sampling import Model

PLANTINGS: dict[str, type[Planting]] = {"rings": Rings, "blocks": Blocks, "camps": Camps}
"""The models that are added to a graph."""
