"""The files in cases/, and others of their kinds."""

from pathlib import Path

import pytest

from densecut_spark.errors import InputError

CASES = Path(__file__).parent / "cases"
RATINGS = {"src": 1, "dst": 2, "weight": 3, "two_mode": True}


def counts(result):
    """Vertices, edges and total weight."""
    vertices = {end for edge in result.edges for end in edge[:2]}
    pairs = {edge[:2] if result.directed else frozenset(edge[:2]) for edge in result.edges}
    return len(vertices), len(pairs), sum(sum(edge[2:]) for edge in result.edges)


@pytest.mark.parametrize(
    ("name", "advice", "settings", "expected"),
    [
        ("header-numbered-names.csv", None, {}, (3, 3, 0)),
        ("header-with-a-year.csv", None, {}, (3, 3, 0)),
        ("header-with-a-year.csv", None, {"weight": "3"}, (3, 3, 21)),
        ("header-like-its-values.csv", "Give --header", {"header": True}, (3, 3, 0)),
        ("ends-banks-and-accounts.csv", "Give --src 3 --dst 5", {"src": 3, "dst": 5}, (4, 3, 0)),
        ("ends-start-and-end-times.csv", None, {}, (4, 3, 0)),
        ("ends-byte-counts.csv", None, {}, (3, 3, 0)),
        ("ends-coordinates.csv", None, {}, (3, 2, 0)),
        ("rows-python-tuples.txt", None, {}, (3, 3, 0)),
        ("rows-neighbour-lists.txt", "Give --format adjacency", {"format": "adjacency"}, (4, 4, 0)),
        ("two-mode-camel-case.tsv", "Give --two-mode", {"two_mode": True}, (4, 3, 21)),
        ("two-mode-neo4j.csv", None, {}, (4, 3, 0)),
        ("parquet-late-weight", "1 of 2 rows.*the weight is empty", {"weight": "none"}, (3, 2, 0)),
        ("parquet-wide-decimal.parquet", None, {}, (3, 2, 0)),
        ("parquet-odd-columns.parquet", None, {}, (3, 2, 0)),
        ("parquet-empty-column", None, {}, (3, 2, 0)),
        ("parquet-mixed-weights", None, {}, (3, 2, 5.5)),
        ("format-metis.graph", None, {}, (4, 4, 0)),
        ("format-adjacency.adjlist", None, {}, (4, 4, 0)),
        ("format-square-matrix.csv", None, {}, (3, 3, 21)),
        ("format-double-colon.dat", "--src 1 --dst 2.*--weight 3", RATINGS, (4, 3, 12)),
        ("format-hive-000000_0", None, {}, (3, 3, 21)),
    ],
)
def test_the_right_graph(read, name, advice, settings, expected):
    if advice:
        with pytest.raises(InputError, match=advice):
            read(CASES / name)
    result = read(CASES / name, **settings)
    assert counts(result) == expected
    assert result.directed == ("matrix" in name)


PAYMENTS = {"src": "remitter_account", "dst": "beneficiary_account"}
CHINESE = {"src": "转出账号", "dst": "转入账号"}


@pytest.mark.parametrize(
    ("name", "settings", "first", "rows", "weight"),
    [
        ("matrix-without-labels.csv", {}, ("0", "1", 10), 10, 550),
        ("matrix-without-labels.csv", {"format": "matrix"}, ("0", "1", 10), 10, 550),
        ("matrix-without-labels.csv", {"header": True}, ("10", "20", 50), 6, 450),
        ("ends-receiver-first.csv", PAYMENTS, ("1000", "1001"), 12, 0),
        ("header-after-hash.tsv", {}, ("G1001", "G1000"), 12, 0),
        ("weights-with-currency.csv", {"weight": "amount"}, ("1001", "1000", 1103.5), 12, 13_272),
        ("header-gbk.csv", CHINESE | {"encoding": "gbk"}, ("1001", "1000"), 12, 0),
    ],
)
def test_the_right_edges(parse, name, settings, first, rows, weight):
    found = parse(CASES / name, **settings).edges
    assert (found[0], len(found), sum(sum(edge[2:]) for edge in found)) == (first, rows, weight)


@pytest.mark.parametrize(
    ("name", "settings", "advice"),
    [
        ("ends-receiver-first.csv", {"directed": True}, "--src remitter_account --dst beneficiary_account"),
        ("header-gbk.csv", CHINESE, "not utf-8 text.*--encoding"),
    ],
)
def test_the_right_advice(parse, name, settings, advice):
    with pytest.raises(InputError, match=advice):
        parse(CASES / name, **settings)


def test_a_declaration_that_is_not_understood_is_noted(read, saved, spark):
    french = CASES / "type-in-french.csv"
    late = saved("Source,Target,Type\n" + "1,2,Directed\n" * 600 + "2,3,Both\n", "late.csv")
    typed = spark.sql("SELECT 1 AS Source, 2 AS Target, 'Directed' AS Type")
    remark = saved("# a directed graph\n1 2\n")
    for source, word in (
        (french, "'Orienté'"),
        (late, "'both'"),
        (typed, "'Directed'"),
        (remark, "directed graph"),
    ):
        (note,) = read(source).notes
        assert word in note and "--directed" in note
    assert read(french, directed=True).notes == []


def test_where_may_choose_the_rows_of_one_currency(read, saved):
    path = saved("src,dst,weight,land\n1,2,$5,US\n2,3,7 €,FR\n3,4,$2.50,US\n")
    assert read(path, where="land = 'US'").edges == [(1, 2, 5), (3, 4, 2.5)]
    with pytest.raises(InputError, match=r"currencies: \$, €"):
        read(path, where="src < 3")


def test_the_hint_for_a_weight_names_no_key(read):
    assert "give --weight amount if" in read(CASES / "hint-weight-column.csv").told


def test_ends_named_as_two_kinds_ask_only_if_a_number_is_of_both(read, saved):
    apart = "student_id,course_id\n" + "".join(f"{n},{1000 + n % 9}\n" for n in range(600))
    assert len(read(saved(apart)).edges) == 600
    with pytest.raises(InputError, match="--two-mode"):
        read(saved(apart + "1003,1001\n"))


def test_typed_columns_are_chosen_by_their_values_too(read, spark):
    rows = "VALUES (1, 'a', 2, 'b', 0.5, 0.7), (1, 'c', 2, 'b', 0.6, 0.7)"
    frame = spark.sql(f"SELECT * FROM {rows} AS t(from_bank, debtor, to_bank, creditor, from_fx, to_fx)")
    with pytest.raises(InputError, match="Give --src debtor --dst creditor"):
        read(frame)
    assert read(frame.drop("from_bank", "to_bank")).edges == [("a", "b"), ("c", "b")]


def test_a_typed_column_of_lists(read, spark):
    frame = spark.sql("SELECT * FROM VALUES (1, array(2, 3)), (2, array()) AS t(id, friends)")
    with pytest.raises(InputError, match="--format adjacency"):
        read(frame)
    assert read(frame, format="adjacency").edges == [(1, 2), (1, 3)]


def test_tasks_share_a_metis_file_and_where_sees_its_edges(read, saved, monkeypatch):
    monkeypatch.setattr("densecut_spark.inputs.columns.staging.MAX_PIECE_BYTES", 100_000)
    size = 30_000
    ring = "".join(f"{(n - 2) % size + 1} {n % size + 1}\n" for n in range(1, size + 1))
    result = read(saved(f"{size} {size}\n{ring}"), where="src > 1")
    assert result.edges == [(n, n + 1) for n in range(2, size)]
