"""The recipe `fusion` from end to end."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import fit, interleaved, recipe_of, run_stages, tone
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import evaluate, load_trials
from unspoken.api.given import with_origin
from unspoken.core.compute import Compute
from unspoken.core.examples import Examples
from unspoken.core.trials import Trials, stacked, trial_table
from unspoken.datasets.effects import EFFECTS
from unspoken.evaluate.crossval import for_fitting
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.features.kernels import Kernels
from unspoken.models.fusion import effect_in_words, weights_by_effect
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.session import Session

QUICK = {"compute.jobs": 1, "evaluate.folds": 2, "evaluate.controls": False}
FINDS = {"wave": ["evoked"], "bands": ["induced"], "both": ["steady", "induced"], "modes": ["steady"], "own": []}


def evoked_trials(table, n_channels=2, seconds=0.5, seed=0):
    x = np.random.default_rng(seed).standard_normal((len(table), n_channels, round(128 * seconds)))
    x[:, ::2] += 3 * (table.label == "a").to_numpy()[:, None, None] * tone(6, 128, seconds)
    return Trials(x.astype(np.float32), table, 128.0, tuple(f"E{number}" for number in range(n_channels)))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_it_works_under_every_protocol(protocol):
    trials = with_origin(evoked_trials(interleaved(3, 2, 4, "ab")), None)
    metrics = evaluate("fusion", trials, protocol=protocol, settings=QUICK).metrics
    assert metrics["accuracy"] > 0.9
    assert metrics.get("uses_unlabelled_test_data", False) == (protocol == "cross_subject")


@pytest.mark.parametrize(("n_channels", "seconds"), [(4, 0.5), (128, 0.5), (2, 10)])
def test_a_stored_decoder_decides_one_trial_at_a_time_as_it_does_all_at_once(tmp_path, n_channels, seconds):
    train, new = (
        evoked_trials(interleaved(1, 1, n, "ab").assign(subject=name), n_channels, seconds, n)
        for name, n in (("known", 6), ("new", 2))
    )
    decoder = fit(recipe_of({"recipe": "fusion"}), train)
    save_decoder(tmp_path, decoder)
    session = Session(load_decoder(tmp_path))
    in_turn = [session.predict_proba(trial) for trial in new.in_blocks(1)]
    assert_allclose(np.vstack(in_turn), Session(decoder).predict_proba(new), atol=1e-4)
    same_person = replace(new, table=new.table.assign(subject="known"))
    assert list(Session(decoder).predict_proba(same_person).argmax(axis=1)) == list(new.table.label == "b")
    assert (tmp_path / "weights.safetensors").stat().st_size < 3e6


@pytest.mark.parametrize(
    ("bands", "modes", "kind"), [(0.9, 0.7, "induced"), (0.6, 0.7, "induced"), (0.6, 0.9, "steady")]
)
def test_a_view_of_two_kinds_counts_as_steady_only_if_lasting_modes_do_nearly_as_well(bands, modes, kind):
    scores = [0.5, bands, 0.95, modes, 0.5]
    views = pd.DataFrame({"view": list(FINDS), "weight": [0.3, 0.1, 0.4, 0.1, 0.1], "own_score": scores})
    weights = weights_by_effect(views, FINDS, 0.5)
    assert weights.index[0] == kind and list(weights) == pytest.approx([0.5, 0.3, 0.1])
    first, second = effect_in_words(weights, True).split(" and ")
    assert kind in first and second.startswith("an evoked waveform that is locked to the start of the trial (30%")
    assert kind not in effect_in_words(weights, False)


@pytest.mark.parametrize(("bands", "kind"), [(0.7, "sequence"), (0.84, "sequence"), (0.9, "induced")])
def test_the_kernels_stand_for_a_word_at_its_own_time_unless_a_plainer_view_does_as_well(bands, kind):
    views = pd.DataFrame({"view": ["bands", "kernels"], "weight": [0.2, 0.8], "own_score": [bands, 0.95]})
    words = effect_in_words(weights_by_effect(views, FINDS | {"kernels": Kernels.finds}, 0.25), True)
    assert kind in words.split(" and ")[0]


def test_large_studies_are_fitted_one_fold_at_a_time():
    recipe, compute = recipe_of({"recipe": "fusion"}), Compute(jobs=6)
    assert [for_fitting(recipe, compute, n).jobs for n in (400, 6000)] == [6, 1]


@pytest.mark.slow
def test_the_pipeline_reports_the_views_from_features_on_disk(tmp_path):
    for seed in range(2):
        save_raw(tmp_path / f"eeg/S{seed}/a.fif", rhythm_raw(seed=seed))
    reading = {"recipe": "fusion", "dataset.name": "files", "dataset.path": "eeg", "compute.memory_gb": 1e-4}
    metrics = run_stages(tmp_path, QUICK | reading | {"evaluate.permutations": 99})
    assert metrics["accuracy"] > 0.9 and metrics["p_value"] < 0.01
    views = pd.read_csv(tmp_path / "reports/generated/tables/views.csv")
    assert list(views.view[:5]) == ["waveform", "bands", "filterbank", "hankel", "persistence"]
    assert list(views.view[5:9]) == ["envelopes", "kernels", "slow", "high"] and views.score_without.min() > 0.8
    assert_allclose(views.groupby("weighed_for").weight.sum(), [1, 1], atol=0.01)
    page = (tmp_path / "reports/index.html").read_text(encoding="utf-8")
    assert "weights point to " in page and "kernel ridge regression" in page
    drawn = {path.stem for path in (tmp_path / "reports/generated/figures").iterdir()}
    assert {"views", "class-means", "band-courses", "band-orders", "word-courses", "slow-potentials"} <= drawn
    assert "high-band" in drawn and "nothing above 40 Hz" in page and "MiniRocket" in page


def fitted_on(x, y, sfreq, features):
    """Each view's held-out score in the fit to all trials, and what else the model learnt."""
    trials = Trials(
        x.astype(np.float32), trial_table("S", list(map(str, y))), sfreq, tuple(map(str, range(x.shape[1])))
    )
    recipe = recipe_of({"recipe": "fusion", "recipes.fusion.features": features})
    steps = recipe.fresh_steps(y.max() + 1)
    steps.fit(replace(Examples.of(stacked(list(recipe.features(trials)))), y=y, origins=None), np.random.default_rng(0))
    return dict(zip(features, steps.model.learnt["own scores"][0], strict=True)), steps.model.learnt


