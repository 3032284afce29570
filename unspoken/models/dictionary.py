"""A sparse dictionary for each class; the class that rebuilds an example best wins (Dash et al. 2022)."""

import warnings

import numpy as np

from unspoken.core import papers
from unspoken.core.arrays import Array
from unspoken.core.learner import Learnt
from unspoken.core.section import Count, Many
from unspoken.models.classical import Selecting


class Dictionary(Selecting):
    name, citation = "dictionary", papers.DASH

    select: Many | None = 40
    atoms: Count = 16
    sparsity: Count = 3

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        from sklearn.decomposition import MiniBatchDictionaryLearning

        # Atoms have no sign, so classes on opposite sides of the mean are told apart by their centres.
        centres = np.array([x[y == number].mean(axis=0) for number in range(y.max() + 1)])
        learner = MiniBatchDictionaryLearning(self.atoms, max_iter=5, fit_algorithm="cd", random_state=seed)
        atoms = [learner.fit(x[y == number] - centre).components_ for number, centre in enumerate(centres)]
        return {"centres": centres, "atoms": np.array(atoms)}

    def scores(self, x: Array, learnt: Learnt) -> Array:
        from sklearn.decomposition import sparse_encode

        errors = []
        for centre, atoms in zip(learnt["centres"], learnt["atoms"], strict=True):
            used = max(min(self.sparsity, len(atoms), x.shape[1] // 4), 1)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Orthogonal matching")  # it stops early on an exact fit
                codes = sparse_encode(x - centre, atoms, algorithm="omp", n_nonzero_coefs=used)
            errors.append(((x - centre - codes @ atoms) ** 2).sum(axis=1))
        return -0.5 * np.column_stack(errors)

    def sentence(self) -> str:
        return f"classified by a dictionary of {self.atoms} atoms for each class{self.selection}"
