"""The folds on disk."""

from pathlib import Path

import numpy as np

from unspoken.core.files import read_json, write_json
from unspoken.core.trials import stored_table
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.splits import Split


def save_split(path: Path, split: Split) -> None:
    settings = split.settings.model_dump()
    write_json(path, {"settings": settings, "seed": split.seed, "trials": split.trials, "folds": split.folds})


def load_split(path: Path) -> Split:
    saved = read_json(path)
    trials, settings = stored_table(saved["trials"]), Splitting(**saved["settings"])
    return Split(trials, np.array(saved["folds"]), settings, saved["seed"])
