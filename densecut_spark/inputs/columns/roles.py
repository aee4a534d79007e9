"""Which columns are the source, the target and the weight."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns import ends, positions, sides
from densecut_spark.inputs.columns.faults import Tally
from densecut_spark.inputs.columns.ids import refuse_mangled_ids
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import names, values, vocabulary
from densecut_spark.inputs.text.declared import DIRECTIONS, Declared, unknown_direction
from densecut_spark.inputs.text.layout import Layout, excerpt
from densecut_spark.inputs.text.numbers import currencies_of, is_integer, is_number


class Roles(NamedTuple):
    """Column numbers from 0."""

    src: int
    dst: int
    weight: int | None
    notes: tuple[str, ...] = ()
    if_ids_meet: str | None = None
    """The ends are named as things of two kinds: this is the refusal if a number turns out to be of both."""
    cells: tuple[tuple[str, int], ...] = ()
    """Of records, whose id stands for both ends: `link0`, `link1` and so on, and perhaps `time`."""

    def named(self, header: Sequence[str] | None) -> dict[str, Any]:
        """The columns as the user would give them."""
        ends = {"id": self.src} if self.cells else {"src": self.src, "dst": self.dst, "weight": self.weight}
        used = {role: at for role, at in (ends | dict(self.cells)).items() if at is not None}
        named: dict[str, Any] = {role: (header[at] if header else "") or at + 1 for role, at in used.items()}
        links = [named.pop(role) for role in used if role.startswith("link")]
        return named | {"link": links} if links else named


def is_edge_header(row: list[str], options: EdgeOptions) -> bool:
    chosen = options.src, options.dst, options.weight, options.id, *options.links, options.time
    given = [str(column) for column in chosen if column is not None]
    wanted = {names.key(name) for name in given if not is_integer(name) and name.lower() != "none"}
    if wanted and wanted <= {names.key(cell) for cell in row}:
        return True
    # Longer names are left out, since `from_paris,to_paris` may as well be ids.
    plain = [cell if len(names.words(cell)) <= 3 and not re.search(r"\d", cell) else "" for cell in row[:200]]
    is_neo4j = any(names.id_space(cell) is not None for cell in row[:200])
    return is_neo4j or any(pair.rank < names.WEAK for pair in names.pairs(plain))


def roles_in_text(layout: Layout, options: EdgeOptions) -> Roles:
    table = Sample.of(layout)
    if layout.width < 2:
        example = f", such as {excerpt(layout.sample[0][0])}" if layout.sample else ""
        raise InputError(
            f"{table.source} has one column{example}, and an edge needs two. "
            "If a character parts the columns, give it with --delimiter."
        )
    roles = choose_roles(table, options, layout.declared)
    refuse_mangled_ids(table, roles.src, roles.dst, as_they_are=bool(options.format or options.link))
    return roles


def choose_roles(table: Sample, options: EdgeOptions, declared: Declared) -> Roles:
    if options.id is not None:
        return _of_records(table, options.id, options)
    if table.header is None or (names.is_counting(table.header) and table.header[0]):
        roles = _by_position(dataclasses.replace(table, header=None), options, declared)
    else:
        roles = _by_name(table, options)
    if len({roles.src, roles.dst, roles.weight}) < 3:
        raise InputError(f"--src, --dst and --weight must be different columns of {table.source}.")
    return roles


def _of_records(table: Sample, id_column: str | int, options: EdgeOptions) -> Roles:
    """The links are in the order of their names, so that nothing depends on how they were given."""
    owner = locate("--id", id_column, table)
    links = sorted({locate("--link", column, table) for column in options.links})
    cells = {
        f"link{number}": at
        for number, at in enumerate(sorted(links, key=lambda at: names.key(table.name(at))))
    }
    if options.time is not None:
        cells["time"] = locate("--time", options.time, table)
    if len({owner, *cells.values()}) <= len(cells):
        raise InputError(f"--id, --link and --time must be different columns of {table.source}.")
    return Roles(owner, owner, None, cells=tuple(cells.items()))


def with_id_spaces(declared: Declared, header: Sequence[str] | None, roles: Roles) -> Declared:
    """Neo4j's header says whether the two ends are numbered apart."""
    spaces = [names.id_space(header[end]) for end in roles[:2]] if header else [None]
    if not header or None in spaces or roles.cells:
        return declared
    words = f"{header[roles.src]} and {header[roles.dst]}"
    return dataclasses.replace(declared, words=words, two_mode=spaces[0] != spaces[1])


