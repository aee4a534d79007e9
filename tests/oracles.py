"""Independent answers, by dense linear algebra and by the papers' pseudocode."""

import collections
import itertools
import math

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, rel_entr
from scipy.stats import entropy


def pagerank(matrix, alpha, start):
    """Equation 1 of Macgregor and Sun, with the lazy walk."""
    lazy = (np.eye(len(matrix)) + matrix / matrix.sum(1, keepdims=True)) / 2
    return np.linalg.solve((np.eye(len(matrix)) - (1 - alpha) * lazy).T, alpha * start)


def double_cover(matrix):
    return np.block([[0 * matrix, matrix], [matrix.T, 0 * matrix]])


def approximate_pagerank_dc(matrix, seed, alpha, epsilon):
    """Algorithms 2 and 3, push by push."""
    degrees = matrix.sum(1)
    p, r = np.zeros((2, len(matrix))), np.zeros((2, len(matrix)))
    r[0, seed] = 1
    while (r / degrees).max() >= epsilon:
        i, u = np.unravel_index(np.argmax(r / degrees), r.shape)
        mass = r[i, u]
        p[i, u] += alpha * mass
        r[i, u] = (1 - alpha) * mass / 2
        r[1 - i] += (1 - alpha) * mass * matrix[u] / (2 * degrees[u])
    return p


def loc_bipart_dc(matrix, seed, alpha, epsilon):
    """Algorithm 1, returning the best sweep set in place of the first under a target."""
    p = approximate_pagerank_dc(matrix, seed, alpha, epsilon)
    simple = p[0] - p[1]
    order = np.argsort(-abs(simple) / matrix.sum(1), kind="stable")[: np.count_nonzero(simple)]
    prefixes = (order[:size] for size in range(1, len(order) + 1))
    pairs = [(sorted(each[simple[each] > 0]), sorted(each[simple[each] < 0])) for each in prefixes]
    return min(pairs, key=lambda pair: flow_ratio(matrix, *pair))


def conductance(matrix, members):
    inside = np.isin(np.arange(len(matrix)), members)
    smaller = min(matrix[inside].sum(), matrix[~inside].sum())
    return matrix[inside][:, ~inside].sum() / smaller if smaller else np.inf


def flow_ratio(matrix, left, right):
    """On a symmetric matrix this is the bipartiteness."""
    return 1 - 2 * matrix[np.ix_(left, right)].sum() / (matrix[left].sum() + matrix[:, right].sum())


def signed_bipartiteness(matrix, left, right):
    """Atay and Liu's ratio: twice the weight that is hostile within or friendly across, and the cut."""
    side = np.isin(np.arange(len(matrix)), left) * 1.0 - np.isin(np.arange(len(matrix)), right)
    strain = abs(matrix) * abs(side[:, None] - np.sign(matrix) * side)
    return strain.sum() / 2 / abs(matrix[side != 0]).sum()


def exit_time(matrix, members):
    """The members' mean. A walk ends at a vertex with no edge out."""
    degrees = matrix[members].sum(1, keepdims=True)
    walk = matrix[np.ix_(members, members)] / np.where(degrees > 0, degrees, 1)
    return np.linalg.solve((1 + 1e-9) * np.eye(len(members)) - walk, np.ones(len(members))).mean()


def metrics(shape, matrix, members, left, right):
    """The columns of `clusters` that apply, from their definitions. `shape` is a Shape's name."""
    outside = np.setdiff1d(np.arange(len(matrix)), members)
    if shape == "flow":
        ahead, back = matrix[np.ix_(left, right)].sum(), matrix[np.ix_(right, left)].sum()
        volume, ratio = matrix[left].sum() + matrix[:, right].sum(), flow_ratio(matrix, left, right)
        imbalance = abs(ahead - back) / (ahead + back) / 2
        return {
            "score": ratio,
            "flow_ratio": ratio,
            "volume": volume,
            "cut": volume - 2 * ahead,
            "cut_imbalance": imbalance,
        }
    if shape == "camps":
        ratio = signed_bipartiteness(matrix, left, right)
        return metrics("community", abs(matrix), members, [], []) | {"score": ratio, "bipartiteness": ratio}
    found = {"volume": matrix[members].sum(), "cut": matrix[np.ix_(members, outside)].sum()}
    if (matrix == matrix.T).all() and len(outside):
        found["conductance"] = conductance(matrix, members)
    if shape == "pair":
        return found | dict.fromkeys(("score", "bipartiteness"), flow_ratio(matrix, left, right))
    if shape == "trap":
        return found | {"escape_time": exit_time(matrix, members), "score": 1 / exit_time(matrix, members)}
    return found | {"score": found.get("conductance")}


def jaccard(a, b, mirrored):
    """Of two clusters given as {vertex: side}."""
    same = sum(b.get(vertex, "absent") == side for vertex, side in a.items())
    shared = max(same, len(a.keys() & b.keys()) - same) if mirrored else same
    return shared / (len(a) + len(b) - shared)


def log2_choose(n, k):
    return (gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)) / np.log(2)


def naming(degrees, ends):
    k = len(degrees)
    return np.log2(ends / degrees).sum() - gammaln(k + 1) / np.log(2) + 2 * np.log2(k + 1)


