"""The second sign: personalised PageRank from the cases, over the degree.

It is linear in the cases. So each fold's cases are spread in a *channel* of their own, all in one pass, and
the nearness without some folds is the sum of the other channels.
"""

from collections.abc import Iterable

import numpy as np

from densecut_spark.leads.facts import CASE, Facts
from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.store.scan import Block

ROUNDS = 10
RESTART = 0.15


def spread(level: Level, facts: State) -> State:
    """The first array of the state has a value for each vertex, flag and fold, in that order."""
    state = level.apply(_start, facts)
    for _ in range(ROUNDS):
        state, _ = level.run(_neighbours_means, _restart, state)
    return state


def nearness_lifts(channels: np.ndarray, folds: np.ndarray, cases_by_fold: np.ndarray) -> np.ndarray:
    """For some vertices, the nearness to the counted cases of other folds. It is 1 where a walk has mixed."""
    counted = (folds[:, None] != np.arange(len(cases_by_fold))) & (cases_by_fold > 0)
    cases = cases_by_fold.sum() - cases_by_fold[folds]
    return np.asarray(np.where(counted, channels, 0).sum(axis=1, dtype=np.float64) / cases.clip(1))


def _start(arrays: Arrays) -> Arrays:
    """The channels, the places of the cases in them, their values there, and the number of channels."""
    facts = Facts.of(arrays)
    flag, cases = np.nonzero(facts.flags == CASE)
    width = len(facts.flags) * facts.folds
    places = cases * width + flag * facts.folds + facts.fold_of(cases)
    channels = np.zeros(len(facts.dice) * width, np.float32)
    channels[places] = 1 / facts.degree_shares(cases)
    return channels, places, channels[places], np.array([width])


def _neighbours_means(block: Block, channels: np.ndarray, *rest: np.ndarray) -> Arrays:
    from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

    values, lengths = channels.reshape(-1, rest[-1][0]), np.diff(block.offsets)
    if len(block.weights):
        shares = block.weights / np.add.reduceat(block.weights, block.offsets[:-1]).repeat(lengths)
    else:
        shares = (1 / lengths).astype(np.float32).repeat(lengths)
    rows = (
        shares.astype(np.float32, copy=False),
        block.neighbours.view(np.int32),
        block.offsets.astype(np.int32),
    )
    return ((sparse.csr_array(rows, (block.rows, len(values))) @ values).ravel(),)


def _restart(
    scanned: Iterable[Arrays], _: np.ndarray, places: np.ndarray, seeds: np.ndarray, width: np.ndarray
) -> tuple[Arrays, None]:
    channels = np.concatenate([means for (means,) in scanned])
    channels *= 1 - RESTART
    channels[places] += RESTART * seeds
    return (channels, places, seeds, width), None
