"""Recipes on Somach's four words, by block, with MiniRocket on the same trials and folds. It is muscle, not brain.

    python -m benchmarks.words DATA [--recipes fusion ...] [--blocks A-overt ...] [--seeds 0 1 2]
    python -m benchmarks.words DATA --papers --blocks A-overt B-mouthed --seeds 0

MiniRocket is aeon's, which unspoken does not depend on. Without it, its column is left out. To keep aeon's own
requirements out of your environment, put it in a folder of its own:

    pip install --no-deps --target build/aeon aeon==1.6.0 deprecated wrapt
    PYTHONPATH=build/aeon python -m benchmarks.words DATA
"""

import argparse
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from unspoken.api import evaluate, load_trials
from unspoken.core.arrays import Array

BLOCKS = ["A-overt", "A-mouthed", "A-exaggerated", "B-overt", "B-whispered", "B-mouthed", "B-exaggerated", "B-covert"]
PAPERS = [
    *("dmd-cnn-paper", "namemd-mrfcnn", "wpd-mrfcnn", "mfaemd-dictionary", "wavelet-svm", "dwt-tcncnn"),
    *("eegnet", "deepconvnet", "shallowconvnet", "c2cm"),
    *("cov-cnn", "cov-convlstm", "cov-som", "mfcc-cnn", "lpc-cnn", "mechanism-cnn"),
]
REDUCED = {"dmd-cnn-paper": {"hilbert.image": [82, 110]}}  # an eighth of each side, to run in minutes
EVERY_RUN = {"evaluate.controls": False, "evaluate.leak_audit": False, "evaluate.permutations": 0, "compute.jobs": 1}


def _centred(x: Array) -> Array:
    return x - x.mean(axis=-1, keepdims=True)


def minirocket() -> Any:
    """Dempster et al. 2021, with 5,000 features of the signal less its mean, and that paper's classifier."""
    transforms = import_module("aeon.transformations.collection.convolution_based")  # which no extra installs
    return make_pipeline(
        FunctionTransformer(_centred),
        transforms.MiniRocket(n_kernels=5000, random_state=0),
        StandardScaler(with_mean=False),
        RidgeClassifierCV(np.logspace(-3, 3, 10)),
    )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds studyA_3phase and studyB_5phase")
    parser.add_argument("--recipes", nargs="*", default=["fusion"])
    parser.add_argument("--papers", dest="recipes", action="store_const", const=PAPERS, help="the papers' systems")
    parser.add_argument("--blocks", nargs="+", choices=BLOCKS, default=BLOCKS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    return parser.parse_args()


def main() -> None:
    given = _arguments()
    decoders: dict[str, Any] = {recipe: recipe for recipe in given.recipes}
    if find_spec("aeon"):
        decoders["MiniRocket"] = minirocket()
    else:
        print("aeon is not installed, so MiniRocket is left out. --help says how to get it.")
    table = pd.DataFrame(np.nan, given.blocks, list(decoders))
    for block in given.blocks:
        trials = load_trials("somach", given.data, settings={"dataset.recordings": block, "dataset.classes": "words"})
        for name, decoder in decoders.items():
            settings = EVERY_RUN | REDUCED.get(name, {})
            results = (evaluate(decoder, trials, settings=settings, seed=seed) for seed in given.seeds)
            table.loc[block, name] = 100 * np.mean([result.metrics["balanced_accuracy"] for result in results])
            print(f"{block}, {name}: {table.loc[block, name]:.1f}", flush=True)
    table.loc["Mean"] = table.mean()
    print(f"Balanced accuracy in percent; chance is 25.\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
