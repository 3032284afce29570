"""Where a study's files lie, counted from its folder. dvc.yaml names the same paths.

DVC deletes whatever it finds in a folder that is a stage's output. Every such folder therefore lies inside one named
`generated`, where nobody keeps files of their own.
"""

import os
from pathlib import Path

# A queued experiment runs in a copy. The user's paths and the downloads belong to the project itself.
PROJECT = Path(os.environ.get("DVC_ROOT", "."))

PARAMS = Path("params.yaml")

GENERATED = Path("data/generated")
CHECKSUM_MEMO = GENERATED / "checksums.json"
PRIVATE_PATHS = GENERATED / "paths.json"
PLAN = GENERATED / "plan"
FETCHED = GENERATED / "fetched.json"
RAW = GENERATED / "raw"
DATASET = RAW / "dataset.json"
PREPROCESSED = GENERATED / "preprocessed"
TRIALS = PREPROCESSED / "trials.json"
QUALITY = PREPROCESSED / "quality.json"
FOLDS = GENERATED / "split/folds.json"
POSSIBLE = GENERATED / "split/possible.json"
MODES = GENERATED / "modes"
FEATURES = GENERATED / "features"
IMAGES = GENERATED / "images"
HELD_OUT = GENERATED / "held_out.h5"
SELECTION = GENERATED / "selection.json"
CONTROLS = GENERATED / "controls.json"
AUDIT = GENERATED / "audit.json"
EXPLAIN = GENERATED / "explain.json"
COMPARE = GENERATED / "compare.json"

DECODER = Path("models/decoder")

REPORTS = Path("reports")
REPORT = REPORTS / "index.html"
CHECK = REPORTS / "check.html"
METRICS = REPORTS / "metrics.json"
EVALUATION = REPORTS / "evaluation.json"
PREDICTIONS = REPORTS / "predictions.csv"
CURVES = REPORTS / "curves.csv"
TRAINING = REPORTS / "training.json"
TIMING = REPORTS / "timing.json"
DECOMPOSITION = REPORTS / "decomposition.csv"
DECOMPOSITION_TF = REPORTS / "decomposition_tf.csv"
REPORT_FILES = REPORTS / "generated"
FIGURES = REPORT_FILES / "figures"
TABLES = REPORT_FILES / "tables"

SWEEPS = Path("sweeps")
RUNS = SWEEPS / "runs"  # shared, so that a sweep reuses the runs of any other
