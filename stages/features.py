"""Turn the modes, or the windows themselves, into what the model sees."""

from pathlib import Path

import numpy as np

from stages.common import FEATURES, MODES, PREPROCESSED, load_compute, load_plan, run
from unspoken.features.images import write_png
from unspoken.parallel import progress
from unspoken.settings.methods import METHODS
from unspoken.settings.plans import FeaturesPlan
from unspoken.steps import describe, map_subjects
from unspoken.store import read_rows, safe_name, write_json

IMAGES = Path("data/images")


def write_images(count: int | str) -> None:
    """A folder a class. A sample takes the classes in turn, and one window from each trial."""
    x, rows = read_rows(FEATURES, memory_gb=0)
    if isinstance(count, int):
        rows = rows.drop_duplicates("trial")
        rows = rows.iloc[np.argsort(rows.groupby("label").cumcount().to_numpy(), kind="stable")[:count]]
    for row in progress(list(rows.itertuples()), "images"):
        folder = IMAGES / safe_name(row.label)
        folder.mkdir(exist_ok=True)
        name = f"{row.Index:06d}-{safe_name(row.trial)}-window{row.window}.png"
        write_png(folder / name, x[np.array([row.Index])][0])


def main() -> None:
    plan = load_plan("features", FeaturesPlan)
    method = METHODS[plan.features.method]
    source = MODES if method.takes == "modes" else PREPROCESSED
    map_subjects(describe, plan.features, source=source, target=FEATURES, jobs=load_compute().jobs)
    write_json(IMAGES / "method.json", {"method": plan.features.method})  # DVC warns of an empty folder
    if method.gives == "planes":
        write_images(plan.images.count)


if __name__ == "__main__":
    run(main)
