"""One flag's models, and the scores that they give. Each fold has a model that never saw its flags."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from densecut_spark.leads.check import self_check
from densecut_spark.leads.facts import CASE, UNFLAGGED, Facts
from densecut_spark.leads.groups import NO_GROUP, Tally, group_lifts
from densecut_spark.leads.nearness import nearness_lifts
from densecut_spark.leads.regression import DECIMALS, PARTS, Model, fit

SAMPLE = {CASE: 10_000, UNFLAGGED: 40_000}
"""The models learn from at most so many."""
FAR = 0.1
"""A nearness far below this is as good as none."""


class Learnt(NamedTuple):
    cases: np.ndarray
    known: np.ndarray
    cases_by_fold: np.ndarray
    """These three are the Tally of all folds."""
    models: np.ndarray
    """The arrays of a Model for each fold."""


@dataclasses.dataclass(frozen=True)
class Scorer:
    facts: Facts
    channels: np.ndarray
    """From `spread`."""
    number: int
    """Of the flag, among those of the facts."""

    @property
    def flags(self) -> np.ndarray:
        return np.asarray(self.facts.flags[self.number])

    def learn(self) -> tuple[Learnt, dict[str, Any]]:
        """Return also how well the models rank the cases that they were not told of."""
        facts, models = self.facts, []
        known, sample = np.flatnonzero(self.flags >= UNFLAGGED), self._sample()
        for fold in range(facts.folds):
            tally, rows = (
                self._tally(known[facts.fold_of(known) != fold]),
                sample[facts.fold_of(sample) != fold],
            )
            models.append(fit(self._signs(tally, rows)[0], self.flags[rows] == CASE))
        learnt = Learnt(*self._tally(known), np.array(models))
        cases = int(learnt.cases_by_fold.sum())
        scores, is_case = self.score(learnt, sample)["score"], self.flags[sample] == CASE
        return learnt, self_check(scores, facts.degree_shares(sample), is_case, cases, len(known))

    def score(self, learnt: Learnt, vertices: np.ndarray) -> dict[str, np.ndarray]:
        """`score`, its PARTS, and the `group` that speaks most for each, with the counts of its others."""
        flags, folds = self.flags[vertices], self.facts.fold_of(vertices)
        signs, groups = self._signs(Tally(*learnt[:3]), vertices)
        parts = np.zeros((len(vertices), len(PARTS)))
        for fold, model in enumerate(learnt.models.reshape(self.facts.folds, len(Model._fields), -1)):
            parts[folds == fold] = Model(*model).parts(signs[folds == fold])
        return dict(zip(PARTS, parts.T, strict=True)) | {
            "score": parts.sum(axis=1).round(DECIMALS),
            "group": groups,
            "group_cases": np.where(groups == NO_GROUP, 0, learnt.cases[groups] - (flags == CASE)),
            "group_known": np.where(groups == NO_GROUP, 0, learnt.known[groups] - (flags >= UNFLAGGED)),
        }

    def _sample(self) -> np.ndarray:
        """Each fold has a quota, so that no flag of one fold decides who is drawn from another."""
        drawn = []
        for kind, most in SAMPLE.items():
            folds = self.facts.fold_of(vertices := np.flatnonzero(self.flags == kind))
            for fold in range(self.facts.folds):
                own, quota = vertices[folds == fold], most // self.facts.folds
                dice = self.facts.dice[own]
                drawn.append(own[dice < np.partition(dice, quota)[quota]] if len(own) > quota else own)
        return np.sort(np.concatenate(drawn))

    def _tally(self, known: np.ndarray) -> Tally:
        facts, cases = self.facts, known[self.flags[known] == CASE]
        counts = [facts.tree.counts_of(facts.leaves[each]) for each in (cases, known)]
        return Tally(counts[0], counts[1], np.bincount(facts.fold_of(cases), minlength=facts.folds))

    def _signs(self, tally: Tally, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each vertex, and the community that speaks most for it."""
        facts, flags = self.facts, self.flags[vertices]
        lifts, groups = group_lifts(
            facts.tree, tally, facts.leaves[vertices], flags == CASE, flags >= UNFLAGGED
        )
        channels = self.channels.reshape(len(facts.dice), -1, facts.folds)[vertices, self.number]
        nearness = nearness_lifts(channels, facts.fold_of(vertices), tally.cases_by_fold)
        return np.column_stack([np.log(lifts), np.log(nearness + FAR), facts.shapes[vertices]]), groups
