"""Amounts, dates, flags and keys as people keep them: in attributes, in sets, and under --where."""

import datetime
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import stored

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.cli.main import main
from densecut_spark.errors import InputError
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.vertices.attributes import MAX_COLUMNS
from densecut_spark.inputs.vertices.files import NAMES, SEEDS, SETS, open_vertex_file
from densecut_spark.inputs.vertices.tables import read_sets
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.traits import align, join
from densecut_spark.storage.location import Location

SIZE = 40
VERTICES = np.arange(SIZE)


@pytest.fixture
def attributes(spark, here, tmp_path, monkeypatch):
    """Join a table to a path of SIZE vertices, and give each column's kind and values."""
    store = store_of(stored(tmp_path / "store", VERTICES[:-1], VERTICES[1:]))
    monkeypatch.setattr(join, "preflight", lambda *_: None)

    def run(source, **options):
        job = SimpleNamespace(attributes=source, review=TextOptions(**options))
        output = SimpleNamespace(scratch=Location.of(tmp_path / "joined"))
        work = SimpleNamespace(job=job, spark=spark, output=output, store=store, watch=Stopwatch())
        joined = join.join_attributes(work)
        columns = zip(joined.attributes, joined.read(0), strict=True)
        values = {attribute.name: column.to_pylist() for attribute, (column, _) in columns}
        return SimpleNamespace(values=values, **joined.summary)

    return run


def csv(delimiter=",", **columns):
    return pd.DataFrame(columns).to_csv(sep=delimiter, index=False)


def european(text):
    return text.translate(str.maketrans(",.", ".,"))


AMOUNTS = (np.random.default_rng(0).lognormal(6, 2, SIZE) % 9e5).round(2).tolist()
WHOLE = [round(each) + 1 for each in AMOUNTS]


def test_amounts_of_any_dress_are_numbers(attributes, saved):
    table = csv(
        vertex=VERTICES,
        spent=[f"${each:,.2f}" for each in AMOUNTS],
        turnover=[f"{each:,}" for each in WHOLE],
        share=[f"{each}%" for each in AMOUNTS],
        rate=[f".{each:06}" for each in WHOLE],
    )
    rates = [each / 1e6 for each in WHOLE]
    expected = {"spent": AMOUNTS, "turnover": WHOLE, "share": AMOUNTS, "rate": rates}
    assert attributes(saved(table)).values == expected
    assert attributes(pd.read_csv(saved(table))[["vertex", "spent"]]).values == {"spent": AMOUNTS}
    short = pd.DataFrame({"vertex": VERTICES, "short": np.float32(1.125) + VERTICES.astype("f4")})
    assert attributes(short, decimal="comma").values == {"short": list(VERTICES + 1.125)}


def test_a_point_beside_semicolons_is_settled_by_another_column_or_asked_about(attributes, saved):
    columns = {"vertex": VERTICES, "umsatz": [european(f"{each:,}") for each in WHOLE]}
    saldo = [european(f"{each:.2f}") for each in AMOUNTS]
    assert attributes(saved(csv(";", **columns, saldo=saldo))).values == {"umsatz": WHOLE, "saldo": AMOUNTS}
    assert attributes(saved(csv(";", **columns)), decimal="comma").values == {"umsatz": WHOLE}
    for doubtful in (csv(";", **columns), csv("\t", **columns, saldo=saldo)):
        with pytest.raises(InputError, match=r"'umsatz'.*--decimal comma"):
            attributes(saved(doubtful))


def test_a_stray_value_is_named(attributes, saved):
    found = attributes(saved(csv(vertex=VERTICES, amount=[*AMOUNTS[1:], "#DIV/0!"])))
    assert found.kinds == {"amount": "text"} and "and also '#DIV/0!'" in found.warnings[0]


