"""Kernels that stop halfway, so that tests can see the vectors behind a cluster."""

import numpy as np

from densecut_spark.api.graph import store_of
from densecut_spark.jit import kernel
from densecut_spark.local.batch import (
    CURSOR,
    RUN,
    Batch,
    begin_run,
    room_for,
    start_diffusion,
)
from densecut_spark.local.hood import SEEDS, enlist, listed, unlist_all
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.local.push import drop_residuals, push_only
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.methods import directed, pnorm


@kernel
def _vector(hood, batch, space, mass, alpha, epsilon, sign, kept, over, p, passes, out):
    run = begin_run(hood, batch, CONDUCTANCE)
    start_diffusion(hood, batch, run, mass)
    if passes:
        pnorm.diffuse(hood, space, 1 / (p - 1), passes, 0)
    else:
        push_only(hood, alpha, epsilon, sign, kept, over)
        drop_residuals(hood)
    for node in listed(hood):
        out[hood.nodes[node].row] = hood.nodes[node].value
    unlist_all(hood)


def vector(graph, seed, *, mass=1.0, alpha=0.1, epsilon=1.0, sign=1.0, kept=0.0, over=0.0, p=2.0, passes=0):
    """The PageRank estimate, or with `passes` the heights of a flow diffusion."""
    cache, runs = cache_of(graph, "both"), np.zeros(1, RUN)
    runs["last_seed"], runs["max_volume"], runs["max_work"] = 1, np.inf, 2**62
    batch = Batch(np.zeros(1, CURSOR), runs, np.array([seed]), np.zeros(1), *room_for(0))
    out, hood = np.zeros(graph.vertices), cache.hood
    _vector(hood, batch, pnorm.workspace(hood), mass, alpha, epsilon, sign, kept, over, float(p), passes, out)
    return out


@kernel
def _steps(hood, rows, walkers, draws, out):
    nodes = hood.lists[SEEDS][: len(rows)]
    for place in range(len(rows)):
        nodes[place] = node_for(hood, rows[place], 0.0)
    load(hood, nodes, np.inf)
    for trial in range(len(out)):
        for node in nodes:
            enlist(hood, node)
            directed._toggle(hood, node)
        directed.evolve_once(hood, nodes[walkers[trial]], draws[trial, 0], draws[trial, 1], np.inf)
        directed.list_past(hood)
        for node in listed(hood):
            out[trial] += np.int64(hood.nodes[node].evolving) << np.int64(hood.nodes[node].row)
        unlist_all(hood)


def evolving_steps(graph, rows, walkers, draws):
    """One step from the set `rows` of the cover for each walker (a place in it). Each result is a bit set."""
    cache, out = cache_of(graph, "cover"), np.zeros(len(walkers), np.int64)
    _steps(cache.hood, np.array(rows), walkers, draws, out)
    return out


def cache_of(graph, plane, limit=1 << 20):
    return HoodCache(store_of(graph), store_of(graph).plane(plane), limit)
