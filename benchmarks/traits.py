"""What --attributes tells on real graphs, and what it costs on a large one.

python -m benchmarks.traits --data DIR [--only leads campus large wide long] [--keep FOLDER]

With --keep, stores and results stay in that folder, and a later run starts from them.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import densecut_spark as dc
from benchmarks.common import arguments, show
from benchmarks.scale import densecut

DRAWS = 20
Rows = Iterator[list[Any]]


def _swept(folder: Path, edges: Path, **reading: Any) -> Path:
    if not (folder / "auto").exists():
        dc.sweep(dc.build(edges, folder / "store", **reading), folder / "auto", dc.Auto())
    return folder / "auto"


def leads(data: Path, home: Path) -> Rows:
    """A tenth of the known cases are flagged. Only accounts that were examined count as right or wrong."""
    graphs: dict[str, tuple[str, dict[str, Any]]] = {
        "reviews": ("edges.csv", {"src": "reviewer", "dst": "product", "two_mode": True, "weight": "none"}),
        "sybils": ("edges.parquet", {"directed": True}),
    }
    for name, (file, reading) in graphs.items():
        out = _swept(home / name, data / name / file, **reading)
        judged = pd.read_csv(data / name / "judged.csv", index_col="vertex").iloc[:, 0].astype(bool)
        members = pd.read_parquet(out / "members").merge(pd.read_parquet(out / "findings"), on="cluster_id")
        if "two_mode" in reading:
            members["vertex"] = members.vertex.str.removeprefix("src:")
        cases, figures = judged.index[judged], []
        for draw in range(DRAWS):
            flagged = np.random.default_rng(draw).choice(cases, len(cases) // 10, replace=False).tolist()
            dc.aggregate(out, attributes=set(flagged))
            traits = pd.read_parquet(out / "traits").merge(pd.read_parquet(out / "findings"), on="cluster_id")
            overall = traits.overall[traits.parent_id.isna()].iloc[0]
            opened = traits.cluster_id[(traits.members >= 2) & (traits.share >= 1.5 * overall)]
            inside = judged.reindex(members.vertex[members.cluster_id.isin(opened)].unique()).dropna()
            figures.append([len(opened), inside.mean(), cases.difference(flagged).isin(inside.index).mean()])
        spans = zip(np.mean(figures, 0), np.min(figures, 0), np.max(figures, 0), strict=True)
        yield [name, *(f"{mean:.3g} ({low:.3g} to {high:.3g})" for mean, low, high in spans)]


def campus(data: Path, home: Path) -> Rows:
    out = _swept(home / "campus", data / "campus/edges.parquet")
    people = pd.read_parquet(data / "campus/attributes.parquet").set_index("vertex")
    findings = pd.read_parquet(out / "findings").set_index("cluster_id")
    with_any = 0
    for draw in range(DRAWS):
        rng, count = np.random.default_rng(draw), len(people)
        noise = [
            rng.integers(3, size=count),
            rng.integers(365, size=count),
            rng.zipf(1.5, count),
            rng.normal(size=count),
        ]
        table = pd.DataFrame({"noise": noise[draw % len(noise)]}, people.index)
        with_any += dc.aggregate(out, attributes=table).manifest["attributes"]["traits"] > 0
    yield ["draws of a random column that give a trait", f"{with_any} of {DRAWS}"]

    dc.aggregate(out, attributes=data / "campus/attributes.parquet")
    traits = pd.read_parquet(out / "traits").join(findings[["parent_id", "size"]], "cluster_id")
    single = traits[~traits.value.str.contains(" ")]  # no ranges
    children = findings[findings.parent_id.notna()]
    for least in (1, 100):
        wanted = children.index[children["size"] >= least]
        yield [f"children of {least} or more", f"{len(wanted):,}"]
        for names in (["year"], ["dorm"], ["year", "dorm"]):
            count = wanted.isin(single.cluster_id[single.attribute.isin(names)]).sum()
            yield [f"those with a {' or a '.join(names)}", f"{count:,}"]
    sets, equal = pd.read_parquet(out / "members").groupby("cluster_id").vertex.unique(), 0
    texts = people.astype("string")
    for row in single.itertuples():
        own = texts[row.attribute][sets[row.cluster_id]].dropna() == row.value
        others = (
            texts[row.attribute][sets[row.parent_id]] if row.parent_id else texts[row.attribute]
        ).dropna()
        expected = own.sum(), len(own), own.mean(), (others == row.value).mean()
        equal += (row.members, row.known, row.share, row.overall) == expected
    yield ["single values whose counts and shares equal those from pandas", f"{equal:,} of {len(single):,}"]


def large(data: Path, home: Path) -> Rows:
    """120 million edges. Each of the 12 million vertices has a country, a day, an amount and a flag."""
    folder = home / "pairs120"
    folder.mkdir(exist_ok=True)
    if not (folder / "store").exists():
        densecut(folder, "generate", "pairs", "drawn", "--pairs", 120_000, "--background", 0)
        densecut(folder, "build", "drawn/edges", "store")
    if not (folder / "swept").exists():
        densecut(folder, "sweep", "store", "swept", "--sample", 1_000_000, "--size", 100)
    count, rng = dc.open_graph(folder / "store").vertices, np.random.default_rng(0)
    table = {
        "vertex": rng.permutation(count),
        "country": pd.Categorical.from_codes(rng.zipf(1.5, count) % 200, [f"C{at}" for at in range(200)]),
        "signup": np.datetime64("2020-01-01") + rng.integers(2000, size=count),
        "balance": rng.lognormal(4, 2, count).round(2),
        "fraud": rng.random(count) < 0.001,
    }
    pd.DataFrame(table).to_parquet(folder / "four.parquet")
    pd.DataFrame(table)[["vertex", "country"]].to_parquet(folder / "one.parquet")
    plain = 0.0
    for name in ("none", "none", "one.parquet", "four.parquet"):  # the first compiles, and reads the files
        reply, usage = densecut(folder, "aggregate", "swept", "--min-evidence", 10, "--attributes", name)
        # Spark's first job is slow, whichever step it belongs to. So the two steps are taken together.
        steps = sum(reply["seconds"].get(step, 0) for step in ("aggregate", "attributes"))
        plain = steps if name == "none" else plain
        sizes = (f"{size / 1e6:,.0f} MB" for size in (usage.python, usage.driver))
        yield [name, f"{usage.seconds:.1f} s", f"{steps:.1f} s", f"{steps / plain - 1:.0%}", *sizes]


def _small_result(home: Path) -> Path:
    """The communities of a thousand vertices."""
    folder = home / "small"
    folder.mkdir(exist_ok=True)
    if not (folder / "out").exists():
        src, steps = np.arange(10_000) % 1000, np.random.default_rng(0).integers(1, 25, 10_000)
        pd.DataFrame({"src": src, "dst": src // 25 * 25 + (src + steps) % 25}).to_parquet(folder / "edges")
        densecut(folder, "communities", "edges", "out")
    return folder


def _costs(folder: Path, table: pd.DataFrame) -> Rows:
    table.to_csv(folder / "table.csv", index=False)
    table.to_parquet(folder / "table.parquet", row_group_size=len(table))
    for name in ("table.csv", "table.parquet"):
        reply, usage = densecut(folder, "aggregate", "out", "--attributes", name)
        shape = f"{len(table):,} × {table.shape[1] - 1:,}"
        seconds = (f"{each:.1f} s" for each in (reply["seconds"]["attributes"], usage.cpu))
        yield [shape, name, *seconds, f"{usage.python / 1e6:,.0f} MB", f"{usage.driver / 1e6:,.0f} MB"]


def wide(data: Path, home: Path) -> Rows:
    """Amounts, words, dates and flags in turn."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=900).strftime("%d/%m/%Y")
    pools: list[Any] = [rng.lognormal(4, 2, 9000).round(2), ["red", "green", "blue"], days, [0, 1]]
    for count in (500, 5000):
        columns = {f"c{at}": rng.choice(pools[at % len(pools)], 1000) for at in range(count)}
        yield from _costs(_small_result(home), pd.DataFrame({"vertex": np.arange(1000)} | columns))


