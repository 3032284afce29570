"""Our training loop against a bare torch loop on the same network and examples, one core each."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import numpy as np
import torch

from benchmarks.timing import median_seconds, recipe_named
from unspoken.core.examples import Examples
from unspoken.core.learner import Setup
from unspoken.core.trials import Trials, trial_table
from unspoken.models.network import Network
from unspoken.pipeline.hdf5 import read_examples, write_trials

N_EXAMPLES, SHAPE, N_CLASSES, BATCH = 5_000, (6, 33, 16), 11, 32


def main() -> None:
    recipe, rng = recipe_named("dmd-cnn", {"train.epochs": 1}), np.random.default_rng(0)
    x, y = rng.random((N_EXAMPLES, *SHAPE), np.float32), rng.integers(N_CLASSES, size=N_EXAMPLES)
    torch.set_num_threads(1)

    def bare() -> None:
        network = cast(Network, recipe.model).network(SHAPE, N_CLASSES, 128)
        optimiser, inputs, targets = (
            torch.optim.Adam(network.parameters(), fused=True),
            torch.tensor(x),
            torch.tensor(y),
        )
        for batch in torch.randperm(N_EXAMPLES).split(BATCH):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(inputs[batch]), targets[batch]).backward()
            optimiser.step()

    with TemporaryDirectory() as folder:
        for subject, part in enumerate(np.array_split(x, 15)):
            write_trials(
                Path(folder, f"{subject:02d}.h5"), [Trials(part, trial_table("", ["?"] * len(part)), 128, ("",))]
            )
        model, rows = recipe.model.learner(Setup(SHAPE, N_CLASSES, 128, recipe.train)), np.arange(N_EXAMPLES)
        ours = [
            partial(model.fit, Examples(source, rows, y), None, 0) for source in (x, read_examples(Path(folder))[0].x)
        ]
        times = median_seconds(bare, *ours, rounds=5)
    for name, seconds in zip(("bare loop", "from memory", "from HDF5"), times, strict=True):
        print(f"{name:12}{N_EXAMPLES / seconds:7,.0f} examples a second, {times[0] / seconds:.0%} of the bare loop")


if __name__ == "__main__":
    main()