def two_mode_question(
    header: Sequence[str] | None, roles: Roles, declared: Declared, tally: Tally, options: EdgeOptions
) -> str | None:
    """The refusal if an id turns out to be both a source and a target.

    Where neither names nor flags say whether the ends are of one kind, the ranges of their ids may.
    """
    if roles.if_ids_meet:
        return roles.if_ids_meet
    is_open = options.two_mode is None and declared.two_mode is None and not (declared.format or roles.cells)
    pairs = [pair for pair in names.pairs(header or ()) if pair.rank < names.WEAK or pair.shared]
    is_paired = any({*roles[:2]} == {*pair[:2]} for pair in pairs)
    if not is_open or is_paired or tally.text_id or not (spans := tally.spans):
        return None
    if not spans.look_two_mode(tally.rows_read, tally.dropped["self_loop"]):
        return None
    return (
        f"Sources run up to {spans.most[0]:,} and targets up to {spans.most[1]:,}, as if each side were "
        f"numbered by itself. {sides.ADVICE}"
    )


def _by_name(table: Sample, options: EdgeOptions) -> Roles:
    header = table.header or ()
    src, dst, weight = _given(table, options)
    if options.weight is None:
        weights = [column for column in names.weight_columns(header) if column not in (src, dst)]
        if len(weights) > 1 or (weights and table.reference(weights[0]).isdigit()):
            raise InputError(
                f"{table.source} has several columns that may be the weight. {table.listing()} "
                "Give --weight with one of them, or --weight none."
            )
        weight = weights[0] if weights else names.find(header, ["sign"]) if options.signed else None
    notes, refusal = [], None
    if src is None or dst is None:
        src, dst = ends.ends_by_name(table, src, dst, weight)
        if options.directed and ends.sends_to(table, dst, src):
            notes.append(f"edges may run the other way; if so, give --src {table.reference(dst)}")
    if options.directed is None and not options.signed:
        notes += _unused_directions(table, {src, dst, weight})
    if (
        weight is None
        and not options.unweighted
        and (spare := _likeliest_weight(table, src, dst)) is not None
    ):
        notes.append(f"no column is named weight; give --weight {table.reference(spare)} if that is one")
    is_declared = names.id_space(header[src]) is not None
    if options.two_mode is None and not is_declared and (kinds := sides.two_kinds(table, src, dst)):
        if not sides.are_numbered(table, src, dst):
            notes.append(
                f"a {kinds[0]} and a {kinds[1]} with the same id are one vertex; --two-mode parts them"
            )
        else:
            refusal = (
                f"In {table.source}, {kinds[0]} 1 and {kinds[1]} 1 may be different things. {sides.ADVICE}"
            )
            if values.shared(table.column(src), table.column(dst)):
                raise InputError(refusal)
    return Roles(src, dst, weight, tuple(notes), refusal)


def _unused_directions(table: Sample, used: set[int | None]) -> list[str]:
    """A note for a column that may declare the direction. Only Gephi's own words in a text file do so."""
    at = names.find(table.header or (), ["type", "directed"])
    if at is None or at in used or table.name(at).endswith(":TYPE"):  # Neo4j's names a kind of edge
        return []
    known = ["undirected"] if table.typed_numbers or "directed" in table.words(at) else DIRECTIONS
    others = sorted(value for value in table.column(at) if value.lower() not in known)
    return [unknown_direction(table.name(at), value) for value in others[:1]]


