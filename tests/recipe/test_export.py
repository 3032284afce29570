import json
import sys
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from numpy.testing import assert_allclose

from benchmarks.export import on_real_trials
from tests.helpers import REPOSITORY, fit, recipe_of, trials_of
from tests.test_released import FROZEN, PROBABILITIES, RELEASED
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.pipeline.hdf5 import read_trials
from unspoken.recipe.adaptation import Adapt
from unspoken.recipe.bundle import save_decoder
from unspoken.recipe.export import features
from unspoken.recipe.export.decoder import Export
from unspoken.recipe.export.steps import EXPORTS
from unspoken.recipe.session import Session
from unspoken.use.reading import NEW_SUBJECT

SFREQ, N_TIMES, N_BEFORE = 160, 240, 80
CHANNELS = ["F3", "Cz", "C4", "Pz", "O1"]
QUICK = {"preprocess.repair": False, "preprocess.margin": 0.5, "filterbank.step": 8, "filterbank.width": 8}


def samples(n, seed):
    """With a margin in front, and a headset's offsets."""
    rng = np.random.default_rng(seed)
    y, x = np.arange(n) % 3, rng.laplace(0, 10, (n, len(CHANNELS), N_BEFORE + N_TIMES))
    x[np.arange(n), y] += 6 * np.sin(2 * np.pi * (9 + 6 * y[:, None]) * np.arange(x.shape[-1]) / SFREQ)
    return (x + np.array([4200, -90_000, 0, 30, 15_000])[:, None]).astype(np.float32), np.array(list("abc"))[y]


def as_trials(x, labels=None, subject="S0"):
    trials = trials_of(
        x[..., -N_TIMES:], labels, SFREQ, CHANNELS, subject=subject, recording="old" if labels is not None else "new"
    )
    return replace(trials, extras={"margin": x[..., :-N_TIMES]})


def fitted(changes, classes="abc", *, calibrate=False):
    x, labels = samples(36, 0)
    trials = as_trials(x, labels)
    trials = replace(trials, table=trials.table.assign(subject=["S0"] * 18 + ["S1"] * 18))
    return fit(recipe_of(QUICK | changes), trials.take(np.isin(labels, list(classes))), calibrate=calibrate)


def row(**slots):
    return {"recipes.mine": slots, "recipe": "mine"}


def opened(content):
    session = onnxruntime.InferenceSession(content)
    return lambda x: session.run(None, {"samples": x})[0], session.get_modelmeta().custom_metadata_map


def exported(folder, tmp_path, *flags):
    assert main(["export", str(folder), str(tmp_path / "decoder.onnx"), *flags]) == 0
    return opened((tmp_path / "decoder.onnx").read_bytes())


VIEWS = ["waveform", "bands", "filterbank", "hankel", "envelopes", "kernels", "slow", "high"]
FUSION = {"recipe": "fusion", "recipes.fusion.features": VIEWS}
CASES = {
    "fusion": FUSION,
    "csp-lda": {"recipe": "csp-lda", "preprocess.reference": "average", "preprocess.notch": 50},
    "filterbank-tangent without full rank": {
        "recipe": "filterbank-tangent",
        "preprocess.reference": "average",
        "filterbank.shrinkage": 1e-4,
    },
    "a centre for each recording": {"recipe": "filterbank-tangent", "tangent.recentre": "recording"},
    "xdawn-tangent": {"recipe": "xdawn-tangent", "preprocess.baseline": [0, 0.2], "preprocess.filter": "causal"},
    "windows, whitened": {"recipe": "bandpower-lda", "preprocess.whiten": 0.01, "preprocess.filter": "fir"},
    "whitened at their level": {"recipe": "bandpower-lda", "preprocess.whiten": 0.01, "preprocess.keep_level": True},
    "ica, fewer channels": {
        "recipe": "bandpower-lda",
        "ica.enabled": True,
        "ica.kurtosis": 0.01,
        "lda.select": 6,
        "preprocess.channels": ["F3", "Cz", "C4"],
        "preprocess.reference": "O1",
    },
    "no filter": row(features="logvariance", model="svm")
    | {"svm.kernel": "linear", "preprocess.highpass": None, "preprocess.lowpass": None, "preprocess.sfreq": None},
    "spectral covariances": row(features="covariance", model="logistic")
    | {"covariance.smoothing": 3, "covariance.step": 0.4},
}


@pytest.mark.parametrize(
    ("case", "subject", "classes"),
    [*((case, "S1", "abc") for case in CASES), *((case, "new", "ab") for case in list(CASES)[:3])],
)
def test_a_graph_decides_as_its_decoder_with_and_without_a_margin(case, subject, classes):
    decoder, (x, _) = fitted(CASES[case], classes), samples(6, 1)
    export = Export(decoder, subject, N_TIMES / SFREQ)
    model = export.model()
    # onnxruntime before 1.26 fuses these two into an operator that it lacks for float64, and then loads nothing.
    orders = {node.output[0]: node.attribute[0].ints for node in model.graph.node if node.op_type == "Transpose"}
    transposed = {name for name, order in orders.items() if order[-1] != max(order)}
    assert not [node for node in model.graph.node if node.op_type == "MatMul" and transposed & {*node.input}]
    graph, metadata = opened(model.SerializeToString())
    used = [CHANNELS.index(name) for name in json.loads(metadata["channels"])]
    for given in (x, x[..., N_BEFORE:]):
        expected = Session(decoder).predict_proba(as_trials(given, subject=subject))
        assert np.ptp(expected, axis=0).min() > 0.01
        assert_allclose(graph(given[:, used]), expected, atol=2e-4)


