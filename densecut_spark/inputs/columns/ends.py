"""Which two named columns are the ends of an edge.

Names propose pairs, and values check them: ends are no measures, they meet, and they are finer than the
columns that describe them, as accounts are finer than their banks.
"""

import itertools

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.text import names, values, vocabulary
from densecut_spark.inputs.text.names import Pair

MAX_COLUMNS = 40
"""How many are compared with one another by their values."""
CLEARLY_FINER = 1.5
ORDER_MATTERS = "With --directed the order matters: swap the two if edges run the other way."

Ends = tuple[int, int]

_UNNAMED = names.TWIN + 1
_RANGE_WORDS = {"from", "start"}
_LOOSE_WORDS = {*_RANGE_WORDS, "origin"}
"""They are said of times or places as often as of vertices."""


def ends_by_name(table: Sample, src: int | None, dst: int | None, weight: int | None) -> Ends:
    header = table.header or ()
    taken = {weight, *names.weight_columns(header)} - {src, dst}
    free = [at for at in range(table.width) if at not in taken and not table.is_index(at)]
    named = [pair for pair in names.pairs(header) if weight not in pair[:2]]
    if src is not None or dst is not None:
        named += [pair._replace(src=pair.dst, dst=pair.src) for pair in named]
        named = [pair for pair in named if src in (None, pair.src) and dst in (None, pair.dst)]
        if len(likeliest := _likeliest(named)) == 1:
            return likeliest[0][:2]
    if len(free) == 2 and {src, dst} - {None} <= set(free):
        return _in_order(table, free[0], free[1], src, dst)
    if src is not None or dst is not None:
        raise _unclear(table, [])

    if len(named) == 1 and named[0].rank <= names.FILLED and not table.words(named[0].src) & _LOOSE_WORDS:
        return named[0][:2]
    return _weighed(table, named, [at for at in free[:MAX_COLUMNS] if table.may_be_id(at)])


def _weighed(table: Sample, named: list[Pair], ids: list[int]) -> Ends:
    """The pair that names and values agree on. `ids` are the columns that could hold ids."""
    named = [each for pair in named if (each := _checked(table, pair, ids))]
    others = [*named, *_by_values(table, ids, named)]
    if len(likeliest := _likeliest(named)) == 1:
        chosen = likeliest[0]
        rivals = [other for other in others if _rivals(table, other, chosen)]
        is_alone = set(ids) == {chosen.src, chosen.dst} and chosen.rank < names.TWIN
        if not rivals and (chosen.rank < names.PARTY or is_alone or _meet_as_text(table, chosen)):
            return chosen[:2]
        raise _unclear(table, _best_first(table, [chosen, *_best_first(table, rivals)[:2]]))
    if not named and len(ids) == 2 and others and _meet_as_text(table, others[0]):
        return _in_order(table, ids[0], ids[1], None, None)
    others = [Pair(ids[0], ids[1], _UNNAMED)] if len(ids) == 2 and not others else others
    raise _unclear(table, _best_first(table, others))


def _likeliest(pairs: list[Pair]) -> list[Pair]:
    return [pair for pair in pairs if pair.rank == min(each.rank for each in pairs)]


def _in_order(table: Sample, first: int, second: int, src: int | None, dst: int | None) -> Ends:
    if src is not None or dst is not None:
        return (first, second) if src == first or dst == second else (second, first)
    return (second, first) if sends_to(table, second, first, surely=True) else (first, second)


def sends_to(table: Sample, src: int, dst: int, *, surely: bool = False) -> bool:
    """Whether the names say that edges run this way. Of a sender and a receiver, it takes both to be sure."""
    ours, theirs = table.words(src) - table.words(dst), table.words(dst) - table.words(src)
    signs = [ours & vocabulary.SENDERS, theirs & vocabulary.RECEIVERS]
    one, other = table.name(src), table.name(dst)
    tests = ([one, "target"], ["source", other], [one, other])
    ranks = [pair.rank for row in tests for pair in names.pairs(row) if pair[:2] == (0, 1)]
    is_paired = min(ranks, default=_UNNAMED) < (names.PARTY if surely else names.WEAK)
    return is_paired or all(signs) or (any(signs) and not surely)


def _is_sure(pair: Pair) -> bool:
    """Whether the names speak of vertices, as `sender` and `from_account` do, and `from_bank` does not."""
    topic = pair.shared - vocabulary.KEYS
    return pair.rank not in (names.RANGE, _UNNAMED) and topic <= vocabulary.VERTICES and topic != {"n"}


