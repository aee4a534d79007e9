"""`build` and `as_graph` follow one set of rules: a random table or matrix gives both the same outcome."""

import decimal
import os
import random

import numpy as np
import pandas as pd
import pytest

import densecut_spark as dc
from densecut_spark.inputs.columns.faults import FAULTS

DRAWS = int(os.environ.get("DENSECUT_DRAWS", 12))
CAUSES = [
    *(cause for cause, _ in FAULTS.values()),
    *("not clear which columns", "may be different things", "is of type", "no such column"),
    *("no edges", "signs from the weights"),
]
IDS = [
    lambda numbers: numbers,
    lambda numbers: np.array(numbers, "float32"),
    lambda numbers: pd.array(numbers, "Int16"),
    lambda numbers: np.array(numbers, "uint64") + np.uint64(2**63),
    lambda numbers: [decimal.Decimal(f"{number}.0") for number in numbers],
    lambda numbers: [f"{number:02}" for number in numbers],
    lambda numbers: pd.Categorical([f"v{number}" for number in numbers]),
]
WEIGHTS = [
    lambda values: values,
    lambda values: np.array(values, "float32") / 3,
    lambda values: [f" {value}" for value in values],
    lambda values: [decimal.Decimal(value) / 10 for value in values],
    lambda values: np.array(values) > 1,
]
FLAWS = {"id": [None, 1.5, 2.0**60, "", "x" * 5000], "weight": [None, np.inf, -2, "heavy"]}


def random_table(rng):
    rows, kind = rng.randint(4, 30), rng.choice(IDS)
    ends = rng.choice(
        ["src dst", "src dst", "to from", "p q", "beneficiary remitter", "user_id item_id"]
    ).split()
    columns = {end: rng.choice([kind, kind, *IDS[:3]])(rng.choices(range(9), k=rows)) for end in ends}
    keywords = {"src": ends[1], "dst": ends[0]} if rng.random() < 0.3 else {}
    keywords |= rng.choice([{}, {}, {"directed": True}, {"signed": True}])
    if name := rng.choice(["weight", "weight", "sign", "amount", None]):
        columns[name] = rng.choice(WEIGHTS)(rng.choices(range(-3 * ("signed" in keywords), 6), k=rows))
        keywords |= rng.choice([{}, {}, {"weight": name}, {} if "signed" in keywords else {"weight": "none"}])
    frame = pd.DataFrame(columns)
    if rng.random() < 0.3:
        flawed = rng.choice(list(columns))
        cells = frame[flawed].tolist()
        cells[rng.randrange(rows)] = rng.choice(FLAWS["id" if flawed in ends else "weight"])
        frame[flawed] = cells
    unused = {"band": pd.cut(range(rows), 3), "day": pd.Timestamp("2025-01-31"), "ok": True, "kind": "card"}
    frame = frame.assign(**{name: unused[name] for name in rng.sample(sorted(unused), rng.randint(0, 2))})
    return frame[rng.sample(list(frame), frame.shape[1])], keywords


def random_matrix(rng):
    size, draws = rng.randint(3, 8), np.random.default_rng(rng.getrandbits(32))
    keywords = rng.choice(
        [{}, {}, {"directed": True}, {"directed": False}, {"signed": True}, {"weight": "none"}]
    )
    entries = draws.uniform(rng.choice([-1, 0, 0, 0]), 5, (size, size)) * (draws.random((size, size)) < 0.7)
    entries[draws.random((size, size)) < 0.1] = rng.choice([np.nan, np.nan, 0, 0, np.inf])
    entries = np.triu(entries) + np.triu(entries).T if rng.random() < 0.6 else entries
    np.fill_diagonal(entries, rng.choice([0, 1, np.nan, np.inf]))
    labels = rng.choice([[f"v{at}" for at in range(size)], rng.sample(range(99), size)])
    spelled = rng.choice(
        [labels, [str(label) for label in labels], [f"X{label}".replace("Xv", "V") for label in labels]]
    )
    frame = pd.DataFrame(entries, labels, spelled).iloc[rng.sample(range(size), size)]
    as_counts = frame.replace(np.inf, np.nan).round().astype("Int64")
    return rng.choice([frame, frame, frame.astype("float32"), frame > 1, as_counts]), keywords


def outcome(make):
    try:
        graph = make()
    except dc.InputError as refusal:
        (cause,) = (cause for cause in CAUSES if cause in str(refusal))
        return cause
    return graph.fingerprint, graph.vertices, graph.edges, graph.directed, graph.weighted, graph.signed


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_same_graph_or_the_same_refusal(spark, tmp_path, seed):
    data, keywords = (random_table if seed % 3 else random_matrix)(random.Random(seed))
    built = outcome(lambda: dc.build(data, tmp_path / "store", **keywords))
    assert outcome(lambda: dc.as_graph(data, **keywords)) == built
