"""How good the scores are. None rests on its vertex's flag, so each known case is a test of them."""

import math
from typing import Any

import numpy as np

LEAST_CASES = 10
LEAST_DEVIATIONS = 3.0
"""Above chance. Two cases raise each other's scores, which may double the variance: so this is at least 2.1
true deviations, which chance passes in under one draw of fifty."""


def self_check(
    scores: np.ndarray, degrees: np.ndarray, is_case: np.ndarray, cases: int, known: int
) -> dict[str, Any]:
    """For the manifest. The arrays are of a sample of the `known` vertices, which hold so many `cases`."""
    said = {"cases": cases, "known": known}
    if min(cases, known - cases) < LEAST_CASES:
        return said | {"verdict": "too few"}
    of_score, of_degree = (_figures(each, is_case, cases / known) for each in (scores, degrees))
    deviation = math.sqrt((len(is_case) + 1) / (12 * is_case.sum() * (~is_case).sum()))  # Mann and Whitney's
    verdict = "learnt" if of_score["auc"] - 0.5 >= LEAST_DEVIATIONS * deviation else "chance"
    return said | {"verdict": verdict, "by_score": of_score, "by_degree": of_degree}


def _figures(values: np.ndarray, is_case: np.ndarray, rate: float) -> dict[str, float]:
    """The chance that a case is above another vertex, and the average precision if cases have this rate."""
    distinct, places = np.unique(-values, return_inverse=True)
    cases, others = (
        np.bincount(places[own], minlength=len(distinct)) / own.sum() for own in (is_case, ~is_case)
    )
    found, false = rate * cases.cumsum(), (1 - rate) * others.cumsum()
    return {
        "auc": round(float((others * (cases.cumsum() - cases / 2)).sum()), 4),
        "average_precision": float(f"{(cases * found / (found + false)).sum():.4g}"),
    }
