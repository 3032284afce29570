"""The report's page, its references, and the explanation in it."""

import re
import tracemalloc
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.explain import SITE, planted
from tests.helpers import STAGES, run_stages, trials_of
from unspoken import api
from unspoken.core import papers
from unspoken.core.compute import ONE_CORE
from unspoken.core.exhibit import Shown
from unspoken.core.figures.drawing import class_colours, house_style, to_svg, with_note
from unspoken.core.figures.planes import spectra
from unspoken.core.figures.traces import means_exhibit
from unspoken.decompose.hankel_dmd import Dmd
from unspoken.features.hilbert import Hilbert
from unspoken.report import references, score_figures
from unspoken.report.signal import power_exhibits, short_time_power

FIXED = {"by_time": ["start", "stop"], "by_channel": ["channel"], "by_channel_count": ["n_channels"]}
FIXED |= {"generalisation": ["train_start", "test_start"], "by_trial_count": ["n_trials"]}
ASKED = {
    "explain.enabled": True,
    "explain.window": 0.5,
    "explain.permutations": 100,
    "evaluate.folds": 2,
    "evaluate.controls": False,
    "preprocess.lowpass": 24,
    "preprocess.window": None,
    "compute.jobs": 1,
}


def text_of(page):
    return " ".join(re.sub(r"<(style|title)>.*?</\1>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S).split())


@pytest.fixture(scope="module")
def old_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    small = {"simulated.subjects": 1, "simulated.trials": 12, "simulated.effect": 3, "dataset.classes": ["up", "left"]}
    changes = ASKED | small | {"recipe": "bandpower-lda", "compare.enabled": False}
    run_stages(folder, changes, [stage for stage in STAGES if stage != "check"])
    return folder / "reports"


def test_an_old_study_gets_the_tables_with_their_fixed_names(old_study):
    for name, columns in FIXED.items():
        table = pd.read_csv(old_study / f"generated/tables/{name}.csv")
        assert {*columns, "score", "chance", "ci_low", "ci_high"} <= set(table) and table.score.max() > 0.8
        assert (old_study / f"generated/figures/{name}.svg").exists()
    # A quick recipe is itself refitted, so its curve ends at its score.
    metrics = pd.read_json(old_study / "metrics.json", typ="series")
    assert table.score.iloc[-1] == pytest.approx(metrics.balanced_accuracy, abs=1e-5)


def test_the_page_says_simulated_once_and_each_file_says_it_too(old_study):
    page, text = (old_study / "index.html").read_text("utf-8"), text_of(old_study / "index.html")
    assert text.count("SIMULATED") == 1 and "thesis" not in text.partition("Citations")[0]
    for figure in (old_study / "generated/figures").iterdir():
        assert "".join(ElementTree.parse(figure).getroot().itertext()).count("SIMULATED DATA") == 1
    assert re.findall(r'<li><a href="#(\w+)"', page) == re.findall(r'<h2 id="(\w+)"', page)
    assert page.index('id="verdict"') < page.index("<nav") < page.index("<figure") < page.index("<table")
    assert "EWT" not in text and not list(old_study.glob("*/benchmark*"))
    assert "the first 16" not in text and "doi:10.1016/j.neuroimage.2013.10.067" in text
    assert "S01" in (old_study / "generated/figures/power.svg").read_text("utf-8")


def test_epochs_are_explained_in_their_own_time_and_a_blind_recipe_is_called_out(tmp_path):
    import mne

    trials = planted("evoked", 2.5, 0, n_subjects=1, n_trials=60, seconds=1.5)
    info, events = mne.create_info(list(trials.channels), trials.sfreq, "eeg"), np.zeros((len(trials), 3), int)
    events[:, 0], events[:, 2] = 500 * np.arange(len(trials)), 1 + (trials.table.label == "yes")
    epochs = mne.EpochsArray(trials.data * 1e-6, info, events, tmin=-0.5, verbose="error")
    asked = ASKED | {"preprocess.channels": ["F3", SITE]}
    result = api.evaluate("bandpower-lda", epochs, settings=asked)
    text = text_of(result.save_report(tmp_path))
    assert_allclose(pd.read_csv(tmp_path / "tables/by_time.csv").score, result.explanation["by_time"].score, atol=1e-5)
    assert "The best, from 0.25 to 0.75 s" in text and f"has 1 electrode: {SITE}." in text
    assert "The recipe is at chance, but the probe is not" in text and "no trend to go on from" in text


def test_references_are_whole_and_their_bibtex_is_well_formed():
    assert references.as_text(papers.PARK).endswith(
        "Frontiers in Human Neuroscience 17, 1186594. doi:10.3389/fnhum.2023.1186594"
    )
    assert references.as_text(papers.MAHAPATRA).startswith("Mahapatra, N. C. & Bhuyan, P. (2022).")
    assert Dmd.citation[:2] == (papers.SCHMID, papers.TU)
    works = [paper for paper in vars(papers).values() if isinstance(paper, papers.Paper)]
    bibtex = references.as_bibtex([*works, "Me & you (2020). 100% of_it"])
    entries = re.findall(r"@\w+\{([a-z0-9]+),\n((?:  \w+ = \{.*\},\n)+)\}\n", bibtex)
    assert len({key for key, _ in entries}) == len(works) + 1
    assert all(fields.count("{") == fields.count("}") for _, fields in entries)
    assert r"Me \& you (2020). 100\% of\_it" in bibtex and "{xDAWN} algorithm" in bibtex and "3999--4010" in bibtex


def test_a_pattern_is_zero_where_a_weight_only_cancels_noise(rng):
    source, noise = rng.choice([-1.0, 1.0], 4000), 3 * rng.standard_normal(4000)
    x = np.column_stack([source + noise, noise])
    rows, score = trials_of(x[..., None], np.where(source > 0, "b", "a")), x @ [1, -1]
    patterns = Shown(rows, rows, ["a", "b"], scores=np.column_stack([-score, score])).patterns(x)
    assert_allclose([patterns["a"], patterns["b"]], [[-1, 0], [1, 0]], atol=0.15)


def test_a_burst_shows_at_its_time_and_frequency_in_both_kinds_of_image():
    times = np.arange(256) / 128
    burst = 3 * np.sin(2 * np.pi * 22.25 * times) * np.exp(-(((times - 1.25) / 0.3) ** 2))
    middles, hz, power = short_time_power(burst, 128, (2, 40), 96)
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert hz[row] == pytest.approx(22.25, abs=0.3) and middles[column] == pytest.approx(1.25, abs=0.02)

    modes = trials_of(burst[None, None, None], sfreq=128.0)
    first = next(Hilbert(fmax=40, n_frequencies=10, n_times=1).exhibits(Shown(modes, modes, ["a"])))
    image = first.figure.axes[0].images[0].get_array()
    assert image.shape == (80, 256) and np.unravel_index(image.argmax(), image.shape) == (44, 160)


@pytest.mark.parametrize(("n_subjects", "named"), [(3, ["S0", "S1", "S2"]), (30, ["S0", "S29", "The other 28"])])
def test_every_spectrum_has_a_label(n_subjects, named):
    by_name = {f"S{n}": SimpleNamespace(hz=[1, 2], power=[n + 1.0, n + 1.0]) for n in range(n_subjects)}
    quality = {name: SimpleNamespace(raw=spectrum, cleaned=spectrum) for name, spectrum in by_name.items()}
    figure = score_figures.power_spectra(quality, "uV")
    assert [text.get_text().strip().partition(",")[0] for text in figure.legends[0].texts] == named


def test_no_label_is_cut_off_or_missing():
    with house_style():
        matrix = score_figures.confusion(50 * np.eye(2), ["SILENCE", "UP"])
        to_svg(matrix, "")
        planes = spectra({name: np.eye(2) for name in "abcde"}, (0, 1, 0, 40), "dB")
    assert matrix.axes[0].yaxis.get_tightbbox().x0 >= 0
    assert [bool(ax.get_xticklabels()) for ax in planes.axes[:5]] == [False, False, True, True, True]


def test_an_ablation_stands_beside_the_full_model():
    def scores(accuracy):
        plain = {"accuracy": accuracy, "ci_low": accuracy - 0.1, "ci_high": accuracy + 0.1, "chance": 0.5}
        return plain | {f"balanced_{name}": value for name, value in plain.items()}

    with house_style():
        figure = score_figures.ablations(pd.DataFrame([{"part": "beta"} | scores(0.6)]), scores(0.8))
        svg = with_note(to_svg(figure, ""), "a < b")
    assert list(figure.axes[0].lines[0].get_ydata()) == [0.8, 0.6]
    assert all(words in "".join(ElementTree.fromstring(svg).itertext()) for words in ("Full model", "a < b"))


def test_the_power_images_of_many_short_trials_take_no_more_memory_than_of_few(rng):
    def peak(n_trials):
        trials = trials_of(rng.standard_normal((n_trials, 2, 32)), ["a", "b"] * (n_trials // 2), sfreq=64.0)
        tracemalloc.start()
        list(power_exhibits(Shown(trials, trials, ["a", "b"]), (2, 30), ONE_CORE))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(5000) < 1.3 * peak(1000)


def test_figures_of_whole_trials_and_of_windows_agree_on_electrode_time_and_colour(rng):
    labels, x = ["a", "b"] * 20, rng.standard_normal((40, 6, 128))
    x[:, 0] *= 50  # loud, and without a class
    x[::2, 3, 28:37] += 6 * np.hanning(9)
    trials = trials_of(x, labels, sfreq=128.0)
    for onset, peak, label in ((0.5, 0.75, "event"), (None, 0.25, "window")):
        shown = Shown(trials, trials, ["a", "b"], onset=onset)
        axes = means_exhibit("means", "signal", shown, trials.data, 128).figure.axes
        times, mean = next(ax for ax in axes if ax.get_ylabel().startswith("C4")).lines[0].get_data()
        assert times[mean.argmax()] == pytest.approx(peak, abs=0.01) and label in axes[-1].get_xlabel()
    assert list(shown.most_telling(trials.data, 1)) == [3]
    assert_allclose(class_colours(16)[:10], class_colours(10))


def test_a_rhythm_that_changes_sides_with_the_class_shows_in_the_images(rng):
    x, rhythm = rng.standard_normal((40, 3, 128)), 3 * np.sin(2 * np.pi * 10 * np.arange(128) / 128)
    x[::2, 0] += rhythm
    x[1::2, 2] += rhythm
    trials = trials_of(x, ["a", "b"] * 20, sfreq=128.0)
    _, contrasts = power_exhibits(Shown(trials, trials, ["a", "b"]), (2, 30), ONE_CORE)
    image = contrasts.figure.axes[0].images[0].get_array()
    assert np.abs(image[16]).min() > 5  # dB, at 10 Hz
