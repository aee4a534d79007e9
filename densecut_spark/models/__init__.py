"""Random graphs with planted structure."""

from densecut_spark.models.camps import Camps
from densecut_spark.models.catalogue import MODELS, Cbm, CbmPlus, Cycle, Mickee, Pairs, Sbm
from densecut_spark.models.rings import Rings
from densecut_spark.models.sampling import Model

PLANTINGS: dict[str, type[Rings]] = {"rings": Rings, "camps": Camps}
"""The models that are added to a graph."""

__all__ = [
    "MODELS",
    "PLANTINGS",
    "Camps",
    "Cbm",
    "CbmPlus",
    "Cycle",
    "Mickee",
    "Model",
    "Pairs",
    "Rings",
    "Sbm",
]