def long(data: Path, home: Path) -> Rows:
    """First nearly all rows are of no vertex. Then all are, and each vertex has 20,000."""
    for ids in (np.random.default_rng(0).permutation(20_000_000), np.arange(20_000_000) % 1000):
        town = pd.Categorical.from_codes(ids % 200, [f"Town {at}" for at in range(200)])
        table = pd.DataFrame({"vertex": ids, "town": town, "balance": ids / 100, "fraud": ids % 97 == 0})
        yield from _costs(_small_result(home), table)


_COSTS = [
    "rows × columns",
    "file",
    "attributes",
    "CPU of the command",
    "largest Python",
    "Python of the driver",
]
PARTS = {
    wide: _COSTS,
    long: _COSTS,
    leads: ["graph", "findings to open", "true cases among their members", "of the unflagged cases, held"],
    campus: ["what", "count"],
    large: [
        "attributes",
        "command",
        "merge and attributes",
        "added",
        "largest Python",
        "Python of the driver",
    ],
}

if __name__ == "__main__":
    asked = arguments(__doc__, [part.__name__ for part in PARTS])
    with tempfile.TemporaryDirectory() as temporary:
        for part, header in PARTS.items():
            if part.__name__ in asked.only:
                show(part.__name__, header, part(asked.data.resolve(), asked.keep or Path(temporary)))