def test_every_spelling_of_a_time_gives_its_day(attributes, saved):
    times = pd.Timestamp("2024-03-04 23:30") + pd.to_timedelta(VERTICES * 13, "h")
    forms = {"iso": "%Y-%m-%dT%H:%M:%SZ", "us": "%m/%d/%Y %H:%M", "slash": "%Y/%m/%d %H:%M:%S"}
    forms |= {"eu": "%d.%m.%Y", "twitter": "%a %b %d %H:%M:%S +0000 %Y"}
    columns = {name: times.strftime(form) for name, form in forms.items()}
    columns |= {"created_utc": times.astype(int) // 10**9, "signupAt": times.astype(int) // 10**6}
    for source in (saved(csv(vertex=VERTICES, **columns)), pd.DataFrame({"vertex": VERTICES, **columns})):
        assert attributes(source).values == {name: list(times.date) for name in columns}


@pytest.mark.parametrize(("zone", "day"), [("GMT+8", 5), ("PST", 4)])
def test_an_instant_has_one_day_from_any_source(attributes, spark, tmp_path, zone, day):
    before = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        moments = "timestamp(if(id > 0, '2024-03-04T20:00:00Z', '2024-03-05T03:00:00Z'))"
        frame = spark.range(SIZE, numPartitions=1).selectExpr("id AS vertex", f"{moments} AS seen")
        frame.write.parquet(str(tmp_path / "folder"))
        in_tokyo = pd.DataFrame({"vertex": VERTICES, "seen": pd.Timestamp("2024-03-05 05:00", tz="Japan")})
        for source in (frame, tmp_path / "folder", in_tokyo):
            assert set(attributes(source).values["seen"]) == {datetime.date(2024, 3, day)}
    finally:
        spark.conf.set("spark.sql.session.timeZone", before)


def test_flags_with_unknowns_and_ticks(attributes, saved):
    state = VERTICES % 3
    spelt = {"is_fraud": [1, 0, -1], "checked": ["Yes", "No", "unknown"], "marked": ["x", "", ""]}
    columns = {name: np.array(words)[state] for name, words in (spelt | {"mood": [1, 0, -1]}).items()}
    found = attributes(saved(csv(vertex=VERTICES, **columns)))
    assert found.flags == list(spelt) and found.kinds["mood"] == "number"
    assert found.values["is_fraud"] == found.values["checked"] == [[True, False, None][at] for at in state]
    assert found.values["marked"] == [[True, None, None][at] for at in state]


TOWNS = [["Bad Ems", "Ulm", "Jena"][at % 3] for at in VERTICES]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("Account No.", {}),
        ("Customer Number", {}),
        ("accountId:ID(Account)", {}),
        ("Account Holder", {"vertex_column": "account holder"}),
    ],
)
def test_the_column_of_ids_is_found(attributes, saved, key, options, delimiter):
    table = csv(delimiter, **{key: VERTICES[::-1], "town": TOWNS[::-1], ":LABEL": "Account"})
    assert attributes(saved(table), **options).values["town"] == TOWNS