@pytest.mark.parametrize(("n_classes", "n_channels"), [(2, 2), (6, 32), (30, 8)])
def test_a_word_at_its_own_time_is_found_by_the_envelopes_alone(rng, n_classes, n_channels):
    y, times = rng.permutation(np.arange(120) % n_classes), np.arange(256) / 128
    patterns, courses = EFFECTS["sequence"](y, np.ones((n_classes, n_channels)), None, times, rng)
    assert courses.var() == pytest.approx(1)
    x = patterns * courses + rng.standard_normal((len(y), n_channels, len(times)))
    scores, _ = fitted_on(x, y, 128.0, ["envelopes", "waveform", "bands"])
    assert scores.pop("envelopes") > 0.75 and max(scores.values()) < 1 / n_classes + 0.15


def test_the_kernels_find_which_of_two_muscles_contracts_first(rng):
    y, times = np.arange(60) % 2, np.arange(500) / 250
    starts = rng.uniform(0.3, 1.4, (60, 1)) + 0.25 * (y[:, None] == [0, 1])
    x = rng.standard_normal((60, 2, 500)) * (1 + 3 * np.exp(-(((times - starts[..., None]) / 0.1) ** 2)))
    scores, _ = fitted_on(x, y, 250.0, ["kernels", "high"])
    assert scores["kernels"] > 0.9 and scores["high"] < 0.7


@pytest.mark.parametrize(("hz", "view"), [((0.5, 1), "slow"), ((42, 45), "high"), ((380, 430), "high")])
def test_an_effect_outside_the_core_band_falls_to_its_own_view(rng, hz, view):
    y = np.arange(60) % 2
    x = rng.standard_normal((60, 2, 1000)) + 0.5 * np.array([[tone(each, 1000, 1)] for each in hz])[y]
    scores, learnt = fitted_on(x, y, 1000.0, ["slow", "high", "envelopes"])
    assert scores[view] > 0.9 and learnt["scores without"][0, list(scores).index(view)] < 0.8
    assert (learnt["scores without the high band"][0] > 0.9) == (view == "slow")


@pytest.mark.parametrize("mains", [50.05, 59.95])
def test_hum_that_goes_with_the_class_is_not_decoded_though_the_mains_is_not_declared(rng, mains):
    y, times = np.arange(80) % 2, np.arange(256) / 256
    cycles = mains * times + rng.random((80, 1, 1))
    hum = 30 * y[:, None, None] * (np.sin(2 * np.pi * cycles) + 0.3 * np.sin(4 * np.pi * cycles))
    features = ["waveform", "bands", "hankel", "envelopes", "kernels", "slow", "high"]
    scores, _ = fitted_on(rng.standard_normal((80, 2, 256)) + hum * [[1], [-0.5]], y, 256.0, features)
    assert max(scores.values()) < 0.68


def test_a_mirrored_end_does_not_give_a_trials_length_away(rng):
    y = np.arange(80) % 2
    x = np.array([np.pad(rng.standard_normal((2, n)), ((0, 0), (0, 280 - n)), "symmetric") for n in 280 - 50 * y])
    scores, _ = fitted_on(x, y, 250.0, ["bands", "hankel", "envelopes", "kernels", "slow", "high"])
    assert max(scores.values()) < 0.68


@pytest.mark.slow
def test_a_real_p300_is_found_and_called_evoked(tmp_path, shared):
    trials = load_trials("files", shared / "muse-erp/p300", settings={"dataset.interval": [0, 0.8]})
    result = evaluate("fusion", trials, settings=QUICK | {"evaluate.folds": 5})
    assert result.metrics["auc"] > 0.76
    assert "point to an evoked waveform" in result.save_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(("sfreq", "n_channels", "seconds"), [(32, 1, 1), (64, 2, 0.25), (2000, 2, 0.5)])
def test_every_view_copes_with_the_rate_the_channels_and_the_length(rng, sfreq, n_channels, seconds):
    y = np.arange(16) % 2
    x = rng.standard_normal((16, n_channels, round(sfreq * seconds))) * (1 + 4 * y[:, None, None])
    features = [view.name for view in recipe_of({"recipe": "fusion"}).steps[0].parts]
    scores, learnt = fitted_on(x, y, float(sfreq), features)
    assert scores["bands"] > 0.9 and all(np.isfinite(values).all() for values in learnt.values())
    assert sfreq > 80 or learnt["shares"][0, -1] == 0
