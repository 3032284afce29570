"""The stages together, in this process. test_dvc.py runs them through DVC."""

import json
import zipfile
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_array_equal

from tests.helpers import SMALL, features_of, run_stages, until
from tests.sample_files import make_raw, save_raw
from unspoken.errors import UnspokenError
from unspoken.pipeline.hdf5 import read_examples, read_trials, subject_files
from unspoken.recipe.bundle import load_decoder

CHEAP = {"recipe": "bandpower-lda", "compare.enabled": False}
NO_EXTRAS = {"compare.enabled": False, "evaluate.controls": False}
ODD_LABELS = ["<script>alert(1)</script>", "=1+1", "你好 $x^$", "نعم"]


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed((folder / "reports/index.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def table(folder, name):
    return pd.read_csv(folder / f"reports/generated/tables/{name}.csv")


def test_the_default_recipe_from_plan_to_report(tmp_path):
    metrics = run_stages(tmp_path, SMALL | {"train.batch_size": 8, "evaluate.ablate": "mode", "preprocess.overlap": 0})
    assert metrics["above_chance"] and not metrics["leaky"] and metrics["simulated"]
    predictions = pd.read_csv(tmp_path / "reports/predictions.csv")
    assert (len(predictions), predictions.correct.mean()) == (metrics["n_trials"], pytest.approx(metrics["accuracy"]))
    assert len(list((tmp_path / "data/generated/images").rglob("*.png"))) == 2
    assert len(table(tmp_path, "ablation-mode")) == 6

    page = Page(tmp_path)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    order = ["SIMULATED DATA", "Above chance", "Contents", "By subject", "Every control", "We analysed"]
    assert sorted(order, key=page.text.index) == order
    figures = {path.stem: path.read_text() for path in (tmp_path / "reports/generated/figures").iterdir()}
    assert {"modes", "channel-spectra", "class-spectra", "benchmark-modes", "curves", "confusion"} <= set(figures)
    assert all("SIMULATED DATA" in svg for name, svg in figures.items() if not name.startswith("benchmark"))

    raw = read_trials(subject_files(tmp_path / "data/generated/raw")[0])
    in_memory = features_of(
        raw.take(raw.table.trial.isin(predictions.trial).to_numpy()), load_decoder(tmp_path / "models/decoder").recipe
    )
    assert_array_equal(in_memory.data, read_trials(subject_files(tmp_path / "data/generated/features")[0]).data)


@pytest.mark.parametrize(
    "changes",
    [{"recipe": "emd-cnn"}, {"recipe": "ewt-cnn"}, {"dmd.stack": True, "hilbert.channels": "mean"}],
    ids=["emd", "ewt", "stacked"],
)
@pytest.mark.slow
def test_other_decompositions_decode_too(tmp_path, changes):
    quick = {"preprocess.overlap": 0, "preprocess.channels": ["F3", "C4", "P3"], "train.batch_size": 8}
    assert run_stages(tmp_path, SMALL | NO_EXTRAS | quick | changes, until("evaluate"))["accuracy"] > 0.75


@pytest.mark.parametrize(
    ("changes", "figures", "cited"),
    [
        ({"recipe": "namemd-mrfcnn", "memd.n_directions": 8}, {"modes", "lda", "scalp"}, "Park"),
        ({"recipe": "dwt-tcncnn"}, {"input"}, "Mahapatra"),
        ({"recipe": "wavelet-svm", "ica.enabled": True}, {"modes"}, "Pressel"),
        (
            {"recipe": "cov-som", "som.iterations": 100, "eyes.method": "pca"},
            {"matrices", "class-map", "eyes"},
            "Rusnac",
        ),
        ({"recipe": "mechanism-cnn"}, {"matrices", "matrix-contrasts"}, "Rusnac"),
        ({"recipe": "dmd-spatial"}, {"mode-maps"}, None),
    ],
    ids=lambda value: value["recipe"] if isinstance(value, dict) else "",
)
@pytest.mark.slow
def test_a_recipe_brings_its_own_figures_and_citation(tmp_path, changes, figures, cited):
    run_stages(tmp_path, SMALL | NO_EXTRAS | {"simulated.subjects": 1, "train.epochs": 1} | changes)
    assert figures <= {path.stem for path in (tmp_path / "reports/generated/figures").iterdir()}
    citations = Page(tmp_path).text.rpartition("Citations")[2]
    assert [name for name in ("Park", "Mahapatra", "Pressel", "Rusnac") if name in citations] == (
        [cited] if cited else []
    )


@pytest.mark.slow
def test_the_paper_recipe_at_full_image_size(tmp_path):
    short = {"simulated.subjects": 1, "simulated.trials": 3, "train.epochs": 1, "compute.memory_gb": 0}
    changes = {"recipe": "dmd-cnn-paper", "dataset.classes": ["right", "left"], "images.count": "all"}
    assert run_stages(tmp_path, SMALL | NO_EXTRAS | short | changes, until("evaluate"))["n_trials"] >= 4
    features, rows = read_examples(tmp_path / "data/generated/features")
    assert features.x.shape == (4 * rows.trial.nunique(), 3, 656, 875)
    images = list((tmp_path / "data/generated/images").rglob("*.png"))
    assert len(images) == len(rows) and imread(images[0]).shape[:2] == (656, 875)


@pytest.mark.slow
def test_audits_on_data_without_an_effect(tmp_path):
    changes = {"simulated.effect": 0, "simulated.trials": 15, "dataset.classes": ["up", "down", "left"]}
    asked = {"evaluate.leak_audit": True, "evaluate.permutations": 20, "evaluate.sensitivity": [0.005, 0.8]}
    metrics = run_stages(tmp_path, SMALL | CHEAP | changes | asked)
    assert not metrics["above_chance"] and metrics["leak_gap"] > 0.2
    stored, text = load_decoder(tmp_path / "models/decoder").score, Page(tmp_path).text
    assert (metrics["verdict"], stored.verdict_word, stored.verdict[:9]) == ("chance", "chance", "Not above")
    assert stored.leaky_accuracy == metrics["leaky_accuracy"] and text.count("A leaky split would give") == 2
    assert (
        "The verdict was “chance”" in text and (tmp_path / "reports/generated/figures/classes-over-time.svg").exists()
    )
    assert metrics["p_value"] * 21 == pytest.approx(round(metrics["p_value"] * 21))
    assert np.mean(json.loads((tmp_path / "data/generated/audit.json").read_text())["shuffled"]) == pytest.approx(
        1 / 3, abs=0.05
    )
    text = Page(tmp_path).text
    assert all(f"smallest {kind} effect that the recipe found is 0.8" in text for kind in ("rhythm", "induced"))
    assert "did not find the largest evoked effect" in text
    assert subject_files(tmp_path / "data/generated/modes") == []


@pytest.mark.slow
def test_ablations_find_where_the_effect_is(tmp_path):
    for seed in range(2):
        raw = make_raw(
            ["F3", "F4", "O1", "O2"], labels=np.random.default_rng(seed).permutation(["yes", "no"] * 20), seed=seed
        )
        signal = raw.get_data()
        for onset in (raw.annotations.onset[raw.annotations.description == "yes"] * 128).astype(int):
            signal[2:, onset : onset + 128] += 1e-5 * np.sin(2 * np.pi * 21.5 * np.arange(128) / 128)
        save_raw(tmp_path / f"eeg/S{seed}/a.fif", raw.apply_function(lambda _, x=signal: x, channel_wise=False))
    changes = {"dataset.name": "files", "dataset.path": "eeg", "evaluate.ablate": ["band", "channels"]}
    assert run_stages(tmp_path, CHEAP | changes | {"evaluate.permutations": 20})["p_value"] < 0.01
    for kind, expected in (("band", {"beta", "alpha and beta"}), ("channels", {"occipital", "left", "right"})):
        parts = table(tmp_path, f"ablation-{kind}")
        assert set(parts.part[parts.p_corrected < 0.001].str.partition(" (")[0]) == expected


def test_labels_stay_text_and_a_leak_is_marked_everywhere(tmp_path):
    save_raw(tmp_path / "eeg/a.fif", make_raw(labels=ODD_LABELS * 5))
    changes = {"dataset.name": "files", "dataset.path": "eeg", "evaluate.protocol": "windows", "preprocess.window": 0.5}
    metrics = run_stages(tmp_path, changes | {"train.epochs": 1})
    assert metrics["leaky"] and not metrics["above_chance"]
    page, figure = Page(tmp_path), (tmp_path / "reports/generated/figures/confusion.svg").read_text(encoding="utf-8")
    assert page.tags.count("script") == 1 and all(label in page.text for label in ODD_LABELS)
    assert "你好 $x^$" in figure and "<script" not in figure and "LEAKY SPLIT" in figure
    assert set(table(tmp_path, "classes")["class"]) == {*ODD_LABELS, "'=1+1"} - {"=1+1"}
    assert set(pd.read_csv(tmp_path / "reports/predictions.csv").warning) == {"LEAKY SPLIT"}


def test_an_impossible_split_stops_before_the_modes(tmp_path):
    with pytest.raises(UnspokenError, match="2 recordings of each subject"):
        run_stages(tmp_path, SMALL | {"evaluate.protocol": "cross_recording"})
    assert not (tmp_path / "data/generated/modes").exists()


@pytest.mark.slow
def test_feis_is_at_chance(tmp_path, shared):
    feis = {"dataset.name": "feis", "dataset.path": str(shared / "feis"), "dataset.subjects": [1, 3, 4]}
    metrics = run_stages(tmp_path, feis | {"compare.enabled": False})
    assert not metrics["above_chance"] and abs(metrics["accuracy"] - 1 / 16) < 0.035  # three standard errors
    assert all(words in Page(tmp_path).text for words in ("articulators", "Beside published", "Wellington"))


@pytest.mark.slow
def test_ssvep_is_decoded(tmp_path, shared):
    changes = {"dataset.name": "ssvep-exo", "dataset.path": str(shared / "ssvep-exo")}
    metrics = run_stages(tmp_path, changes | {"evaluate.folds": 3}, until("evaluate"))
    assert metrics["above_chance"] and metrics["accuracy"] >= 0.65
    assert 428 <= metrics["n_trials"] <= 432  # repair may drop one in a hundred


@pytest.mark.slow
def test_sarmiento_vowels_through_settings_alone(tmp_path, shared):
    for archive in (shared / "sarmiento-vowels").glob("*.zip"):
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(tmp_path / "vowels")
    changes = CHEAP | {"dataset.name": "files", "dataset.path": "vowels", "files.pattern": "{subject}/s*A{label}.mat"}
    changes |= {"dataset.subjects": sorted(path.name for path in (tmp_path / "vowels").iterdir())[:3]}
    within = run_stages(tmp_path, changes | {"evaluate.protocol": "within_subject"})
    assert within["accuracy"] > 0.4 and not within["above_chance"]
    assert "Class and recording cannot be told apart" in Page(tmp_path).text
    across = run_stages(tmp_path, changes | {"evaluate.protocol": "cross_subject"})
    assert (across["n_units"], across["leaky"]) == (15, False)
    assert "unknown_order" in across["concerns"] and "same order" not in Page(tmp_path).text  # paths are not time
