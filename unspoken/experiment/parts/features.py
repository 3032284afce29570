"""Turn the modes, or the windows themselves, into what the model sees."""

from pathlib import Path

import numpy as np

from unspoken.core.compute import Compute
from unspoken.core.files import safe_name, write_json
from unspoken.core.parallel import progress
from unspoken.experiment.parts.modes import transform_rows
from unspoken.experiment.store import Store
from unspoken.features.images import write_png
from unspoken.recipe.recipe import PlannedStep


def run(store: Store, compute: Compute, steps: list[PlannedStep], n_images: int | str) -> None:
    transform_rows(store, compute, steps, "modes" if store.keys("modes") else "preprocess", "features")

    def write_images(folder: Path, count: int | str) -> None:
        """A folder a class. A sample takes the classes in turn, and one window from each trial."""
        write_json(folder / "method.json", {"method": steps[-1].method})  # DVC warns of an empty folder
        features, rows = store.examples("features")
        if isinstance(count, int):
            rows = rows.drop_duplicates("trial")
            rows = rows.iloc[np.argsort(rows.groupby("label").cumcount().to_numpy(), kind="stable")[:count]]
        for row in progress(list(rows.itertuples()), "images"):
            path = folder / safe_name(row.label) / f"{row.Index:06d}-{safe_name(row.trial)}-window{row.window}.png"
            path.parent.mkdir(exist_ok=True)
            write_png(path, steps[-1].picture(features.x[np.array([row.Index])][0]))

    store.save("images", n_images if steps[-1].gives == "planes" else 0, write_images)
