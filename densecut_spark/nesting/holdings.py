"""Which findings hold which vertices, in a form that need not grow with their members."""

from typing import NamedTuple

import numpy as np


class Holdings(NamedTuple):
    """Finding owners[i] holds the atom atoms[i], which has sizes[i] vertices.

    An *atom* is some vertices that are all in the same findings: at the least, one. They are numbered from 0.
    A flow holds an atom twice if it has it on both sides.
    """

    owners: np.ndarray
    atoms: np.ndarray
    sizes: np.ndarray

    def held_by(self, findings: np.ndarray) -> np.ndarray:
        """For each atom, the sum of a figure over the findings that hold it."""
        return np.bincount(self.atoms, findings[self.owners])

    def over_members(self, atoms: np.ndarray) -> np.ndarray:
        """For each finding, the sum of an atom's figure over its members."""
        return np.bincount(self.owners, atoms[self.atoms] * self.sizes)

    def overlaps(self, some: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, ...]:
        """The places of each two findings of these masks that share members, and how many they share."""
        from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

        members, holds = (
            sparse.csr_array((each, (self.owners, self.atoms)))
            for each in (self.sizes, self.sizes.clip(max=1))
        )
        shared = (members[some] @ holds[others].T).tocoo()
        order = np.lexsort((shared.col, shared.row))  # or the numbers of the atoms would decide it
        places = np.flatnonzero(some)[shared.row], np.flatnonzero(others)[shared.col]
        return tuple(each[order] for each in (*places, shared.data))