def _checked(table: Sample, pair: Pair, ids: list[int]) -> Pair | None:
    """Drop a pair of measures, and doubt a pair of times, if two other columns could be the ends."""
    one, other = table.typical(pair.src), table.typical(pair.dst)
    if pair.shared - vocabulary.FILLERS - vocabulary.KEYS and table.is_named_measure(pair.src):
        is_all_there_is = not ids and not pair.shared & vocabulary.TIMES and values.shared(one, other)
        return pair if is_all_there_is and values.are_integers(one + other) else None  # as MPI's src_rank
    are_dates = values.are_dates(one) or values.are_dates(other)
    if len(set(ids) - {pair.src, pair.dst}) < (1 if are_dates else 2) and pair.rank < names.WEAK:
        return pair
    is_bare_range = not pair.shared and table.words(pair.src) & _RANGE_WORDS
    if _is_sure(pair) and not is_bare_range and (pair.shared or pair.rank < names.WEAK):
        return pair
    if are_dates or values.are_fractions(one + other):
        return None
    if not values.may_be_times(one + other):
        return pair
    return None if pair.rank == names.RANGE else pair._replace(rank=max(pair.rank, names.RANGE))


def _by_values(table: Sample, ids: list[int], named: list[Pair]) -> list[Pair]:
    """Columns whose names do not pair up, but that are alike or name people and things."""
    found = []
    for ends in itertools.combinations(ids, 2):
        one, other = map(table.column, ends)
        first, second = (table.words(end) - vocabulary.KEYS for end in ends)
        alike = first & second and set(map(values.form, one)) == set(map(values.form, other))
        is_known = any({*ends} == {pair.src, pair.dst} for pair in named)
        meet = values.shared(one, other) and not any(map(values.are_row_numbers, (one, other)))
        if not is_known and (meet or alike or _are_entities(table, Pair(*ends, _UNNAMED))):
            found.append(Pair(*ends, _UNNAMED))
    return found


def _best_first(table: Sample, pairs: list[Pair]) -> list[Pair]:
    def merit(pair: Pair) -> tuple[bool, bool, int]:
        meet = values.shared(table.column(pair.src), table.column(pair.dst)) > 0
        are_agents = (table.words(pair.src) | table.words(pair.dst)) & vocabulary.AGENTS
        is_named = _is_sure(pair) or _are_entities(table, pair)
        return is_named or bool(are_agents and _meet_as_text(table, pair)), meet, _fineness(table, pair)

    return sorted(pairs, key=merit, reverse=True)


def _are_entities(table: Sample, pair: Pair) -> bool:
    first, second = table.words(pair.src), table.words(pair.dst)
    known = vocabulary.AGENTS | vocabulary.THINGS | vocabulary.RELATIVES | vocabulary.RECEIVERS
    return bool((first | second) & vocabulary.AGENTS and first & known and second & known)


def _rivals(table: Sample, other: Pair, chosen: Pair) -> bool:
    """Whether another pair is as likely as the one that the names favour."""
    if {other.src, other.dst} & {chosen.src, chosen.dst}:
        return False
    theirs, ours = _fineness(table, other), _fineness(table, chosen)
    if _is_sure(chosen):
        is_place = "origin" in table.words(chosen.src)
        are_people = chosen.rank >= names.QUALIFIED and _are_entities(table, other)
        is_likely = _is_sure(other) or ((is_place or are_people) and _meet_as_text(table, other))
        return is_likely and theirs > CLEARLY_FINER * ours
    is_named = _is_sure(other) or _are_entities(table, other)
    if theirs > ours or (is_named and (theirs == ours or not _describes(table, other, chosen))):
        return True
    if values.may_be_times(table.typical(chosen.src)):
        return True
    if _describes(table, other, chosen):
        return False
    if _meet_as_text(table, other):
        return theirs > 2 and not _meet_as_text(table, chosen)
    meetings = values.shared(table.column(other.src), table.column(other.dst))
    return table.is_numeric(chosen.src) and meetings >= max(3, theirs / 3)


def _fineness(table: Sample, pair: Pair) -> int:
    return len({*table.column(pair.src), *table.column(pair.dst)})


def _meet_as_text(table: Sample, pair: Pair) -> bool:
    """Numbers meet by chance, and words do not."""
    one, other = table.typical(pair.src), table.typical(pair.dst)
    return not values.are_numbers(one) and values.shared(one, other) > 0


def _describes(table: Sample, traits: Pair, ends: Pair) -> bool:
    """Whether ends come again, and with the same trait each time."""
    seen = [(row[ends.src], row[traits.src]) for row in table.rows]
    seen += [(row[ends.dst], row[traits.dst]) for row in table.rows]
    return len(set(seen)) == len(dict(seen)) < len(seen)


def _unclear(table: Sample, pairs: list[Pair]) -> InputError:
    advice = "Give --src and --dst, by name or by number from 1."
    if pairs:
        shown = [(dst, src) if sends_to(table, dst, src) else (src, dst) for src, dst, *_ in pairs[:3]]
        flags = (f"--src {table.reference(src)} --dst {table.reference(dst)}" for src, dst in shown)
        advice = f"Give {' or '.join(flags)}, or two others."
        if not all(sends_to(table, src, dst) for src, dst in shown):
            advice += f" The names may not tell which is the source. {ORDER_MATTERS}"
    advice += table.on_matrix()
    return InputError(
        f"It is not clear which columns of {table.source} are the ends of an edge. {table.listing()} {advice}"
    )
