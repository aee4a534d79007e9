"""What cannot be read for sure is refused, with the cause and the way out."""

import gzip
import io
import zipfile

import pytest

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions

DOUBTS = [
    ("ann,bob\ncat,dan\n", "--no-header", {"header": False}, [("ann", "bob"), ("cat", "dan")]),
    ("ann,bob\ncat,dan\n", "--header", {"header": True}, [("cat", "dan")]),
    ("a;x,b;y\nb;y,a;x\n", "--delimiter comma", {"delimiter": "comma"}, [("a;x", "b;y"), ("b;y", "a;x")]),
    ("a b 0,5\nb a 1,5\n", "--delimiter space", {"delimiter": "space"}, [("a", "b", 0.5), ("b", "a", 1.5)]),
    ("1~2\n", "--delimiter", {"delimiter": "~"}, [("1", "2")]),
    ("src;dst;weight\n1;2;1.500\n", "--decimal comma", {"decimal": "comma"}, [("1", "2", 1500)]),
    ("src\tdst\tweight\n1\t2\t1,500\n", "--decimal point", {"decimal": "point"}, [("1", "2", 1500)]),
    ("1 2 1345146081\n", "--weight none", {"weight": "none"}, [("1", "2")]),
    ("1 2 1345146081\n", "--weight 3", {"weight": "3"}, [("1", "2", 1345146081)]),
    ("1,likes,2\n", "--src 1 --dst 3", {"src": "1", "dst": 3}, [("1", "2")]),
    ("1,2,3,4\n", "--weight 3", {"weight": 4}, [("1", "2", 4)]),
    ("k,p,q\n1,2,3\n", "'k', 'p', 'q'", {"src": "P", "dst": "q"}, [("2", "3")]),
    ("_c0,_c1,_c2\n1,2,3\n", "--src _c0 --dst _c1", {"src": "_c0", "dst": "_c1"}, [("1", "2")]),
    ("1,2,1999\n2,3,2004\n", "--weight none", {"weight": "none"}, [("1", "2"), ("2", "3")]),
    ("src,weight\n1,2\n", "--src and --dst", None, None),
    ("src,dst,weight_a,weight_b\n1,2,3,4\n", "--weight", {"weight": "weight_b"}, [("1", "2", 4)]),
    ("src,dst,src\n1,2,3\n", "--src 3 --dst dst", {"src": 3, "dst": 2}, [("3", "2")]),
    ("user_id,item_id\n1,1\n", "--two-mode", {"two_mode": True}, [("1", "1")]),
    (
        "src,dst\n#cats,ann\nann,bob\n",
        "--comment none",
        {"comment": "none"},
        [("#cats", "ann"), ("ann", "bob")],
    ),
    ("src,dst\n#cats,ann\nann,bob\n", "--comment '#'", {"comment": "#"}, [("ann", "bob")]),
    ("a b\t0.5\nb c\t0.5\n", "--delimiter", {"delimiter": "space"}, [("a", "b", 0.5), ("b", "c", 0.5)]),
    ("10 9\n" + "1 2\n" * 9, "count of its vertices", {"header": True}, [("1", "2")] * 9),
    ("src,dst\n1E+00,2\n2E+00,3\n", "Write both as integers", None, None),
    ("src,dst\n1,2.0\n2,3.0\n", "Write both as integers", None, None),
]


@pytest.mark.parametrize(("text", "advice", "settings", "edges"), DOUBTS)
def test_a_doubt_names_the_flag_that_settles_it(saved, parse, text, advice, settings, edges):
    with pytest.raises(InputError, match=advice):
        parse(saved(text))
    if settings:
        assert parse(saved(text), **settings).edges == edges


BAD_ROWS = {
    "1,2": "field_count",
    "1,2,1,5": "field_count",
    '"1,2,3': "open_quote",
    ",2,3": "missing_id",
    "Total,,99": "missing_id",
    "x" * 5000 + ",2,3": "long_id",
    "a\0,2,3": "control_id",
    '"a\nb",2,3': "control_id",
    "1.23457E+15,2,3": "rounded_id",
    "1,2,": "missing_weight",
    "1,2,NaN": "bad_weight",
    "1,2,1e999": "bad_weight",
    "1,2,#DIV/0!": "bad_weight",
    '1,2,"1,5"': "unclear_weight",
    "1,1,-1": "negative_weight",
}
GOOD = "src,dst,weight\n" + "".join(f"{n},{n + 1},0.5\n" for n in range(9000))


