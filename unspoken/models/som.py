"""A self-organising map whose nodes are labelled by vote (Rusnac 2022), through MiniSom."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from unspoken.core import papers
from unspoken.core.arrays import Array
from unspoken.core.examples import class_weights
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.learner import Learnt
from unspoken.core.section import Many
from unspoken.models.classical import Selecting


class Som(Selecting):
    name, citation = "som", papers.RUSNAC_THESIS

    size: Annotated[int, Field(ge=2, le=200)] = 31
    iterations: Many = 4000

    def learn(self, x: Array, y: Array, groups: Array, seed: int) -> Learnt:
        from minisom import MiniSom
        from sklearn.metrics import pairwise_distances_argmin

        shape = (self.size, self.size, x.shape[1])
        sigma = max(self.size / 8, 1)
        som = MiniSom(*shape, sigma=sigma, random_seed=seed, sigma_decay_function="linear_decay_to_one")
        som.random_weights_init(x)
        som.train(x[np.random.default_rng(seed).integers(len(x), size=self.iterations)], self.iterations)
        nodes = som.get_weights().reshape(-1, x.shape[1])
        votes = np.zeros((len(nodes), y.max() + 1))
        np.add.at(votes, (pairwise_distances_argmin(x, nodes), y), class_weights(y)[y])
        return {"nodes": nodes.astype(np.float32), "votes": votes.reshape(self.size, self.size, -1)}

    def scores(self, x: Array, learnt: Learnt) -> Array:
        """The votes of the nearest node that any training example chose."""
        from sklearn.metrics import pairwise_distances_argmin

        votes = learnt["votes"].reshape(self.size**2, -1)
        chosen = votes.any(axis=1)
        return np.log(votes[chosen][pairwise_distances_argmin(x, learnt["nodes"][chosen])] + 0.1)

    def sentence(self) -> str:
        return (
            f"classified by a self-organising map of {self.size} by {self.size} nodes, labelled by vote{self.selection}"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.planes import class_map

        if "votes" in shown.learnt:
            yield Exhibit(
                "class-map",
                "The map fitted on all trials. A node has its majority's colour, paler the more mixed its votes; "
                "white nodes got none.",
                class_map(shown.learnt["votes"], shown.classes),
            )
