"""Random graphs, written in random ways, give the true graph or advice that leads to it. Never another."""

import itertools
import json
import random
import re
import shlex
import string

import pytest

from densecut_spark.errors import InputError

END_NAMES = """src,dst Source,Target from,to from_account,to_account caller,callee sender_id,receiver_id u,v
    node1,node2 user1_id,user2_id gene_a,gene_b client,server exporter,importer person,friend Account,Account
    giver,taker who,whom DEP,ARR winner,loser _c0,_c1 V1,V2 0,1 started_at_station,ended_at_station"""
DECOYS = {
    "start,end": lambda rng, *_: (now := rng.randrange(16 * 10**8, 17 * 10**8), now + rng.randrange(999)),
    "from_date,to_date": lambda rng, *_: (f"2024-0{rng.randint(1, 5)}-11", f"2024-0{rng.randint(6, 9)}-02"),
    "src_bytes,dst_bytes": lambda rng, *_: (rng.randrange(9999), rng.randrange(9999)),
    "src_port,dst_port": lambda rng, *_: (rng.randrange(40_000, 60_000), rng.choice([22, 80, 443])),
    "start_lng,end_lng": lambda rng, *_: (round(rng.uniform(9, 11), 4), round(rng.uniform(9, 11), 4)),
    "from_fx,to_fx": lambda rng, *_: (round(rng.uniform(0, 2), 3), round(rng.uniform(0, 2), 3)),
    "From Bank,To Bank": lambda _, u, v: (10 + u % 3, 10 + v % 3),
    "src_country,dst_country": lambda _, u, v: (["NO", "SE", "FI"][u % 3], ["NO", "SE", "FI"][v % 3]),
    "timestamp": lambda rng, *_: (f"2024-03-01 0{rng.randrange(9)}:20:00",),
    "tx_id": lambda rng, *_: (rng.randrange(10**7, 10**8),),
    "channel": lambda rng, *_: (rng.choice(["web", "app"]),),
}
ID_FORMS = [
    lambda rng, n: str(n + 1),
    lambda rng, n: str(rng.randrange(10**5, 10**7)),
    lambda rng, n: f"u{1000 + n}",
    lambda rng, n: f"{rng.getrandbits(40):010x}",
    lambda rng, n: f"10.0.{n // 250}.{n % 250}",
    lambda rng, n: "".join(rng.choices(string.ascii_uppercase, k=3)),
    lambda rng, n: "".join(rng.choices(string.ascii_lowercase, k=rng.randint(4, 8))),
]


class Graph:
    """Each vertex is on a ring, so that it has two edges at least."""

    def __init__(self, rng):
        self.size, form = rng.choice([6, 12, 40, 90]), rng.choice(ID_FORMS)
        while len(set(ids := [form(rng, n) for n in range(self.size)])) < self.size:
            pass
        pairs = {frozenset((n, (n + 1) % self.size)) for n in range(self.size)}
        pairs |= {frozenset(rng.sample(range(self.size), 2)) for _ in range(rng.randint(1, 3) * self.size)}
        self.ids, self.weighted = ids, rng.random() < 0.4
        weights = rng.choice([range(1, 9), [0.5, 1.25, 3.0]])
        self.edges = [
            (*rng.sample(sorted(pair), 2), rng.choice(weights)) for pair in sorted(map(sorted, pairs))
        ]
        rng.choice([rng.shuffle, list.sort])(self.edges)

    def rows(self):
        return [[self.ids[u], self.ids[v], *[w] * self.weighted] for u, v, w in self.edges]

    def neighbours(self, both_ways):
        lists = [[] for _ in self.ids]
        for u, v, weight in self.edges:
            lists[u].append((v, weight))
            lists[v] += [(u, weight)] * both_ways
        return lists


