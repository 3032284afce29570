"""Nearest neighbours."""

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.examples import class_weights
from unspoken.core.learner import Learnt
from unspoken.core.section import Count
from unspoken.models.classical import Selecting


class Knn(Selecting):
    name = "knn"

    neighbours: Count = 4

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        return {"x": x.astype(np.float32), "y": y, "class_weights": class_weights(y)}

    def scores(self, x: Array, learnt: Learnt) -> Array:
        from sklearn.neighbors import KNeighborsClassifier

        knn = KNeighborsClassifier(min(self.neighbours, len(learnt["y"])), weights="distance")
        votes = knn.fit(learnt["x"], learnt["y"]).predict_proba(x)
        return np.log(votes * learnt["class_weights"] + 1e-3)

    def sentence(self) -> str:
        return f"classified by the {self.neighbours} nearest neighbours, weighted by distance{self.selection}"