@pytest.mark.parametrize("numbers", ["id", "row_id"])
def test_row_numbers_are_not_taken_for_the_ids(attributes, saved, numbers):
    table = pd.DataFrame({numbers: VERTICES, "account_id": VERTICES[::-1], "town": TOWNS[::-1]})
    for source in (saved(table.to_csv(index=False)), table):
        with pytest.raises(InputError, match=f"--vertex-column account_id or --vertex-column {numbers}"):
            attributes(source)
        assert attributes(source, vertex_column="account_id").values["town"] == TOWNS
    assert attributes(table.assign(account_id=VERTICES // 4, town=TOWNS)).values["town"] == TOWNS
    with pytest.raises(InputError, match=r"--vertex-column acount: .* has no such column"):
        attributes(table, vertex_column="acount")


def test_a_result_remembers_how_its_tables_are_read(spark, here, saved, tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "fixtures/auto-v2", tmp_path / "out")
    ids = pd.read_parquet(out / "members")["vertex"].unique()
    path = saved(csv(opened="03/04/2024", iban=ids))
    assert main(["aggregate", str(out), "--attributes", str(path), "--vertex-column", "iban"]) == 2
    dc.aggregate(out, attributes=path, vertex_column="iban", date_order="dmy")
    assert dc.aggregate(out, min_evidence=5.0).manifest["attributes"]["kinds"] == {"opened": "day"}


def test_a_list_needs_no_such_column_and_its_warning_cites_none(attributes, saved):
    found = attributes(saved("account\n3\n5\n999\n"), vertex_column="iban")
    assert np.flatnonzero(found.values["flagged"]).tolist() == [3, 5] and "column" not in found.warnings[0]


def test_only_one_row_for_each_vertex_travels(attributes, monkeypatch):
    arrived, aligning = [], align.Aligning.align

    def counting(self, block, inbox):
        arrived.append({topic: len(table) for topic, table in inbox.items()})
        return aligning(self, block, inbox)

    monkeypatch.setattr(align.Aligning, "align", counting)
    ids = np.append(np.arange(-500, 5000), np.tile(VERTICES, 50))
    found = attributes(pd.DataFrame({"vertex": ids, "double": 2 * ids}))
    assert found.values == {"double": list(2 * VERTICES)} and found.warnings[0].startswith("5,460 id(s)")
    assert arrived == [{"rows": SIZE, "start": 1}]


def test_too_many_columns_are_refused(attributes, tmp_path):
    table = pa.table([[0]] * (MAX_COLUMNS + 2), ["vertex", *map(str, range(MAX_COLUMNS + 1))])
    pq.write_table(table, tmp_path / "wide.parquet")
    with pytest.raises(InputError, match="10,002 columns, and the limit is 10,000"):
        attributes(tmp_path / "wide.parquet")


def rows_of(path, kind, **options):
    (batch,) = open_vertex_file(Location.of(path), kind, True, TextOptions(**options)).batches()
    return list(zip(*(column.to_pylist() for column in batch.columns[:2]), strict=True))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Id,Label,modularity_class", {}),
        ("Id,Label,cluster_id", {}),
        ("Account No.,name,Community Number", {}),
        ("id:ID,:LABEL,community", {}),
        ("Id,Label,team", {"label_column": "team"}),
        ("iban,owner,team", {"vertex_column": "iban", "label_column": "team"}),
    ],
)
def test_a_name_is_not_taken_for_the_set(saved, header, options):
    path = saved(f"{header}\n1,Ann Lee,7\n2,Bob,7\n3,Cy,8\n")
    assert rows_of(path, SETS, **options) == [("1", "7"), ("2", "7"), ("3", "8")]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Id,Label,team", "--label-column team or --label-column Label"),
        ("vertex,label,community", "--label-column community or"),
        ("id,account_id,cluster", "--vertex-column account_id or"),
    ],
)
def test_sets_in_doubt_are_asked_about(saved, header, message):
    with pytest.raises(InputError, match=message):
        rows_of(saved(header + "".join(f"\n{at},{at + 50},{at // 4}" for at in range(12))), SETS)


def test_a_few_labels_of_one_vertex_each_are_labels(saved):
    assert rows_of(saved("vertex,label,note\n1,a,x\n2,b,x\n"), SETS) == [("1", "a"), ("2", "b")]


def test_typed_sets_follow_the_same_rules(spark):
    table = pd.DataFrame({"Id": [1, 2], "Label": ["Ann", "Bob"], "modularity_class": 7})
    assert [row.label for row in read_sets(spark, spark.createDataFrame(table), "int").collect()] == ["7"] * 2


def test_the_flags_name_the_columns_of_seeds_and_names(saved):
    path = saved("iban,owner,name,class\n1,Ann,A,7\n")
    assert rows_of(path, SEEDS, vertex_column="iban", label_column="class") == [("1", "7")]
    assert rows_of(path, NAMES, vertex_column="iban", label_column="owner") == [("1", "Ann")]
    assert rows_of(path, NAMES, vertex_column="iban", label_column="class") == [("1", "A")]


def test_id_spaces_are_not_merged(parse, saved):
    saved(":START_ID(User),:END_ID(Card),:TYPE\nu1,7,HAS\n", "a.csv")
    folder = saved(":START_ID(User),:END_ID(Device),:TYPE\nu1,d7,USED\n", "b.csv").parent
    with pytest.raises(InputError, match=r"User to Device.*User to Card.*--no-two-mode"):
        parse(folder)
    assert parse(folder, two_mode=False).edges == [("u1", "7"), ("u1", "d7")]


@pytest.mark.parametrize(("target", "form"), [("Recipient", "W{}"), ("Recipient", "{}"), ("Whom", "W{}")])
def test_a_category_is_not_advised_as_the_target(parse, saved, target, form):
    one, other, kind = np.random.default_rng(0).integers(0, 12, (3, 100))
    ends = {"Actor": map(form.format, one), target: map(form.format, other)}
    with pytest.raises(InputError, match=f"Give --src Actor --dst {target}"):
        parse(
            saved(csv(**ends, Behavior="Visits", Category=np.array(["Kind", "Rude"])[kind % 2])), header=True
        )


