"""A pandas or Arrow table of records or events, as the store that `build --link` would make."""

from collections import Counter
from typing import Any

import pyarrow as pa

from densecut_spark.api.edge_table import ends_of, in_keywords, kept_edges, roles_in
from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.judge import Rules
from densecut_spark.inputs.columns.typed_rows import judge_columns
from densecut_spark.inputs.in_memory import as_table, with_plain_times
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.records.ties import Ties
from densecut_spark.inputs.records.uses import Linking, notes_on, nothing_shared
from densecut_spark.inputs.text.spelling import survey
from densecut_spark.runtime.progress import log
from densecut_spark.store.graph import Store
from densecut_spark.store.writing.memory import linked_in_memory
from densecut_spark.tables import decoded


def linked_store(data: Any, options: EdgeOptions) -> Store:
    table = with_plain_times(as_table(data))
    roles = roles_in(table, options)
    ids = ends_of(table, roles.src, "id")
    judged = kept_edges(judge_columns([ids, ids], Rules(two_mode=True)), lambda row: [ids[row].as_py()] * 2)
    cells = {role: decoded(table.column(at).combine_chunks()) for role, at in roles.cells}
    named = roles.named(table.column_names)
    is_typed = "time" not in cells or pa.types.is_temporal(cells["time"].type)
    try:
        how = Linking.of(named, options, Counter() if is_typed else survey(cells["time"]))
        uses = how.uses_in(pa.table({"src": judged["src"]} | cells), left_out := Counter[str]())
        ties = Ties.of(Ties.of(uses, how.gap).uses() if how.gap else uses, None)
        if not len(edges := ties.edges()):
            raise InputError(nothing_shared(options))
    except InputError as error:
        raise InputError(in_keywords(str(error))) from None
    for remark in notes_on(left_out):
        log.warning("%s", remark)
    values = ties.listed(how.columns, bool(how.gap), [])
    return linked_in_memory(edges, values, {"columns": named, "within": options.within})