def lines(rows, mark):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def table(rng, graph):
    """A writer gives the text, and the flags that are true of it."""
    ends = rng.choice(END_NAMES.split()).split(",")
    is_bare = ends[0] in ("0", "_c0", "V1")
    graph.weighted &= not is_bare
    decoys = rng.sample(sorted(DECOYS), 0 if is_bare else rng.choice([0, 1, 1, 2, 3]))
    groups = [(ends, [row[:2] for row in graph.rows()])]
    groups += [(["weight"], [row[2:] for row in graph.rows()])] * graph.weighted
    groups += [(name.split(","), [DECOYS[name](rng, u, v) for u, v, _ in graph.edges]) for name in decoys]
    rng.shuffle(groups)
    header = [name for names, _ in groups for name in names]
    rows = [list(itertools.chain(*parts)) for parts in zip(*(values for _, values in groups), strict=True)]
    src = header.index(ends[0]) + 1
    flags = {"--header", f"--src {src} --dst {src + 1}", f"--src {ends[0]} --dst {ends[1]}", "--no-two-mode"}
    if ends[0] == "0" and graph.ids[0] == "1":  # it would be an edge like any other
        return lines(rows, ","), {"--no-header"}
    if len(set(header)) == len(header) and not is_bare and rng.random() < 0.15:
        return "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows), flags
    return lines([header, *rows], rng.choice([",", ",", "\t", ";", "|", "\x01", "::"])), flags


def bare_rows(rng, graph):
    marks = [" ", "\t", ",", ", ", "::", "\x01", "||", *[" -> "] * (not graph.weighted)]
    return lines(graph.rows(), rng.choice(marks)), {"--no-header"}


def printed_rows(rng, graph):
    rows = [
        [int(cell) if graph.ids[0] == "1" else cell for cell in row[:2]] + row[2:] for row in graph.rows()
    ]
    show = rng.choice([repr, lambda row: repr(tuple(row)), json.dumps, lambda row: f"{tuple(row)},"])
    return "".join(show(row) + "\n" for row in rows), {"--no-header"}


def adjacency(rng, graph):
    forms = [
        ("{} {}", " "),
        ("{},{}", ","),
        ("{}\t{}", "\t"),
        ("{}: {}", " "),
        ("{}\t{}", ","),
        ("{}: [{}]", ", "),
    ]
    (line, mark), longest, text = rng.choice(forms), rng.choice([4, 99]), ""
    for vertex, listed in enumerate(graph.neighbours(both_ways=False)):
        items = [graph.ids[other] + f":{weight}" * graph.weighted for other, weight in listed]
        for start in range(0, max(1, len(items)), longest):
            text += line.format(graph.ids[vertex], mark.join(items[start : start + longest])) + "\n"
    return text, {"--format adjacency"}


def metis(rng, graph):
    graph.ids, leading = [str(n + 1) for n in range(graph.size)], rng.choice([[], [], [7]])
    rows = [
        leading + [cell for other, weight in listed for cell in [other + 1, weight][: 1 + graph.weighted]]
        for listed in graph.neighbours(both_ways=True)
    ]
    code = [f"{len(leading)}{graph.weighted:d}"] * bool(leading or graph.weighted)
    return lines([[graph.size, len(graph.edges), *code], *rows], " "), {"--format metis"}


def matrix(rng, graph):
    graph.weighted, zero = True, rng.choice(["0", "0.0", ""])
    lists = map(dict, graph.neighbours(both_ways=rng.random() < 0.5))
    rows = [
        [name, *(row.get(n, zero) for n in range(graph.size))]
        for name, row in zip(graph.ids, lists, strict=True)
    ]
    return lines([[rng.choice(["", "id"]), *graph.ids], *rows], rng.choice(",;\t")), {"--format matrix"}


def settings_of(flag):
    name, *values = shlex.split(flag)
    if values:
        return {name[2:]: values[0]} | ({"dst": values[2]} if name == "--src" else {})
    return {name[2:].removeprefix("no-").replace("-", "_"): not name.startswith("--no-")}


def undirected(edges):
    return sorted((*sorted(edge[:2]), *edge[2:]) for edge in edges)