@pytest.mark.parametrize("n_times", [N_TIMES, 179])  # a shorter trial weighs less, and resampling rounds its length
def test_a_graph_holds_the_calibration(n_times):
    decoder, x = fitted({"recipe": "bandpower-lda"}, calibrate=True), samples(6, 1)[0][..., :n_times]
    graph, metadata = opened(Export(decoder, "S0", n_times / SFREQ).checked())
    trials = trials_of(x, sfreq=SFREQ, channels=CHANNELS)
    expected, plain = (Session(own).predict_proba(trials) for own in (decoder, replace(decoder, calibrations={})))
    assert metadata["calibrated"] == "true" and np.abs(expected - plain).max() > 0.02
    assert_allclose(graph(x), expected, atol=1e-5)


@pytest.mark.parametrize(("recipe", "count"), [("csp-lda", 12), ("filterbank-tangent", 0)])
def test_an_adapted_decoder_exports_whole(recipe, count, tmp_path, capsys):
    session, (x, labels) = Session(fitted({"recipe": recipe}), adapt=Adapt(count)), samples(12, 2)
    session.decide(as_trials(x, labels, NEW_SUBJECT))
    adapted = session.decoder_for(NEW_SUBJECT)
    save_decoder(tmp_path / "model", adapted)
    (graph, metadata), (later, _) = exported(tmp_path / "model", tmp_path), samples(6, 3)
    assert bool(adapted.blend) == bool(count) and json.loads(metadata["left_out"]) == ["rejection", "following the day"]
    assert "new person" not in capsys.readouterr().err
    assert_allclose(graph(later), Session(adapted).predict_proba(as_trials(later, subject=NEW_SUBJECT)), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "subject", "trials"),
    [
        ("eegnet", [], [0, 1, 2, 3]),
        ("shallowconvnet", [], [0, 1, 2, 3]),
        ("ica-and-balance", [], [0, 1, 2, 3]),
        ("from-the-pipeline", ["--subject", "s1"], [1]),  # a personal model
        ("filterbank-tangent", [], [2, 3]),
    ],
)
def test_a_decoder_of_0_2_0_exports(name, subject, trials, tmp_path, capsys):
    graph, metadata = exported(FROZEN / "decoders" / name, tmp_path, *subject)
    assert_allclose(graph(np.load(FROZEN / "trials.npy")[trials]), np.array(PROBABILITIES[name])[trials], atol=1e-5)
    runs_on = name == "filterbank-tangent"
    assert ("Left out: running centre" in capsys.readouterr().out) == ("centre" in metadata["left_out"]) == runs_on
    content = (tmp_path / "decoder.onnx").read_bytes()
    assert str(REPOSITORY).encode() not in content and sys.prefix.encode() not in content


def test_a_version_1_decoder_exports_for_the_length_that_is_named(tmp_path):
    trials = read_trials(RELEASED / "trials-1.h5")
    seconds = str(trials.data.shape[-1] / trials.sfreq)
    graph, metadata = exported(RELEASED / "decoder-1-bandpower-lda", tmp_path, "--seconds", seconds)
    expected = json.loads((RELEASED / "probabilities-1.json").read_text())["bandpower-lda"]
    assert_allclose(graph(trials.data), expected, atol=1e-5)
    assert metadata["unit"] == "unknown"