DAYS = ["22/02/2024", "01/03/2024", "07/03/2024", "05/01/2024"]


def test_where_compares_dates_in_typed_text_and_in_folders(read, saved):
    table = pd.DataFrame({"src": range(4), "dst": 9, "time": [f"{day} 13:52" for day in DAYS]})
    assert read(table, where="time >= '2024-03-01'").edges == [(1, 9), (2, 9)]
    for at, day in enumerate(DAYS):
        folder = saved(f"src,dst\n{at},9\n", f"day={day.replace('/', '-')}/a.csv").parents[1]
    assert read(folder, where="day IN ('2024-03-01', '2024-01-05')").edges == [(1, 9), (3, 9)]


def test_where_does_not_compare_dates_with_a_stray_as_text(read, saved):
    with pytest.raises(InputError, match="'time' has dates such as '01/03/2024', and also 'soon'"):
        read(saved(csv(src=range(5), dst=9, time=[*DAYS, "soon"])), where="time >= '2024-03-01'")


NUMBER_FORMS = ["{:.2f}", "{:,.0f}", "{:,.2f}", "{:.3f}", "${:,.0f}", "{:,.2f} €", "{:.1f}%", "{:.0f}"]
DATE_FORMS = ["%d/%m/%Y %H:%M", "%m/%d/%Y", "%d.%m.%y", "%Y-%m-%dT%H:%M:%SZ", "%a %b %d %H:%M:%S +0000 %Y"]


def outcome(reading):
    try:
        return reading()
    except InputError as error:
        return next(flag for flag in ("--decimal", "--date-order", "") if flag in str(error)) or str(error)


@pytest.mark.parametrize(
    "draw", [pytest.param(draw, marks=[pytest.mark.long] * (draw not in (1, 5))) for draw in range(80)]
)
def test_a_weight_a_condition_and_an_attribute_agree(parse, read, attributes, saved, draw):
    """All read what was written, or all ask for one flag. That flag then makes them read it."""
    rng, form = np.random.default_rng(draw), NUMBER_FORMS[draw % 8]
    delimiter, mark = rng.choice([",", ";", "\t"]), str(rng.choice(["point", "comma"]))
    texts = [form.format(each) for each in rng.uniform(1, rng.choice([900, 9e4, 9e6]), 8)]
    numbers = [float(text.strip("$€% ").replace(",", "")) for text in texts]
    texts = list(map(european, texts)) if mark == "comma" else texts
    days = rng.integers(0, rng.choice([9, 300]), 8)
    times = pd.Timestamp("2024-03-03 10:00") + pd.to_timedelta(days, "D")
    columns = {"vertex": range(8), "to": 99, "amount": texts, "day": times.strftime(DATE_FORMS[draw % 5])}
    path, ends = saved(csv(delimiter, **columns)), {"src": "vertex", "dst": "to"}
    order = "mdy" if draw % 5 == 1 else "dmy"

    def readings(name, **options):
        found = outcome(lambda: attributes(path, **options).values[name][:8])
        if name == "amount":
            weights = outcome(lambda: [edge[2] for edge in parse(path, **ends, weight=name, **options).edges])
            assert weights == found
        test = "date(day) = '{}'" if name == "day" else "amount = {}"
        is_question = isinstance(found, str)
        cases = (f"(vertex = {at} AND {test.format(each)})" for at, each in enumerate(found))
        where = f"{name} IS NOT NULL" if is_question else " OR ".join(cases)
        assert outcome(lambda: len(read(path, **ends, where=where, **options).edges)) == (
            found if is_question else 8
        )
        return found

    if (found := readings("amount", date_order=order)) != numbers:
        is_presumed = mark == "comma" and delimiter != ";" and "," not in "".join(texts)  # as 9.403 is
        assert (found == "--decimal" or is_presumed) and readings(
            "amount", decimal=mark, date_order=order
        ) == numbers
    if (found := readings("day", decimal=mark)) != list(times.date):
        assert found == "--date-order" and readings("day", decimal=mark, date_order=order) == list(times.date)
