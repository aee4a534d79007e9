"""The Python values that name the seeds of one cluster: ids, mappings, tables and vectors."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeGuard

import numpy as np

from densecut_spark.api.finder import Ids
from densecut_spark.errors import InputError
from densecut_spark.store.graph import UNKNOWN

_WEIGHT_NAMES = ("weight", "weights", "count", "proportion")
"""The last two are what pandas calls the result of `value_counts`."""
_ONE_HOT_LENGTH = 8
"""More zeros than this around a single 1 are no list of ids."""


def shares_of(seed: Any, ids: Ids) -> dict[Any, float]:
    """Each seed's share of the mass, where 0 stands for its degree."""
    if isinstance(seed, int | str) or not (isinstance(seed, Iterable) or is_table(seed)) or ids.is_node(seed):
        return {seed: 0.0}
    if is_mapping(seed):
        shares = _checked(seed)
    elif is_table(seed):
        shares = _of_table(seed)
    elif hasattr(seed, "iloc"):
        shares = _of_series(seed, ids)
    else:
        shares = _of_values(listed(seed), ids)
    if not shares:
        raise InputError("No seed was given.")
    return shares


def is_mapping(value: Any) -> TypeGuard[Mapping[Any, Any]]:
    """NetworkX's `G.nodes` maps nodes to their attributes, but it is also a set, and stands for the nodes."""
    return isinstance(value, Mapping) and not isinstance(value, Set)


def is_table(value: Any) -> bool:
    return hasattr(type(value), "columns")


def listed(values: Any) -> list[Any]:
    """The plain Python values of a list, a column, or a dense or sparse vector."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(
            "Some seeds are masked. Pass seeds.compressed() for ids, or seeds.filled(0) for weights."
        )
    if hasattr(values, "toarray"):
        values = values.toarray()
    if (isinstance(values, np.ndarray) and values.size in values.shape) or getattr(values, "ndim", 1) == 0:
        values = np.asarray(values).ravel()
    for name in ("to_pylist", "tolist"):
        if hasattr(values, name):
            return list(getattr(values, name)())
    return list(values)


def columns_of(table: Any, known: tuple[str, ...]) -> dict[str, list[Any]]:
    """The known columns of a table of seeds, of which `vertex` must be one. A lone column is `vertex`."""
    if not hasattr(table, "shape"):
        raise InputError(
            "The seeds are in a Spark DataFrame or another lazy frame. Collect them, with toPandas() in "
            "Spark or collect() in Polars, or give a Spark DataFrame to dc.sweep."
        )
    names = list(getattr(table, "column_names", table.columns))
    roles = {str(name).lower(): name for name in names}
    if len(names) == 1 and not roles.keys() & set(known):
        roles = {"vertex": names[0]}
    unusable = roles.keys() & {"weight", "group", "volume"} - set(known)
    if "vertex" not in roles or unusable or len(roles) < len(names):
        raise InputError(
            f"The table of seeds has the columns {', '.join(map(str, names)) or '(none)'}. Give one with "
            f"{' and perhaps '.join(f'`{name}`' for name in known)}, or pass just the column of ids."
        )
    return {role: listed(table[roles[role]]) for role in known if role in roles}


def _of_table(table: Any) -> dict[Any, float]:
    columns = columns_of(table, ("vertex", "weight"))
    if "weight" not in columns:
        return dict.fromkeys(columns["vertex"], 0.0)
    return _weighted(columns["vertex"], columns["weight"])


def _of_series(series: Any, ids: Ids) -> dict[Any, float]:
    """A Series is a column of ids, or weights with ids for its index."""
    values, labels, kind = series.tolist(), series.index.tolist(), series.dtype.kind
    if not values or not all(isinstance(value, numbers.Real) for value in values):
        return dict.fromkeys(values, 0.0)
    if str(series.name).lower() in _WEIGHT_NAMES or kind == "b":
        return _weighted(labels, values)
    is_column = series.name is not None and series.index.name is None and series.index.dtype.kind in "iu"
    if type(series.index).__name__ == "RangeIndex" or (is_column and all(value % 1 == 0 for value in values)):
        return _of_values(values, ids) if not _is_vector(values, ids) else _by_label(labels, values, ids)
    if kind == "f" or (any(_known(labels, ids)) and not all(_known(values, ids))):
        return _weighted(labels, values)
    if any(_known(labels, ids)):
        if len(set(values)) < len(values):
            return _weighted(labels, values)
        raise InputError(
            "Both the index of the Series and its values hold vertices. Pass series.to_dict() if the values "
            "are weights, or series.tolist() if they are the seeds."
        )
    return dict.fromkeys(values, 0.0)


def _of_values(values: list[Any], ids: Ids) -> dict[Any, float]:
    if _is_vector(values, ids):
        return _by_label(list(range(len(values))), values, ids)
    try:
        return dict.fromkeys(values, 0.0)
    except TypeError:
        raise InputError(
            "The seeds of a cluster are a flat list of ids. For one from each list, use dc.cluster_each."
        ) from None


def _is_vector(values: list[Any], ids: Ids) -> bool:
    """Whether the values are amounts, one for each vertex: flags, fractions, or mostly zeros."""
    if len(values) < 2 or not all(isinstance(value, numbers.Real | np.bool_) for value in values):
        return False
    if all(isinstance(value, bool | np.bool_) for value in values):
        return True
    if any(value % 1 for value in values):
        return not all(_known(values, ids))
    zeros = values.count(0)
    one_hot = zeros == len(values) - 1 and 1 in values and zeros > _ONE_HOT_LENGTH
    return one_hot or (
        len(values) == ids.span and zeros > 1 and (2 * zeros > len(values) or max(values) == 1)
    )


def _by_label(labels: list[Any], amounts: list[Any], ids: Ids) -> dict[Any, float]:
    """A vector's seeds. Its labels are mere positions, which name vertices only if the ids are numbers."""
    if len(amounts) != ids.span:
        fault = "the ids are not its positions" if ids.span is None else f"the ids call for {ids.span:,}"
        raise InputError(
            f"The seed looks like a vector of weights. It has {len(amounts):,} entries, and {fault}. "
            "Give a list of ids, or a mapping from ids to weights."
        )
    return _weighted(labels, amounts)


def _weighted(seeds: list[Any], weights: list[Any]) -> dict[Any, float]:
    """A weight of 0 names no seed. Flags leave the shares to the degrees."""
    pairs = [(seed, weight) for seed, weight in zip(seeds, weights, strict=True) if not _is_zero(weight)]
    if all(isinstance(weight, bool | np.bool_) for _, weight in pairs):
        return {seed: 0.0 for seed, _ in pairs}
    if len(dict(pairs)) < len(pairs):
        raise InputError("A seed is listed twice, with weights. Add them up first.")
    return _checked(dict(pairs))


def _is_zero(weight: Any) -> bool:
    return isinstance(weight, numbers.Real | np.bool_) and bool(weight == 0)


def _checked(weights: Mapping[Any, Any]) -> dict[Any, float]:
    for seed, weight in weights.items():
        if not (isinstance(weight, numbers.Real) and 0 < float(weight) < math.inf):
            raise InputError(f"The weights of seeds must be positive numbers, and {seed!r} has {weight!r}.")
    return {seed: float(weight) for seed, weight in weights.items()}


def _known(values: list[Any], ids: Ids) -> list[bool]:
    try:
        return [vertex != UNKNOWN for vertex in ids.vertices_of(values)]
    except InputError:  # not even of an id's type
        return [False]