def following_advice(parse, path, true_flags, **cuts):
    """Read the file, adding each flag that a refusal names and that is true of it."""
    settings = {}
    while True:
        try:
            return parse(path, **cuts, **settings)
        except InputError as refusal:
            advised = [flag for flag in sorted(true_flags) if re.search(rf"{flag}\b", str(refusal))]
            assert advised, refusal
            true_flags.remove(advised[0])
            settings |= settings_of(advised[0])


@pytest.mark.parametrize("seed", range(300))
def test_the_true_graph_or_advice_that_leads_to_it(saved, parse, seed):
    rng = random.Random(seed)
    graph = Graph(rng)
    text, true_flags = rng.choice([*[table] * 5, bare_rows, printed_rows, adjacency, metis, matrix])(
        rng, graph
    )
    cuts = {"piece_bytes": len(text) // rng.choice([1, 3]) + 300, "block_bytes": rng.choice([500, 1 << 20])}
    assert undirected(following_advice(parse, saved(text), true_flags, **cuts).edges) == undirected(
        graph.rows()
    )


WEIGHTS = [
    lambda rng: 1,
    lambda rng: rng.randint(1, 9),
    lambda rng: rng.randint(1, 10**6),
    lambda rng: rng.randint(1, 10**6) / 64,
    lambda rng: f"{rng.random() + 0.01:.18e}",
]


def random_entries(rng, size, is_symmetric):
    """The weights off the diagonal. Every row and every column has one."""
    weight, density, entries = rng.choice(WEIGHTS), rng.choice([0.2, 0.7, 1, 1]), {}
    for u, v in itertools.permutations(range(size), 2):
        if v == (u + 1) % size or rng.random() < density:
            entries[u, v] = weight(rng)
            entries |= {(v, u): entries[u, v]} if is_symmetric else {}
    return entries


def matrix_text(rng, size, entries):
    """The text, the vertices' true ids, and the flags that are true of it."""
    labels, zero = rng.choice(["none", "none", "columns", "both", "both", "R"]), rng.choice(["0", "0.0", ""])
    labels = "both" if size == 2 else labels  # two cells a line are an edge
    mark = rng.choice(",;\t" + " " * bool(zero and labels == "none"))
    diagonal = rng.choice([zero, zero, "1", "nan"]) if size > 3 else zero
    rows = [[diagonal if u == v else entries.get((u, v), zero) for v in range(size)] for u in range(size)]
    flags, form = {"--format matrix", "--no-two-mode"}, rng.choice(ID_FORMS)
    if labels == "none":
        return lines(rows, mark), [str(n) for n in range(size)], flags | {"--no-header"}
    while len(set(ids := [form(rng, n) for n in range(size)])) < size or (
        labels == "columns" and "NA" in ids
    ):
        pass
    top = ["X" * (labels == "R" and name[0].isdigit()) + name for name in ids]
    if labels != "columns":
        top = [rng.choice(["", "id", "0"] if size > 2 else [""]), *top]
        rows = [[name, *row] for name, row in zip(ids, rows, strict=True)]
    return lines([top, *rows], mark), ids, flags | {"--header"}


@pytest.mark.parametrize("seed", range(200))
def test_a_matrix_of_any_size_with_or_without_labels(saved, parse, seed):
    rng = random.Random(seed)
    size = rng.choice([*range(2, 13), *range(2, 13), 25, 61, 100])
    entries = random_entries(rng, size, is_symmetric=rng.random() < 0.6)
    text, ids, true_flags = matrix_text(rng, size, entries)
    found = following_advice(
        parse, saved(text), true_flags, piece_bytes=len(text) // rng.choice([1, 3]) + 300
    )
    directed = any(entries.get((v, u)) != weight for (u, v), weight in entries.items())
    true = sorted((ids[u], ids[v], float(weight)) for (u, v), weight in entries.items() if directed or u < v)
    assert (found.edges, found.plan.layout.declared.directed) == (true, directed)
