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
from unspoken.core.trials import Trials
from unspoken.evaluate.crossval import for_fitting
from unspoken.evaluate.splitting.protocols import PROTOCOLS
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
    assert (tmp_path / "weights.safetensors").stat().st_size < 1.5e6


@pytest.mark.parametrize(
    ("bands", "modes", "kind"), [(0.9, 0.7, "induced"), (0.6, 0.7, "induced"), (0.6, 0.9, "steady")]
)
def test_a_view_of_two_kinds_counts_as_steady_only_if_lasting_modes_do_nearly_as_well(bands, modes, kind):
    scores = [0.5, bands, 0.95, modes, 0.5]
    views = pd.DataFrame({"view": list(FINDS), "weight": [0.3, 0.1, 0.4, 0.1, 0.1], "own_score": scores})
    weights = weights_by_effect(views, FINDS, 0.5)
    assert weights.index[0] == kind and list(weights) == pytest.approx([0.5, 0.3, 0.1])
    assert effect_in_words(weights, True).startswith(f"The effect is {kind}")
    assert "and evoked, a waveform that is locked to the start of the trial (30%" in effect_in_words(weights, True)
    assert kind not in effect_in_words(weights, False)


def test_large_studies_are_fitted_one_fold_at_a_time():
    recipe, compute = recipe_of({"recipe": "fusion"}), Compute(jobs=6)
    assert [for_fitting(recipe, compute, n).jobs for n in (400, 6000)] == [6, 1]


def test_the_pipeline_reports_the_views_from_features_on_disk(tmp_path):
    for seed in range(2):
        save_raw(tmp_path / f"eeg/S{seed}/a.fif", rhythm_raw(seed=seed))
    reading = {"recipe": "fusion", "dataset.name": "files", "dataset.path": "eeg", "compute.memory_gb": 1e-4}
    metrics = run_stages(tmp_path, QUICK | reading | {"evaluate.permutations": 99})
    assert metrics["accuracy"] > 0.9 and metrics["p_value"] == 0.01
    views = pd.read_csv(tmp_path / "reports/generated/tables/views.csv")
    assert list(views.view[:5]) == ["waveform", "bands", "filterbank", "hankel", "persistence"]
    assert_allclose(views.groupby("weighed_for").weight.sum(), [1, 1], atol=0.01)
    page = (tmp_path / "reports/index.html").read_text(encoding="utf-8")
    assert "The effect is " in page and "kernel ridge regression" in page
    drawn = {path.stem for path in (tmp_path / "reports/generated/figures").iterdir()}
    assert {"views", "class-waveforms", "band-courses"} <= drawn


@pytest.mark.slow
def test_a_real_p300_is_found_and_called_evoked(tmp_path, shared):
    trials = load_trials("files", shared / "muse-erp/p300", settings={"dataset.interval": [0, 0.8]})
    result = evaluate("fusion", trials, settings=QUICK | {"evaluate.folds": 5})
    assert result.metrics["auc"] > 0.76
    assert "The effect is evoked" in result.save_report(tmp_path).read_text(encoding="utf-8")
