"""Random tables in random dialects come back exactly, however the file is cut into pieces and blocks."""

import bz2
import csv
import gzip
import io
import json
import random

import pytest

from densecut_spark.inputs.text import arrow_reader

AWKWARD = [
    "007",
    "7",
    "NA",
    "null",
    "-0",
    "1e3",
    "Ann Lee",
    "a,b",
    "a;b",
    "a|b",
    "a\tb",
    'say "hi"',
    "O'Neil",
]
SCRIPTS = ["José", "Zoë", "Москва", "東京", "عمان", "🙂", "e\u0301", "back\\slash", "C#", "50%"]
HEADERS = [
    ("src", "dst"),
    ("Source", "Target"),
    ("FROM", "TO"),
    ("from_id", "to_id"),
    ("Sender", "Recipient"),
]


def random_table(rng):
    pools = [
        [str(rng.randrange(300)) for _ in range(40)],
        [str(rng.randrange(-(2**63), 2**63)) for _ in range(40)],
        AWKWARD + SCRIPTS,
    ]
    ids, weighted = rng.choice(pools), rng.random() < 0.5
    weights = [0.0, 3.0, 0.25, 1.5e-7, 1234.5, rng.random()]
    return [
        (rng.choice(ids), rng.choice(ids), *[rng.choice(weights)] * weighted)
        for _ in range(rng.choice([60, 200, 3000]))
    ]


def delimited_lines(rng, table):
    delimiter = rng.choice(",;\t| ")
    mark = rng.choice(".,") if delimiter in ";\t" else "."
    rows = [[src, dst, *(repr(w).replace(".", mark) for w in weight)] for src, dst, *weight in table]
    if has_header := rng.random() < 0.7:
        rows.insert(0, [*rng.choice(HEADERS), "Weight"][: len(rows[0])])
        if rng.random() < 0.5:
            order = rng.sample(range(len(rows[0]) + 1), len(rows[0]) + 1)
            rows = [[[*row, "note"][column] for column in order] for row in rows]
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    if delimiter == " " and any("\t" in cell for row in rows for cell in row):
        quoting = csv.QUOTE_ALL
    if quoting == csv.QUOTE_MINIMAL and rng.random() < 0.3:
        rows = [[f" {cell}" if cell.isalnum() and delimiter != " " else cell for cell in row] for row in rows]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    title = ["An export", ""] if has_header and rng.random() < 0.3 else []
    return title + buffer.getvalue().splitlines()


def json_lines(rng, table):
    escape = rng.random() < 0.5
    return [
        json.dumps(dict(zip(("src", "dst", "weight"), row, strict=False)), ensure_ascii=escape)
        for row in table
    ]


def random_file(rng, table):
    lines = rng.choice([json_lines, *[delimited_lines] * 5])(rng, table)
    for _ in range(rng.choice([0, 0, 4])):
        lines.insert(rng.randrange(len(lines)), rng.choice(["", "  ", "# a remark", "% another, with 2"]))
    end = rng.choice(["\n", "\r\n", "\r"])
    text = end.join(lines) + rng.choice(["", end])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
    content = rng.choice([bytes, bytes, gzip.compress, bz2.compress])(text.encode(encoding))
    return content, encoding if encoding == "utf-16" else None


@pytest.mark.parametrize("seed", range(120))
def test_a_random_table_comes_back_exactly(saved, parse, monkeypatch, seed):
    rng = random.Random(seed)
    table = random_table(rng)
    content, encoding = random_file(rng, table)
    path = saved(content)
    expected = sorted(row for row in table if row[0] != row[1] and row[2:] != (0.0,))
    size = path.stat().st_size
    piece_bytes, block_bytes = rng.randrange(size // 4 + 150, size + 200), rng.randrange(999, 99_999)
    result = parse(path, piece_bytes=piece_bytes, block_bytes=block_bytes, encoding=encoding)
    assert result.edges == expected
    assert result.tally.rows_read == len(table)

    monkeypatch.setattr(arrow_reader, "read_columns", lambda *_: None)
    assert parse(path, encoding=encoding).edges == expected


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_cut_at_any_byte_loses_and_repeats_nothing(saved, parse, end):
    rows = [(str(n), f"é{n}") for n in range(8)]
    path = saved("".join(f"{src},{dst}{end}" for src, dst in rows))
    for size in range(1, 20):
        assert parse(path, piece_bytes=size).edges == rows
        assert parse(path, block_bytes=size).edges == rows
