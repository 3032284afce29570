"""Support vector machines."""

from itertools import combinations
from typing import Literal

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.learner import Learnt
from unspoken.core.section import Positive
from unspoken.models.classical import Selecting


class Svm(Selecting):
    """Its margins pass through a softmax, which only ranks the classes. The decoder's calibration does the rest."""

    name = "svm"

    kernel: Literal["rbf", "linear"] = "rbf"
    c: Positive = 1.0

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        from sklearn.svm import SVC, LinearSVC

        if self.kernel == "linear":
            linear = LinearSVC(C=self.c, dual=False, tol=1e-3, class_weight="balanced").fit(x, y)
            return {"weights": linear.coef_, "bias": linear.intercept_}
        svm = SVC(C=self.c, gamma=1 / x.shape[1], class_weight="balanced").fit(x, y)
        owners = y[svm.support_]
        sign = -1 if len(svm.classes_) == 2 else 1  # scikit-learn flips the binary case
        pairs = combinations(svm.classes_, 2)
        weights = [svm.dual_coef_[b - 1] * (owners == a) + svm.dual_coef_[a] * (owners == b) for a, b in pairs]
        return {"vectors": svm.support_vectors_, "weights": sign * np.array(weights), "bias": sign * svm.intercept_}

    def scores(self, x: Array, learnt: Learnt) -> Array:
        if self.kernel == "linear":
            return super().scores(x, learnt)
        from sklearn.metrics.pairwise import rbf_kernel

        margins = rbf_kernel(x, learnt["vectors"]) @ learnt["weights"].T + learnt["bias"]
        votes, confidence = np.zeros((2, len(x), len(learnt["seen"])))
        for margin, pair in zip(margins.T, combinations(range(votes.shape[1]), 2), strict=True):
            votes[:, pair] += np.column_stack([margin >= 0, margin < 0])
            confidence[:, pair] += np.column_stack([margin, -margin])
        return votes + confidence / (3 * (np.abs(confidence) + 1))  # the confidence only breaks ties

    def sentence(self) -> str:
        return f"classified by a support vector machine ({self.kernel} kernel, C = {self.c:g}){self.selection}"
