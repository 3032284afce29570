"""--until and --adapt, as `predict` takes them."""

import json
import re
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks import confidence
from tests.helpers import run_stages, until
from tests.sample_files import make_raw, rhythm_raw, save_raw
from tests.test_released import FROZEN
from tests.use.test_predict import OWN, table_of
from unspoken.api import RecipeClassifier, evaluate, load_trials
from unspoken.recipe.bundle import load_decoder

REVERSED = {"yes": 25, "no": 10}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("session")
    save_raw(folder / "eeg/a.fif", rhythm_raw())
    save_raw(folder / "people/Ann/a.fif", rhythm_raw(seed=1))
    save_raw(folder / "people/Bob/a.fif", rhythm_raw(seed=2, hz=REVERSED))
    changes = {"recipe": "bandpower-lda", "evaluate.controls": False, "explain.enabled": False}
    run_stages(folder, OWN | changes, until("evaluate"))
    return folder


@pytest.fixture
def run(study, predict):
    """On the recordings of Ann, of Bob, or of both."""
    return lambda whose, *flags, **kept: predict(study / "models/decoder", study / "people" / whose, *flags, **kept)


def test_until_answers_once_for_the_repeats_of_a_label(run):
    single = table_of(run("Ann", "--format", "csv"))
    output = run("Ann", "--until", 0.995, "--score", "--format", "csv")
    table = table_of(output)
    answers = table[table.predicted.notna()]
    assert single.confidence.max() < 0.995 <= answers.confidence.min() and (answers.predicted == answers.label).all()
    assert list(answers.repeats) == [2] * 12 and set(table.note.dropna()) == {"not sure yet"}
    assert "answered 12 of 12 attempts, after 2.0 repeats" in output.err


def test_adapting_scores_the_rest_and_saves_a_decoder_for_that_person(tmp_path, study, run, predict):
    found = json.loads(run("Bob", "--adapt", 12, "--save", tmp_path / "bob", "--format", "json").out)
    assert found["score"]["n_trials"] == len(found["predictions"]) == 12 and found["score"]["accuracy"] == 1
    assert load_decoder(tmp_path / "bob").score.protocol == "new recording"
    save_raw(tmp_path / "later.fif", rhythm_raw(seed=3, hz=REVERSED))
    assert "100.0% of 24" in predict(tmp_path / "bob", tmp_path / "later.fif", "--score").out
    assert "trained on this recording" in predict(tmp_path / "bob", study / "people/Bob", "--score").out


def test_each_person_of_a_folder_is_adapted_to_alone(tmp_path, run):
    table = table_of(run("", "--adapt", 12, "--format", "csv"))
    assert len(table) == 24 and (table.predicted == table.label).all()
    assert "one person's decoder" in run("", "--adapt", 0, "--save", tmp_path / "both", status=1).err
    assert "may be too high for anyone else" in run("", "--min-confidence", 0.9).err


def test_recentring_needs_no_labels(tmp_path, study, run):
    assert "without their labels" in run("Ann", "--adapt", 0, "--step", 4, "--save", tmp_path / "ann").err
    before, after = load_decoder(study / "models/decoder"), load_decoder(tmp_path / "ann")
    assert after.score == before.score and after.calibrations == before.calibrations and after.blend is None
    assert not np.allclose(after.fitted_steps.model.learnt["mean"], before.fitted_steps.model.learnt["mean"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--until 0.5", "above chance"),
        ("--until 1", "below 1"),
        ("--until 0.9 --min-confidence 0.8", "Leave out --min-confidence"),
        ("--max-repeats 3", "Add --until"),
        ("--adapt 1", "1 trial cannot show 2 classes"),
        ("--adapt 24", "no trial left"),
        ("--adapt 25", "(no: 12, yes: 12)"),
        ("--adapt 8 --sliding", "--adapt 0"),
        ("--save nowhere", "Add --adapt"),
    ],
)
def test_what_cannot_work_is_refused(run, flags, message):
    assert message in run("Ann", *flags.split(), status=1).err


def test_a_decoder_of_an_earlier_release_needs_labelled_trials_for_until(tmp_path, predict):
    old = FROZEN / "decoders/bandpower-lda"
    decoder = load_decoder(old)
    raw = rhythm_raw(hz=dict(zip(decoder.classes, [10, 25, 17], strict=False)))
    raw.add_channels([make_raw(["O1"], labels="abc" * 12)])
    save_raw(tmp_path / "a.fif", raw.rename_channels(dict(zip(raw.ch_names, decoder.channels, strict=True))))
    assert "has no calibration" in predict(old, tmp_path / "a.fif", "--until", 0.9, status=1).err
    output = predict(old, tmp_path / "a.fif", "--until", 0.9, "--adapt", 16, "--format", "json")
    assert json.loads(output.out)["score"]["accuracy"] >= 0.9


def test_a_classifier_is_calibrated_unless_told_otherwise(rng):
    x, y = rng.standard_normal((80, 4, 128)), np.arange(80) % 2
    own, calibrated = (
        RecipeClassifier("bandpower-lda", sfreq=128, calibrate=asked).fit(x[:40], y[:40]).predict_proba(x[40:])
        for asked in (False, True)
    )
    assert own.max(axis=1).mean() > 0.7 and calibrated.max() < 0.6
    assert (own.argmax(axis=1) == calibrated.argmax(axis=1)).all()


def test_the_report_has_the_curve_for_held_out_subjects(tmp_path, study):
    trials = load_trials("files", study / "people", settings={"files.pattern": "{subject}/*.fif", "compute.jobs": 1})
    settings = {"evaluate.controls": False, "explain.enabled": False}
    page = evaluate("bandpower-lda", trials, protocol="cross_subject", settings=settings).save_report(tmp_path)
    curve = pd.read_csv(tmp_path / "tables/adaptation.csv").set_index("n_trials")
    assert list(curve.index) == [0, 4, 8] and (curve.unadapted < 0.1).all() and curve.from_scratch[8] > 0.9
    assert curve.adapted[0] < 0.1 and curve.adapted[8] > 0.9
    # Without adaptation it is at chance, so the curve is the only advice.
    assert re.findall('id="figure-(reliability|thresholds|adaptation)"', page.read_text("utf-8")) == ["adaptation"]
    assert not pd.read_csv(tmp_path / "tables/repeats.csv").query("until == 0.95").answered.any()


def test_a_classifier_that_needs_more_than_a_few_trials_is_still_evaluated(study):
    trials = load_trials("files", study / "people", settings={"files.pattern": "{subject}/*.fif", "compute.jobs": 1})
    theirs = make_pipeline(FunctionTransformer(lambda x: x.var(axis=-1)), KNeighborsClassifier(15))
    settings = {"evaluate.controls": False, "evaluate.leak_audit": False, "explain.enabled": False}
    assert evaluate(theirs, trials, protocol="cross_subject", settings=settings).metrics["n_trials"] == 48


@pytest.mark.slow
def test_until_keeps_its_word_on_later_n170_recordings(tmp_path, shared):
    found = confidence.until(Namespace(data=shared, recipe="xdawn-tangent"), tmp_path)
    row = found[found.until == 0.95].iloc[0]
    assert found.right[0] < 0.7 and row.right >= 0.9 and row.answered > 0.7 * row.attempts
