"""Reading results back without Spark."""

import pandas as pd

TABLES = ("runs", "clusters", "members", "vertices")


def table(out, name):
    frame = pd.read_parquet(f"{out}/{name}")
    return frame.sort_values(list(frame.columns), ignore_index=True)


def assert_same_tables(out, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(table(out, name), table(other, name), check_exact=True)


def sides_by_cluster(out):
    """{cluster_id: {vertex: side}}"""
    return {
        key: dict(zip(rows.vertex, rows.side, strict=True))
        for key, rows in table(out, "members").groupby("cluster_id")
    }