def evidence(method, matrix, members, left, right, two_mode=False):
    """By the formulas of local/evidence.py: the mean of the odds by weight and of those of the bare edges."""
    more = crowding(method, matrix > 0, members, left, right, two_mode)
    views = [
        _evidence(method, each, members, left, right, two_mode, more) for each in (matrix, 1.0 * (matrix > 0))
    ]
    return np.logaddexp2(*views) - 1


def chances(out, into, possible):
    """Of each edge, if its odds are x y and each vertex expects its degree. Degrees are taken by class."""

    def by_class(degrees):
        mantissas, exponents = np.frexp(degrees)
        classes = np.unique([exponents, mantissas * 16 // 1, possible[0]], axis=1, return_inverse=True)[1]
        return (np.bincount(classes, degrees) / np.bincount(classes))[classes]

    means = by_class(out), by_class(into)
    x, y = (each / np.sqrt(out.sum()) for each in means)
    for _ in range(60):
        x = means[0] / (possible * y / (1 + np.outer(x, y))).sum(1)
        y = means[1] / (possible.T * x / (1 + np.outer(y, x))).sum(1)
    scale = np.outer(out / means[0].clip(1), into / means[1].clip(1))
    return possible * np.outer(x, y) / (1 + np.outer(x, y)) * scale


def crowding(method, linked, members, left, right, two_mode=False):
    """The factor by which local/crowding.py raises the expected edges. Two modes are halves of the rows."""
    directed, halves = (
        method == "directed" or (linked != linked.T).any(),
        np.arange(len(linked)) < len(linked) / 2,
    )
    possible = np.not_equal.outer(halves, halves) if two_mode else np.ones(linked.shape)
    out, into = linked.sum(1), linked.sum(0)
    chance = chances(out, into, possible)
    if left:
        usual = out[left].sum() * into[right].sum() / out.sum() * (1 + (two_mode and not directed))
        factor = chance[np.ix_(left, right)].sum() / usual
    else:
        volume = (out[members].sum() + into[members].sum()) / 2
        factor = chance[np.ix_(members, members)].sum() / (volume**2 / out.sum())
    return factor if factor > 1.0101 else 1.0


def _evidence(method, matrix, members, left, right, two_mode, more):
    directed = method == "directed" or (matrix != matrix.T).any()
    among = matrix[np.ix_(members, members)]
    matrix = matrix / ((among**2).sum() / among.sum() if among.any() else matrix.sum() / (matrix > 0).sum())
    if not left:
        matrix = matrix + matrix.T if directed else matrix
        degrees, m, e = matrix[members].sum(1), matrix.sum() / 2, matrix[np.ix_(members, members)].sum() / 2
        v, c = degrees.sum(), degrees.sum() - 2 * e
        chance = c + log2_choose(m / more, e + c) + log2_choose(e + c, e) - log2_choose(2 * m / more, v)
        return -chance * (e > more * v * v / (4 * m)) - naming(degrees, 2 * m)
    ends, out, into = (
        matrix.sum() / (1 + (two_mode and not directed)),
        matrix[left].sum(1),
        matrix[:, right].sum(0),
    )
    a, b, e = out.sum(), into.sum(), matrix[np.ix_(left, right)].sum()
    chance = log2_choose(a, e) + log2_choose(ends / more - a, b - e) - log2_choose(ends / more, b)
    density = -chance * (e > more * a * b / ends) - naming(out, ends) - naming(into, ends)
    inner, usual = (
        matrix[np.ix_(members, members)].sum() / (2 - directed),
        (2 - directed) * a * b / (a + b) ** 2,
    )
    share = min(1.0, e / inner)
    divergence = (rel_entr(share, usual) + rel_entr(1 - share, 1 - usual)) / np.log(2) * (share > usual)
    return density if two_mode else min(density, inner * divergence - len(members))


def strengths(method, matrix, members, left, right):
    """{member: the share of its weight that goes where the method wants it}"""
    if not left:
        return {v: matrix[v, members].sum() / (matrix[v].sum() or 1) for v in members}
    of_left = {v: matrix[v, right].sum() / matrix[v].sum() for v in left}
    return of_left | {v: matrix[left, v].sum() / matrix[:, v].sum() for v in right}


def is_connected(matrix, members):
    return connected_components(matrix[np.ix_(members, members)] > 0, directed=False)[0] == 1


def map_length(matrix, labels):
    """The map equation as Rosvall and Bergstrom state it: each codebook's entropy, times its use."""

    def used(rates):
        return sum(rates) * entropy(rates, base=2) if sum(rates) else 0.0

    flow = matrix / matrix.sum()
    groups = [labels == label for label in np.unique(labels)]
    exits = [flow[np.ix_(group, ~group)].sum() for group in groups]
    return used(exits) + sum(
        used([out, *flow[group].sum(1)]) for out, group in zip(exits, groups, strict=True)
    )


def adjusted_mutual_information(ours, theirs):
    """With the mean over every permutation, so for a few items."""

    def uncertainty(values):
        return -sum(n / len(ours) * math.log(n / len(ours)) for n in collections.Counter(values).values())

    def information(other):
        return uncertainty(ours) + uncertainty(other) - uncertainty(zip(ours, other, strict=True))

    by_chance = np.mean([information(other) for other in itertools.permutations(theirs)])
    return (information(theirs) - by_chance) / ((uncertainty(ours) + uncertainty(theirs)) / 2 - by_chance)
