"""Small studies, and a decoder that is right where it is told to be."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tests.helpers import split_of, tone, trials_of
from unspoken.evaluate.controls import gather_evidence
from unspoken.evaluate.scoring.decisions import probability_columns
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.summary import summarise
from unspoken.pipeline.disk_store import read_result, write_result

N = 90
PLAN = ControlsPlan(enabled=True, mains=50, recorded_lowpass=None)


def subject(name="S1", labels=None, seed=0, channels=("C3", "C4"), **columns):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(list("abc") * (N // 3)) if labels is None else labels
    x = rng.standard_normal((len(labels), len(channels), 256))
    return trials_of(x, labels, channels=channels, subject=name, **columns)


def class_signal(trials, hz):
    return (trials.table.label.factorize()[0][:, None, None] * tone(hz)).astype(np.float32)


def held_out_of(split, right):
    """Of a decoder that is right on ``right``, and otherwise names the next class."""
    y, n_classes = split.class_numbers(split.kept.label), len(split.classes)
    probabilities = np.eye(n_classes)[np.where(right, y, (y + 1) % n_classes)]
    held_out = pd.DataFrame(probabilities, columns=probability_columns(split))
    return held_out.assign(trial=split.kept.trial, repeat=0, fold=split.folds[0])[split.folds[0] >= 0]


def summary_of(subjects, right=None, audit=None, plan=PLAN, **settings):
    """By default the decoder is right on 60%. The evidence passes through JSON, as between the stages."""
    split = split_of(pd.concat([trials.table for trials in subjects], ignore_index=True), **settings)
    right = np.arange(len(split.kept)) % 5 < 3 if right is None else right
    evidence = through_json(gather_evidence(subjects, split, plan))
    return summarise(held_out_of(split, right), split, 1.0, evidence, audit)[0]


def through_json(record):
    with TemporaryDirectory() as folder:
        write_result(Path(folder, "record.json"), record)
        return read_result(Path(folder, "record.json"), type(record))


def judged(*arguments, **settings):
    verdict = summary_of(*arguments, **settings).verdict
    return verdict.word, verdict.concerns