@pytest.mark.parametrize("row", BAD_ROWS, ids=range(len(BAD_ROWS)))
def test_a_bad_row_stops_or_is_set_aside(saved, parse, row):
    path = saved(f"{GOOD}{row}\n5,7,1\n")
    with pytest.raises(InputError) as refusal:
        parse(path, piece_bytes=50_000)
    assert f"1 of 9,002 rows cannot be read. The first is in {path}, line 9,002: " in str(refusal.value)
    assert repr(row[:20])[:-1] in str(refusal.value)
    result = parse(path, bad_rows="quarantine")
    assert result.bad == [(str(path), row, BAD_ROWS[row])]
    assert len(result.edges) == 9001


def test_a_doubtful_weight_far_below_whole_ones(saved, parse):
    with pytest.raises(InputError, match=r"line 1,001.*--decimal"):
        parse(saved("1\t2\t3\n" * 1000 + "1\t2\t1,500\n"))


def test_stray_quotes_swallow_no_rows(saved, parse):
    result = parse(saved('src,dst\n"a,b\nc,d\n"e,f\ng,h\n'), bad_rows="quarantine")
    assert result.edges == [("c", "d"), ("g", "h")]
    assert len(result.bad) == 2


def test_a_malformed_first_row_is_not_taken_for_a_title(saved, parse):
    with pytest.raises(InputError, match="line 1: 'oops'"):
        parse(saved("oops\n1,2\n2,3\n3,4\n"))


def zipped(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, "1,2\n")
    return buffer.getvalue()


UNREADABLE = [
    ('<?xml version="1.0"?>\n<graphml xmlns="x">', "GraphML.*read_graphml"),
    ('Creator "me"\ngraph\n[\n node [ id 1 ]\n]', "GML.*read_gml"),
    ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
    ("digraph g {\n a -> b\n}", "DOT"),
    ("c a graph\np edge 2 1\ne 1 2\n", "DIMACS"),
    ('[{"src": 1, "dst": 2}]', "JSON Lines"),
    ('{"nodes": [], "links": [{"source": 1}]}', "JSON Lines"),
    ("<!DOCTYPE html><html>Not found</html>", "web page"),
    (zipped("xl/workbook.xml"), "xlsx.*CSV"),
    (zipped("edges.csv"), "zip.*Unpack"),
    (bytes(range(256)) * 4, "binary"),
    (gzip.compress(GOOD.encode())[:-200], "cut short"),
    ("# remark\n" * 300_000 + "1 2\n", "2 MiB of comments"),
    ("# nothing\n\n", "no rows"),
    ("%%MatrixMarket matrix array real general\n2 1\n1\n2\n", "coordinate"),
    ("%%MatrixMarket matrix coordinate pattern general\n3 3 5\n1 2\n", "declares 5 entries and has 1"),
    ('{"src": 1, "dst": 2}\n{"src": 1, "dst"\n', "line 2.*not a JSON object"),
    (b"1,2\n" + b"x" * (17 << 20), "limit of 16 MiB"),
]


@pytest.mark.parametrize(("content", "message"), UNREADABLE, ids=[message for _, message in UNREADABLE])
def test_what_is_not_read_is_named(saved, parse, content, message):
    with pytest.raises(InputError, match=message):
        parse(saved(content))


@pytest.mark.parametrize("other", ["vertex,label\n1,7\n", "src,dst,weight\n1,2,3\n", "1,2,3\n"])
def test_another_table_in_the_folder_is_refused(saved, parse, other):
    saved("src,dst\n1,2\n", "edges.csv")
    with pytest.raises(InputError, match=r"labels\.csv is not like .*edges\.csv"):
        parse(saved(other, "labels.csv").parent)


def test_all_bad_settings_are_reported_at_once():
    with pytest.raises(InputError) as refusal:
        EdgeOptions(src=0, delimiter="tabs", encoding="klingon", bad_rows="ignore", where=" ")
    for flag in ("--src", "--delimiter", "--encoding", "--bad-rows", "--where"):
        assert flag in str(refusal.value)