def _likeliest_weight(table: Sample, src: int, dst: int) -> int | None:
    """A number that is no key, time or place; by choice one that is named as an amount."""
    is_text = table.typed_numbers is None
    spare = [at for at in range(table.width) if at not in (src, dst) and not table.is_index(at)]
    spare = spare[: ends.MAX_COLUMNS]
    spare = [at for at in spare if table.is_numeric(at) or (is_text and currencies_of(table.column(at)))]
    other = (vocabulary.KEYS - {"num", "number"}) | (vocabulary.MEASURES - vocabulary.AMOUNTS) | {"zip"}
    spare = [at for at in spare if not table.words(at) & other]
    if named := [at for at in spare if table.words(at) & vocabulary.AMOUNTS]:
        return named[0]
    spare = [at for at in spare if not re.search(r"[^aeiou]id$", table.name(at).lower())]
    for test in (values.may_be_times, values.are_row_numbers) if is_text else ():
        spare = [at for at in spare if not test(table.column(at))]
    return next(iter(spare), None)


def _by_position(table: Sample, options: EdgeOptions, declared: Declared) -> Roles:
    src, dst, weight = _given(table, options)
    if src is None or dst is None:
        is_given = declared.positional or options.weight is not None
        if not is_given and (table.width > 3 or not positions.first_two_are_ends(table)):
            raise _unnamed(table)
        free = (column for column in itertools.count() if column not in (src, dst, weight))
        src, dst = (next(free) if end is None else end for end in (src, dst))
        if max(src, dst) >= table.width:
            raise InputError(
                f"{table.source} has only {table.width} columns: too few for two ends and a weight."
            )
    may_be_weighted = options.weight is None and {src, dst} == {0, 1} and table.width > 2
    return Roles(src, dst, 2 if may_be_weighted and _third_is_weight(table, declared) else weight)


def _unnamed(table: Sample) -> InputError:
    first = f", as in {excerpt(' | '.join(table.rows[0]))}" if table.rows else ""
    src, dst = positions.likeliest_ends(table)
    weight = _likeliest_weight(table, src, dst) if table.width <= 4 else None
    firsts, lasts = table.column(0), table.column(table.width - 1)
    may_be_lists = len(set(firsts)) == len(firsts) and values.shared(firsts, lasts) > 0
    return InputError(
        f"{table.source} has {table.width} columns and no header{first}. Say which are the ends of an edge, "
        f"as in --src {src + 1} --dst {dst + 1}"
        + (
            ", and any --weight" * (table.width > 4)
            if weight is None
            else f", and any weight, as in --weight {weight + 1}"
        )
        + f"; or give another --delimiter. {ends.ORDER_MATTERS}"
        + " If a line is a vertex and its neighbours, give --format adjacency." * may_be_lists
        + table.on_matrix()
    )


def _third_is_weight(table: Sample, declared: Declared) -> bool:
    third = table.column(2)
    if declared.positional:
        return declared.weighted is not False
    if table.width > 3 or not any(map(is_number, third)):
        return False
    if values.may_be_times(third):
        raise InputError(
            f"The third column of {table.source} looks like a time, not a weight: {third[0]}. "
            "Give --weight none to ignore it, or --weight 3 if it is a weight."
        )
    return True


def _given(table: Sample, options: EdgeOptions) -> list[int | None]:
    chosen = {
        "--src": options.src,
        "--dst": options.dst,
        "--weight": None if options.unweighted else options.weight,
    }
    return [None if column is None else locate(flag, column, table) for flag, column in chosen.items()]


def locate(flag: str, column: str | int, table: Sample) -> int:
    """A name matches exactly if it can, and else in any case. Digits are a name only if no number fits."""
    header, width, source = table.header, table.width, table.source
    if is_integer(str(column)) and 1 <= int(column) <= width:
        return int(column) - 1
    if header is None:
        raise InputError(
            f"{flag} {column}: {source} has {width} columns and no header. Give a number from 1 to {width}, "
            "or --header if its first row names the columns."
        )
    exact = [at for at, name in enumerate(header) if name == str(column)]
    found = exact or [at for at, name in enumerate(header) if names.key(name) == names.key(str(column))]
    if len(found) != 1:
        count = "several such columns" if found else "no such column"
        raise InputError(f"{flag} {column}: {source} has {count}. {table.listing()} Give a name or a number.")
    return found[0]
