"""Which column of a table about vertices has their ids, and which has their sets."""

from collections.abc import Iterable

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.roles import locate
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.text import names, values, vocabulary

_ID = names.VERTEX.index("id")
_NEARLY_ALL, _FEW_SETS = 0.9, 10
_ROW_WORDS = {*vocabulary.KEYS, "row", "record", "line"}
_SET_WORDS = {*names.LABEL, "modularity", "component", "louvain", "leiden"} - {"label"}


def vertex_column(
    table: Sample, spare: list[int], options: TextOptions, ends: Iterable[str] = ()
) -> int | None:
    """One called vertex or node, or as one of the edges' `ends`, or id; or else a first such as user_id.

    --vertex-column is for all tables of a command, so a table that lacks it may have `vertex`, or one column.
    """
    header, given = table.header or (), options.vertex_column
    own = names.find(header, names.VERTEX[:_ID])
    if given and (names.find(header, [names.key(given)]) is not None or (own is None and table.width > 1)):
        return locate("--vertex-column", given, table)
    declared = [at for at in spare if names.id_space(header[at], "") is not None]
    found = names.find(header, [*names.VERTEX[:_ID], *ends, *names.VERTEX[_ID:]])
    keys = [at for at in spare if names.is_key(header[at]) and not is_set(header[at])]
    if declared or (found is None and keys and keys[0] == spare[0]):
        found = (declared or keys)[0]
    if found is not None and not declared and table.words(found) <= _ROW_WORDS:
        for rival in (at for at in keys if at != found):
            ids = table.column(rival)
            if len({*ids}) > _NEARLY_ALL * len(table.rows) and values.are_integers(table.column(found) + ids):
                raise _doubt(table, "the vertices", "--vertex-column", [rival, found])
    return found


def label_column(table: Sample, vertex: int, label: int, spare: list[int]) -> int:
    """In Gephi's tables `Label` is a vertex's name, and in Neo4j's `:LABEL` is its type."""
    sets = [at for at in spare if is_set(table.name(at))]
    is_declared = {"Id", "Label"} <= {*(table.header or ())} or table.name(label) == ":LABEL"
    if names.key(table.name(label)) != "label" or not spare:
        return label
    if is_declared and len(sets) == 1:
        return sets[0]
    labels, vertices = {*table.column(label)}, {*table.column(vertex)}
    are_names = len(labels) > _NEARLY_ALL * len(vertices) and (sets or len(labels) > _FEW_SETS)
    if are_names or not labels or (is_declared and (sets or table.name(label) == ":LABEL")):
        raise _doubt(table, "the sets", "--label-column", [*(sets or spare)[:3], label])
    return label


def is_set(name: str) -> bool:
    return bool(_SET_WORDS & {*names.words(name)})


def _doubt(table: Sample, what: str, flag: str, columns: list[int]) -> InputError:
    flags = " or ".join(f"{flag} {table.reference(at)}" for at in columns)
    return InputError(f"It is not clear which column of {table.source} has {what}. Give {flags}.")
