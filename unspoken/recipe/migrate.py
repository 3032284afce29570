"""Stored decoders of earlier formats, brought to the present one a version at a time.

Each migration writes out what the old file meant by the options that it lacks, so a default may change in the code
without changing a stored decoder. docs/files.md says which release wrote which format.
"""

from typing import Any

import numpy as np

from unspoken.core.learner import Learnt

Json = dict[str, Any]

FORMAT_1_KEYS = {"chain", "classes", "channels", "sfreq", "feature_shape", "weights_sha256"}
UNKNOWN_TRAINING: Json = {
    **dict.fromkeys(["trial_seconds", "unit", "interval", "files"]),
    "subjects": [],
    "dataset": {
        **dict.fromkeys(["path", "rename", "drop", "phase", "interval", "cue", "mirror"]),
        "name": "files",
        "subjects": ["all"],
        "classes": ["all"],
        "task": "classes",
    },
    "event_names": {},
    "endings": [],
    "sha256": [],
}
OPTIONS_BEFORE_3: dict[str, Json] = {
    "ica": {"eyes": None, "by_subject": False},
    "hilbert": {"level": None},
    "cepstra": {"selective": False},
}
PREPROCESS_BEFORE_4: Json = {"remove_hum": False, "core_band": None}
OPTIONS_BEFORE_4: dict[str, Json] = {
    "views": dict.fromkeys(["highpass", "lowpass", "sfreq"]),
    "whiten": {"keeps_level": False},
    "hilbert": {"waveform": False},
    "cnn": {"along": "both"},
}


def is_format_1(saved: Json) -> bool:
    """Format 1 has no checksum of its description, so only a file that holds nothing of a later format may claim it."""
    return set(saved) == FORMAT_1_KEYS and "whiten" not in saved["chain"]["preprocess"]


def _1_to_2(saved: Json, weights: Learnt) -> tuple[Json, Learnt]:
    """Format 2 added whitening, and what it takes to read a recording as in training."""
    chain, learner = saved["chain"], saved["chain"]["learner"]
    chain = chain | {
        "preprocess": chain["preprocess"] | {"whiten": None},
        "learner": learner | {"ica": learner["ica"] and learner["ica"] | {"whiten": None}},
    }
    return saved | {"chain": chain, "training": UNKNOWN_TRAINING}, weights


def _steps_of_slots(chain: Json) -> list[Json]:
    learner = chain["learner"]
    ica = learner["ica"]
    early = ica or chain  # behind ICA, the chain's own slots only passed the signal on
    shrinkage = (ica or chain["preprocess"])["whiten"]
    steps = [
        ica and {"method": "ica", "slot": "preprocess", "options": {"enabled": True, "kurtosis": ica["kurtosis"]}},
        shrinkage and {"method": "whiten", "slot": "preprocess", "options": {"shrinkage": shrinkage}},
        early["modes"] and early["modes"] | {"slot": "modes"},
        early["features"] | {"slot": "features"},
        learner["balance"] and {"method": "balance", "slot": "balance", "options": {"count": learner["balance"]}},
        learner["model"] | {"slot": "model"},
    ]
    return [step | {"options": step["options"] | OPTIONS_BEFORE_3.get(step["method"], {})} for step in steps if step]


def _2_to_3(saved: Json, weights: Learnt) -> tuple[Json, Learnt]:
    """Format 3 holds a list of steps in place of fixed slots, and several models. It added repair, the margin, rest
    and calibration."""
    chain, training = saved["chain"], saved["training"]
    preprocess = {name: value for name, value in chain["preprocess"].items() if name != "whiten"}
    preprocess |= {"margin": 0, "repair": False, "follows_eyes": False, "window_gives_way": False}
    steps = _steps_of_slots(chain)
    training = training | {
        "dataset": training["dataset"] | {"recordings": ["all"], "idle": None},
        "files": training["files"] and training["files"] | {"first_event": None, "emg": None},
        "limits": {},
        "selection": None,
    }
    description: Json = {name: saved[name] for name in ("classes", "channels", "sfreq", "weights_sha256")} | {
        "recipe": {"preprocess": preprocess, "steps": steps, "train": chain["learner"]["train"]},
        "shapes": {"data": saved["feature_shape"]},
        "personal": [],
        "calibrations": {},
        "blend": None,
        "training": training,
    }
    # Weights are numbered by their step's place among the fitted ones.
    methods = [step["method"] for step in steps]
    first_fitted = next((methods.index(name) for name in ("ica", "balance") if name in methods), len(steps) - 1)
    model = len(steps) - 1 - first_fitted
    renamed = {"0/0/cleaning" if name == "ica" else f"0/{model}/{name}": values for name, values in weights.items()}
    return description, renamed


def _3_to_4(saved: Json, weights: Learnt) -> tuple[Json, Learnt]:
    """In format 4, what `select` chose is a result of the study, and no part of the decoder. Before it, every signal
    was EEG, and trials were cut to one length."""
    training = {name: value for name, value in saved["training"].items() if name != "selection"}
    training |= {"dataset": training["dataset"] | {"signal": "eeg"}, "unequal_lengths": False}
    if saved["recipe"]["steps"][-1]["method"] == "knn":
        # One that was trained before format 3 weighs its classes alike, also where it was saved again as format 3.
        labels = {name.removesuffix("y"): y for name, y in weights.items() if name.endswith("/y")}
        weights = {f"{step}class_weights": np.ones(y.max() + 1) for step, y in labels.items()} | weights
    recipe = saved["recipe"]
    steps = [step | {"options": step["options"] | OPTIONS_BEFORE_4.get(step["method"], {})} for step in recipe["steps"]]
    recipe = recipe | {"preprocess": recipe["preprocess"] | PREPROCESS_BEFORE_4, "steps": steps}
    return saved | {"recipe": recipe, "training": training, "by_pipeline": False}, weights


MIGRATIONS = (_1_to_2, _2_to_3, _3_to_4)
DECODER_VERSION = len(MIGRATIONS) + 1


def migrated(saved: Json, weights: Learnt, version: int) -> tuple[Json, Learnt]:
    """A description and its weights of that format ``version``, as this release would have written them."""
    for migration in MIGRATIONS[version - 1 :]:
        saved, weights = migration(saved, weights)
    return saved, weights


def migrated_score(score: Json, version: int) -> Json:
    """The same for the held-out score, which came with format 2."""
    if version == 2:
        score = {"verdict_word": None, "concerns": [], "balanced_accuracy": None, "leaky_accuracy": None} | score
    return {"signal": "eeg"} | score if version < 4 else score
