"""Wrote this folder from synthetic signals. It was run once, with release 0.3.0, in that release's repository."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from ruamel.yaml import YAML

import unspoken
from unspoken.api import RecipeClassifier, load_decoder, load_trials
from unspoken.cli import main as command
from unspoken.pipeline.params import read_params, with_changes

HERE, RELEASE = Path(__file__).resolve().parent, Path.cwd()
SFREQ, CHANNELS, WORDS = 128, ["Fp1", "F4", "C3", "C4", "P3", "P4", "Oz"], np.array(["yes", "no", "up"])
STUDY = ("dvc.yaml", "params.yaml", "stages/__init__.py", ".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore")
UNTIL_EVALUATE = "plan fetch preprocess split modes features train controls audit evaluate"
SMALL = {
    "train.epochs": 4,
    "train.batch_size": 8,
    "train.learning_rate": 0.005,
    "memd.n_directions": 8,
    "mrfcnn.filters": [2, 2],
    "mrfcnn.dense": 4,
    "tcn.filters": 4,
    "tcn.dense": 4,
    "deepconvnet.filters": [4, 4, 4, 4],
    "shallowconvnet.filters": 4,
    "c2cm.filters": 4,
    "c2cm.dense": 4,
    "matrixcnn.size": "C4-4/D4",
    "cnn.filters": [4, 4],
    "convlstm.filters": [2, 2],
    "convlstm.dense": 4,
    "som.size": 4,
    "som.iterations": 200,
    "dictionary.atoms": 4,
    "filterbank.width": 12,
    "filterbank.step": 12,
    "bands.edges": [4, 13, 30],
    "bands.stretches": 1,
    "hankel.delays": 2,
    "persistence.resolution": 4,
    "csp.components": 4,
    "compute.jobs": 1,
}
SMALL_IMAGES = {"hilbert.image": [48, 64], "hilbert.n_times": 16, "cnn.filters": [4, 4, 4]}
FILES = {"dataset.name": "files", "dataset.path": "recordings", "files.pattern": "{subject}/{recording}.fif"}
QUICK = {"evaluate.folds": 2, "evaluate.controls": False, "compare.enabled": False}
THREE = {"preprocess.channels": ["C3", "C4", "P3"]}  # fusion's weights grow with the square of the channels
FITTED = {
    "ica-with-eyes": ("bandpower-lda", {"ica.enabled": True, "ica.eyes": 0.3}),
    "one-ica-for-all": ("bandpower-lda", {"ica.enabled": True, "ica.by_subject": False, "ica.kurtosis": 0.01}),
    "eyes-by-pca": ("bandpower-lda", {"eyes.method": "pca", "eyes.components": 1, "preprocess.filter": "causal"}),
    "eyes-adaptive": ("bandpower-lda", {"eyes.method": "adaptive", "eyes.duration": 4}),
    "no-repair-or-margin": ("bandpower-lda", {"preprocess.repair": False, "preprocess.margin": 0}),
    "own-code": ("mine", {"recipes.mine": {"features": "own_code:spectrum", "model": "own_code:ridge"}}),
}
STAGED = {
    "all-cleaning": {
        "recipe": "bandpower-lda",
        "preprocess.reference": "average",
        "preprocess.baseline": [0, 0.25],
        "preprocess.notch": 50,
        "preprocess.reject_uv": 900,
        "preprocess.whiten": 0.1,
        "eyes.method": "adaptive",
        "eyes.duration": 4,
        "ica.enabled": True,
    },
    "from-select": {"select.recipes": ["bandpower-lda", "csp-lda"], "select.folds": 2},
    "with-rest": {"recipe": "bandpower-lda", "dataset.idle": "up"},
    "personal-fusion": {"recipe": "fusion", "evaluate.protocol": "within_subject"} | THREE,
}
ADAPTED = {
    "adapted": ("from-the-pipeline", "--adapt", "12"),
    "adapted-fusion": ("fusion", "--adapt", "12"),
    "adapted-network": ("eegnet", "--adapt", "12", "--epochs", "2"),
    "fine-tuned": ("eegnet", "--fine-tune", "12", "--epochs", "2"),
    "recentred": ("csp-lda", "--adapt", "0"),
}


def write_recording(path, seed, n, loose=None):
    """Three weak rhythms, drift and blinks. In the trial ``loose``, the electrode P4 is noisy."""
    rng = np.random.default_rng(seed)
    y, onsets = rng.permutation(np.arange(n) % 3), 2 + 3.5 * np.arange(n)
    t = np.arange(round((onsets[-1] + 3) * SFREQ)) / SFREQ
    x = 10 * rng.laplace(size=(8, len(t))) + 30 * np.sin(0.9 * t + 6 * rng.random((8, 1)))
    blinks = sum(np.exp(-(((t - at) / 0.1) ** 2)) for at in rng.uniform(0, t[-1], n))
    x += np.array([90, 40, 15, 15, 5, 5, 0, 200])[:, None] * blinks
    for number, (word, onset) in enumerate(zip(y, onsets, strict=True)):
        during = (t >= onset) & (t < onset + 2)
        x[2 + word, during] += 7 * np.sin(2 * np.pi * ((10, 17, 25)[word] * t[during] + rng.random()))
        if number == loose:
            x[5, during] += rng.normal(0, 400, during.sum())
    info = mne.create_info([*CHANNELS, "EOG"], SFREQ, ["eeg"] * 7 + ["eog"])
    raw = mne.io.RawArray(x * 1e-6, info, verbose="error").set_annotations(mne.Annotations(onsets, 2, WORDS[y]))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error")


def configure(changes):
    params = with_changes(read_params(RELEASE / "params.yaml"), SMALL | FILES | QUICK | changes)
    YAML(typ="safe").dump(params, Path("params.yaml"))


def keep(names, folder):
    """Under names that neither git nor DVC acts on."""
    (HERE / folder).mkdir()
    for name in names:
        shutil.copyfile(name, HERE / folder / f"{os.fspath(name).replace('/', '--')}.frozen")


def run_study():
    configure({"recipe": "filterbank-tangent", "evaluate.protocol": "within_subject", "evaluate.controls": True})
    subprocess.run(["dvc", "repro"], check=True)
    shutil.copytree("models/decoder", HERE / "decoders/from-the-pipeline")
    (HERE / "artefacts").mkdir()
    stored = ("raw/0001-S0.h5", "raw/dataset.json", "held_out.h5", "split/folds.json", "controls.json")
    for name in (*(f"data/{name}" for name in stored), "reports/metrics.json", "reports/evaluation.json"):
        shutil.copy(name, HERE / "artefacts")
    shutil.copy("data/features/0001-S0.h5", HERE / "artefacts/features.h5")
    outputs = ["data/plan/split.json", "data/split/possible.json", "reports/tables/subjects.csv"]
    outputs += ["reports/tables/references.bib", "reports/figures/confusion.svg"]
    keep(["dvc.lock", *outputs, *Path(".dvc/cache").rglob("*.dir")], "after-a-run")


def fit_decoders():
    trials = load_trials("files", "recordings", settings={"files.pattern": FILES["files.pattern"]})
    more = {"dmd-cnn-paper": SMALL_IMAGES, "fusion": THREE}
    cases = {name: (name, more.get(name, {})) for name in read_params(RELEASE / "params.yaml")["recipes"]} | FITTED
    for name, (recipe, settings) in cases.items():
        RecipeClassifier(recipe, settings=SMALL | settings).fit(trials).save(HERE / "decoders" / name)
    plain = RecipeClassifier("bandpower-lda", sfreq=SFREQ, channels=CHANNELS, calibrate=False)
    plain.fit(trials.data, trials.table.label).save(HERE / "decoders/uncalibrated-from-arrays")
    for name, changes in STAGED.items():
        configure(changes)
        for folder in ("data", "models"):
            shutil.rmtree(folder)
        for stage in UNTIL_EVALUATE.split():
            import_module(f"stages.{stage}").main()
        shutil.copytree("models/decoder", HERE / "decoders" / name)
    write_recording("someone.fif", 20, 18)
    for name, (start, *options) in ADAPTED.items():
        arguments = [HERE / "decoders" / start, "someone.fif", "--subject", "S9", "--save", HERE / "decoders" / name]
        assert command(["predict", *map(str, arguments), *options]) == 0


def record_probabilities():
    """`predict` has the margin, the EOG and the limits of repair. Python is given the bare trials."""
    write_recording(HERE / "recording.fif", 30, 6, loose=4)
    raw = mne.io.read_raw(HERE / "recording.fif", verbose="error")
    starts = np.round(raw.annotations.onset[:4] * SFREQ).astype(int)
    unseen = np.float32([1e6 * raw.get_data("eeg", start, start + 2 * SFREQ) for start in starts])
    np.save(HERE / "trials.npy", unseen)
    by_command, by_python = {}, {}
    for folder in sorted((HERE / "decoders").iterdir()):
        Path("out.json").unlink(missing_ok=True)
        arguments = [folder, HERE / "recording.fif", "--subject", "S1", "--allow-code", "-o", "out.json"]
        assert command(["predict", *map(str, arguments)]) == 0
        by_command[folder.name] = [
            row["probabilities"] for row in json.loads(Path("out.json").read_text())["predictions"]
        ]
        if folder.name not in ("eyes-adaptive", "all-cleaning"):  # an array has no EOG
            decoder = load_decoder(folder, allow_code=True)
            given = unseen[:, [CHANNELS.index(name) for name in decoder.channels]]
            by_python[folder.name] = decoder.predict_proba(given, ["S0", "S1", "new", "new"]).tolist()
    (HERE / "predicted.json").write_text(json.dumps(by_command) + "\n")
    (HERE / "probabilities.json").write_text(json.dumps(by_python) + "\n")
    arguments = [HERE / "decoders/bandpower-lda", HERE / "bandpower-lda.onnx", "--seconds", "1"]
    assert command(["export", *map(str, arguments)]) == 0


def write_tutorials():
    def blocks(page):
        return re.findall(r"^```(\w*)\n(.*?)^```", (RELEASE / "docs" / page).read_text("utf-8"), re.S | re.M)

    code = [content for kind, content in blocks("tutorial-python.md") if kind == "python"]
    (HERE / "tutorial-python.py.frozen").write_text("\n".join(code), "utf-8")
    edit = """import sys, pathlib, ruamel.yaml
yaml, path = ruamel.yaml.YAML(), pathlib.Path("params.yaml")
params = yaml.load(path)
for name, value in yaml.load(sys.stdin).items():
    params[name] = {**params[name], **value} if isinstance(value, dict) else value
yaml.dump(params, path)"""
    typed = {"sh": "{}", "python": "python <<'END'\n{}END\n", "yaml": "python -c '{edit}' <<'END'\n{}END\n"}
    script = [typed[kind].format(content, edit=edit) for kind, content in blocks("tutorial.md") if kind in typed]
    (HERE / "tutorial.sh").write_text("\n".join(["set -e\n", *script]), "utf-8")


def main():
    assert unspoken.__version__ == "0.3.0"
    sys.path.append(os.fspath(HERE))
    write_tutorials()
    with TemporaryDirectory() as scratch, chdir(scratch):
        assert command(["init", "."]) == 0
        keep(STUDY, "study")
        for subject in range(2):
            write_recording(f"recordings/S{subject}/a.fif", 10 + subject, 15, loose=3)
        run_study()
        fit_decoders()
        record_probabilities()


if __name__ == "__main__":
    main()
