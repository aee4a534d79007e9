"""What a job has compiled while Spark starts."""

import pytest

import densecut_spark as dc
from densecut_spark.cli.choices import MethodChoice
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.steps.kernels import for_running


@pytest.mark.parametrize(
    ("reading", "method", "compiled"),
    [
        ({}, {}, {"bipartite", "pagerank", "block"}),
        ({"directed": True}, {"size": 9}, {"directed"}),
        ({"directed": True}, {"method": "pnorm"}, {"pnorm"}),
        ({"signed": True}, {"method": "auto"}, {"signed", "pagerank"}),
        ({}, {"size": 9, "trials": 3}, set()),
    ],
)
def test_a_run_compiles_its_own_methods_and_no_others(reading, method, compiled):
    modules = for_running(EdgeOptions(**reading), MethodChoice(method).given_or, None)
    names = (module.__name__.rpartition(".") for module in modules)
    assert {name for folder, _, name in names if folder == f"{dc.__name__}.methods"} == compiled
