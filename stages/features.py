"""Turn the modes, or the windows themselves, into what the model sees."""

import numpy as np

from stages.common import load_plan, run
from stages.inputs import load_compute
from stages.space import check_stored_rows
from unspoken.core.files import safe_name, write_json
from unspoken.core.parallel import progress
from unspoken.features.images import write_png
from unspoken.pipeline.caching import map_subjects, planned_steps
from unspoken.pipeline.hdf5 import read_examples, subject_files
from unspoken.pipeline.layout import FEATURES, IMAGES, MODES, PREPROCESSED


def write_images(count: int | str) -> None:
    """A folder a class. A sample takes the classes in turn, and one window from each trial."""
    features, rows = read_examples(FEATURES)
    if isinstance(count, int):
        rows = rows.drop_duplicates("trial")
        rows = rows.iloc[np.argsort(rows.groupby("label").cumcount().to_numpy(), kind="stable")[:count]]
    for row in progress(list(rows.itertuples()), "images"):
        folder = IMAGES / safe_name(row.label)
        folder.mkdir(exist_ok=True)
        name = f"{row.Index:06d}-{safe_name(row.trial)}-window{row.window}.png"
        write_png(folder / name, features.x[np.array([row.Index])][0])


def main() -> None:
    plan = load_plan("features")
    (step,), source = planned_steps(plan), MODES if subject_files(MODES) else PREPROCESSED
    check_stored_rows("features", [step], source)
    map_subjects([step], source=source, target=FEATURES, compute=load_compute())
    write_json(IMAGES / "method.json", {"method": step.method})  # DVC warns of an empty folder
    if step.gives == "planes":
        write_images(plan["images"])


if __name__ == "__main__":
    run(main)
