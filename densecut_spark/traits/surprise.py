"""Which candidates are traits.

By chance, a finding's members would be drawn at random from a *population*: the graph's vertices, or for a
child its parent's members. Only those with a known value count. The surprise of a value is −log₂ of the
probability that such a draw has as many members with it, or more: the tail of a hypergeometric distribution.

A trait's `bits` are its surprise less what it costs to name the finding, the attribute and the value. A
value that a share p of the population has costs −log₂ p. Those costs make a code, so the probability that
chance gives b bits to any value of any attribute in any finding is at most 2⁻ᵇ.
"""

import numpy as np

LEAST_BITS = 7.0
"""So under one result in a hundred has a trait by chance."""
LEAST_ODDS = 2.0
"""The odds of a trait in the finding, over those in the population. In a large finding, even 52% against 50%
beats chance, and tells nothing."""
_NEGLIGIBLE = 1e-12


def weigh(
    members: np.ndarray,
    known: np.ndarray,
    overall_members: np.ndarray,
    overall_known: np.ndarray,
    is_flag: np.ndarray,
    tried: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The candidates that are kept, and their bits. `tried` is the number of findings times attributes."""
    counts = np.array([members, known, overall_members, overall_known], np.float64)
    hits, draws, marked, population = counts
    stands_out = hits * (population - marked) >= LEAST_ODDS * marked * (draws - hits)
    rows = np.flatnonzero(is_flag | stands_out)
    cost = np.log2(tried) + np.where(is_flag[rows], 0, np.log2(population[rows] / marked[rows]))
    # The tail is no less than its first term, which is quick to work out and rules out nearly all.
    hopeful = is_flag[rows] | (_bits_of_exactly(*counts[:, rows]) - cost >= LEAST_BITS)
    rows = rows[hopeful]
    bits = (surprise(*counts[:, rows]) - cost[hopeful]).round(3)
    kept = is_flag[rows] | (bits >= LEAST_BITS)
    return rows[kept], bits[kept]


def surprise(hits: np.ndarray, draws: np.ndarray, marked: np.ndarray, population: np.ndarray) -> np.ndarray:
    """−log₂ P(at least `hits` of the draws are marked), or 0 for no more hits than expected."""
    above = np.flatnonzero(hits * population > draws * marked)
    bits, counts = np.zeros(len(hits)), np.array([hits, draws, marked, population], np.float64)[:, above]
    first = _bits_of_exactly(*counts)
    term, tail, active = np.ones(len(above)), np.ones(len(above)), np.arange(len(above))
    while len(active):  # each term of the tail, as a multiple of the first
        k, n, m, total = counts[:, active]
        term[active] *= (m - k) * (n - k) / ((k + 1) * (total - m - n + k + 1))
        tail[active] += term[active]
        counts[0, active] += 1
        active = active[term[active] > _NEGLIGIBLE]
    bits[above] = first - np.log2(tail)
    return bits


def _bits_of_exactly(
    hits: np.ndarray, draws: np.ndarray, marked: np.ndarray, population: np.ndarray
) -> np.ndarray:
    from scipy.special import gammaln

    def log_ways(of: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.asarray(gammaln(of + 1) - gammaln(chosen + 1) - gammaln(of - chosen + 1))

    ways = log_ways(marked, hits) + log_ways(population - marked, draws - hits)
    return np.asarray((log_ways(population, draws) - ways) / np.log(2))
