"""One table, saved in many ways, is always the same table."""

import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

CLEAN = "src,dst,weight\nJosé,Zoë,1.5\nZoë,Ann Lee,1200.25\nAnn Lee,007,2\n007,José,0.5\n"
EDGES = [("007", "José", 0.5), ("Ann Lee", "007", 2), ("José", "Zoë", 1.5), ("Zoë", "Ann Lee", 1200.25)]
HEADER, _, BODY = CLEAN.partition("\n")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_row(change, delimiter=","):
    return "".join(delimiter.join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "joined gzip": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "decimal commas with no header": EUROPEAN.partition("\n")[2],
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "exponents": CLEAN.replace("1200.25", "1.20025E+03"),
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "all quoted": each_row(lambda row: [f'"{cell}"' for cell in row]),
    "spaces around quotes": each_row(lambda row: [f' "{cell}" ' for cell in row]),
    "spaces around values": CLEAN.replace(",", " , "),
    "quoted and aligned": each_row(lambda row: [f'"{cell}"'.ljust(12) for cell in row], ""),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "comments": f"# an export\n{HEADER}\n% of Monday, by hand, again\n{BODY}# end\n",
    "commented header": f"# {CLEAN}",
    "commented header with no space": f"#{CLEAN}",
    "title": f"Who wrote to whom\n\n{CLEAN}",
    "padded title": f"Letters,,\nExported,2025-01-31,\n,,\n{CLEAN}",
    "no header": BODY,
    "other names": "From Node,TO NODE,Edge_Weight\n" + BODY,
    "reversed columns": each_row(lambda row: row[::-1]),
    "extra columns": each_row(lambda row: ["x", *row, "y"]),
    "line break in an extra column": each_row(lambda row: [*row, '"one,\ntwo"']),
    "closing delimiter": each_row(lambda row: [*row, ""]),
    "JSON Lines": "".join(f'{{"weight": {w}, "target": "{v}", "source": "{u}"}}\n' for u, v, w in EDGES),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_edges(saved, parse, form):
    assert parse(saved(FORMS[form])).edges == EDGES


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "1\t2\n2 3\n",
        "  1   2 \n  2   3 \n",
        "1 2 # first\n2 3\n",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "1,2\n#7,8\n2,3\n",
        "1 2 {}\n2 3 {}\n",
        "person,friend\n1,2\n2,3\n",
        "alpha beta\n1 2\n2 3\n",
        "A title\nalpha,beta\n1,2\n2,3\n",
        ",u,v\n0,1,2\n1,2,3\n",
        "id,node_1,node_2\n9,1,2\n8,2,3\n",
        "FROMNODEID,TONODEID\n1,2\n2,3\n",
        "start_time,end_time,from_account,to_account\n5,6,1,2\n7,8,2,3\n",
        "target,other\n2,1\n3,2\n",
        "%%MatrixMarket matrix coordinate pattern general\n% note\n3 3 2\n1 2\n2 3\n",
        "% sym unweighted\n% 2 3 3\n1 2 1 1345146081\n2 3 1 1345146082\n",
    ],
)
def test_integer_ids_stay_integers(saved, parse, text):
    result = parse(saved(text))
    assert result.edges == [("1", "2"), ("2", "3")]
    assert result.tally.text_id is None


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0,5\n2 3 1,25\n",
        "1;2;0,5\n2;3;1,25\n",
        "1 2\t0.5\n2 3\t1.25\n",
        "1 2 {'weight': 0.5}\n2 3 {'colour': 'red', 'weight': 1.25}\n",
    ],
)
def test_weights_with_no_header(saved, parse, text):
    assert parse(saved(text)).edges == [("1", "2", 0.5), ("2", "3", 1.25)]


@pytest.mark.parametrize("odd", ["007", "+7", "-0", "0x7", "7.0", "NA", "null", "東京", "٣", str(2**63)])
def test_one_odd_id_far_down_makes_ids_text_and_loses_no_row(saved, parse, odd):
    rows = [(str(n), str(n + 1)) for n in range(30_000)] + [("7", odd)]
    result = parse(saved("".join(f"{u},{v}\n" for u, v in rows)), block_bytes=50_000)
    assert result.edges == sorted(rows)
    assert result.tally.text_id == odd


@pytest.mark.parametrize("line", ["{},{}\n", '{{"src": {}, "dst": {}}}\n'])
def test_all_64_bit_integers_survive(saved, parse, line):
    rows = [(2**53 + 1, 2**53), (-(2**63), 2**63 - 1), (0, -1)]
    result = parse(saved("".join(line.format(*row) for row in rows)))
    assert result.edges == sorted((str(u), str(v)) for u, v in rows)
    assert result.tally.text_id is None


def test_quotes_inside_ids(saved, parse):
    text = 'src,dst\n"Lee, Ann","a ""b"""\n"as \\"Spark\\", writes",5" disk\n"Al" Jones,x\n'
    expected = [('"Al" Jones', "x"), ("Lee, Ann", 'a "b"'), ('as "Spark", writes', '5" disk')]
    assert parse(saved(text)).edges == expected


def test_spaces_in_every_id_do_not_part_columns(saved, parse):
    assert parse(saved("Ann Lee,Bo Ray\nBo Ray,Cy Doe\n")).edges == [
        ("Ann Lee", "Bo Ray"),
        ("Bo Ray", "Cy Doe"),
    ]


def test_a_very_wide_table(saved, parse):
    header = ["node_1", "node_2", *(f"a_{n}" for n in range(3, 5000))]
    assert parse(saved(",".join(header) + "\n" + ",".join(map(str, range(5000 - 1))))).edges == [("0", "1")]


def test_hashtags_are_not_comments(saved, parse):
    expected = [("#cats", "#dogs"), ("#dogs", "#mice")]
    assert parse(saved("#cats,#dogs\n#dogs,#mice\n")).edges == expected
    assert parse(saved("# tags\nsrc,dst\n#cats,#dogs\n#dogs,#mice\n")).edges == expected


def test_dropped_rows_are_counted_by_reason(saved, parse):
    result = parse(saved(CLEAN + "\ufeff" + CLEAN + "a,a,1\nb,b,0\na,b,0\n"))
    assert result.edges == sorted(EDGES * 2)
    assert result.tally.dropped == {"repeated_header": 1, "self_loop": 2, "zero_weight": 1}


def test_parts_may_have_a_header_in_any_order_or_none(saved, parse):
    saved("src,dst,weight\na,b,1\n", "part-0.csv")
    saved(gzip.compress(b"Weight;DST;SRC\n2;c;b\n"), "part-1.csv.gz")
    saved("c,d,3\n", "part-2.csv")
    saved("src,dst,weight\n", "part-3.csv")
    saved("", "part-4.csv")
    folder = saved("done", "_SUCCESS").parent
    assert parse(folder).edges == [("a", "b", 1), ("b", "c", 2), ("c", "d", 3)]


def test_a_title_or_an_unused_number_column_is_noted(saved, parse):
    assert "Who wrote to whom" in parse(saved(FORMS["title"])).plan.notes[0]
    assert "--weight amount" in parse(saved("src,dst,amount\n1,2,3\n")).plan.notes[0]