def test_the_file_says_what_it_takes_and_what_it_leaves_out(tmp_path, capsys):
    save_decoder(tmp_path / "model", fitted({"recipe": "csp-lda", "preprocess.repair": True}))
    graph, metadata = exported(tmp_path / "model", tmp_path, "--subject", "S1")
    assert (metadata.pop("unit"), metadata.pop("subject")) == ("uV", "S1")
    assert {name: json.loads(text) for name, text in metadata.items()} == {
        "format_version": 2,
        "classes": ["a", "b", "c"],
        "channels": CHANNELS,
        "sfreq": SFREQ,
        "trial_samples": N_TIMES,
        "margin_samples": N_BEFORE,
        "interval": [0, 1.5],
        "idle": None,
        "steps": ["csp", "logvariance", "lda"],
        "calibrated": False,
        "left_out": ["repair", "rejection", "following the day"],
        "held_out": None,
    }
    said = capsys.readouterr()
    assert "Left out: repair" in said.out and "320 in all" in said.out and "no held-out score" in said.err
    x, _ = samples(3, 1)
    x[0], x[1, 2, 100] = x[0, :, :1], np.nan
    assert np.isnan(graph(x)).all(axis=1).tolist() == [True, True, False]
    with pytest.raises(Exception, match="for trials of 240 or 320 samples"):
        graph(x[..., 1:])


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("dmd-cnn", ["a.onnx"], "steps dmd, hilbert cannot be exported"),
        ("dwt-tcncnn", ["a.onnx"], "step denoise cannot"),  # a subclass of a step that can
        ("eyes-and-causal-filter", ["a.onnx"], "step eyes cannot"),
        ("own-code", ["a.onnx"], "--allow-code"),
        ("filterbank-tangent", ["a.onnx", "--subject", "S11"], 'Did you mean "S1"'),
        ("bandpower-lda", ["a.onnx", "--seconds", "0.5"], "needs at least 1 s"),
        ("bandpower-lda", ["a.onnx", "--seconds", "500"], "limit is 32,768"),
        ("bandpower-lda", ["a.onnx", "--seconds", "1e308"], "at most 600 s"),
        ("bandpower-lda", ["decoder.json"], "ends in .onnx"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(name, arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", str(FROZEN / "decoders" / name), *arguments]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("subject", ["S1", "new"])
def test_every_view_counts_in_the_graph_as_in_its_decoder(subject, rng, monkeypatch):
    """Training gives most views no weight, which would hide their errors. Here the channels are also reduced, and
    there is no high band."""
    monkeypatch.setattr("unspoken.models.embeddings.Covariances.most_channels", 3)
    monkeypatch.setattr("unspoken.models.embeddings.Signal.most_values", 250)
    changes = {"recipes.fusion.features": [*VIEWS, "logvariance"], "hankel.delays": 30}
    decoder = fitted(FUSION | changes | ({"preprocess.sfreq": 80} if subject == "new" else {}))
    learnt = decoder.fitted_steps.model.learnt
    for view in changes["recipes.fusion.features"]:
        shape = learnt[f"{view} weights"].shape
        learnt[f"{view} weights"] = rng.normal(0, shape[-1] ** -0.5, shape).astype(np.float32)
    export, x = Export(decoder, subject, N_TIMES / SFREQ), samples(4, 1)[0][..., N_BEFORE:]
    x[2] /= 50  # so faint that the floor of its eigenvalues matters
    (result,) = onnxruntime.InferenceSession(export.model().SerializeToString()).run(["undoubted"], {"samples": x})
    assert_allclose(np.log(result), np.log(export.expected(x)["undoubted"]), atol=0.01)


def test_fusion_is_told_which_view_to_leave_out(tmp_path, capsys):
    save_decoder(tmp_path / "model", fitted({"recipe": "fusion"}))
    assert main(["export", str(tmp_path / "model"), str(tmp_path / "a.onnx")]) == 1
    said = capsys.readouterr().err
    assert "step persistence cannot" in said and f"features to [{', '.join(VIEWS)}]" in said


def test_a_graph_doubts_the_trials_that_its_decoder_doubts():
    decoder, (x, _) = fitted({"recipe": "csp-lda"}), samples(6, 1)
    x -= x.mean(axis=-1, keepdims=True)
    x[1], x[2], x[3], x[4], x[5, 1:] = x[1].cumsum(axis=-1), x[2] * 1e-6, 0, np.nan, x[5, :1]
    graph = onnxruntime.InferenceSession(Export(decoder, "S1", N_TIMES / SFREQ).checked())
    probabilities, trust = graph.run(None, {"samples": x})
    assert trust[0] == 1 and 0 < trust[1] < 1 and not trust[2:].any()
    alone = [Session(decoder).predict_proba(as_trials(x[[place]], subject="S1"))[0] for place in (0, 1, 2, 5)]
    assert_allclose(probabilities[[0, 1, 2, 5]], alone, atol=1e-4)


def test_a_kernel_is_refused_although_a_linear_svm_is_not():
    with pytest.raises(UnspokenError, match=r"step svm cannot be exported \(it is not linear\)"):
        Export(fitted(row(features="logvariance", model="svm")), "S0", 1.5).model()


def test_a_graph_that_disagrees_with_its_decoder_is_refused(monkeypatch):
    decoder = fitted({"recipe": "csp-lda"})
    monkeypatch.setitem(EXPORTS, type(decoder.recipe.steps[1]), lambda *given: features.log_variances(*given) * -1)
    with pytest.raises(UnspokenError, match="Its graph is off by"):
        Export(decoder, "S0", 1.5).checked()


def test_without_onnx_the_extra_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    assert main(["export", str(FROZEN / "decoders/eegnet"), str(tmp_path / "a.onnx")]) == 1
    assert "needs onnxscript. Run: pip install 'unspoken[onnx]'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["csp-lda", "filterbank-tangent", "eegnet"])
def test_real_trials_with_an_offset_and_an_average_reference(recipe, shared):
    measured = on_real_trials(recipe, "feis", shared)
    assert measured.from_expected < 1e-3 and measured.from_decisions < 1e-3 and measured.share_compared > 0.5
