"""Installing into clean environments, which takes minutes: `make test-install`."""

import json
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import REPOSITORY, STAGES
from tests.project import Project
from tests.test_released import FROZEN
from unspoken import api
from unspoken.cli import main

pytestmark = pytest.mark.install
# Other jobs write these meanwhile. The second kind are also names of packages, so they count only at the top.
NEVER_SOURCE = shutil.ignore_patterns(".git", ".venv", "node_modules", "__pycache__", ".*_cache", "dvc.lock")
OUTPUTS = shutil.ignore_patterns("data", "models", "reports", "sweeps", "cache", "tmp")


def pip(environment, *arguments):
    command = [environment / "bin/python", "-m", "pip", *arguments, "-q", "-c", REPOSITORY / "constraints.txt"]
    subprocess.run(command, check=True)


def source_download(folder):
    """Without .git."""

    def ignored(where, names):
        is_top = "unspoken" in names or where.endswith(".dvc")
        return NEVER_SOURCE(where, names) | (OUTPUTS(where, names) if is_top else set())

    shutil.copytree(REPOSITORY, folder, ignore=ignored)
    return folder


def lend(environment, distributions):
    """Those that are installed here, as links, which pip takes for installed ones."""
    packages = next(environment.glob("lib/*/site-packages"))
    for each in distributions:
        for name in {path.parts[0] for path in each.files} - {"..", "__pycache__"}:
            if not (packages / name).exists():
                (packages / name).symlink_to(each.locate_file(name))


def new_study(folder, environment):
    (folder / "elsewhere").mkdir()
    Project(folder / "elsewhere", environment / "bin").run("unspoken", "init", "my-study")
    return Project(folder / "elsewhere/my-study", environment / "bin")


@pytest.fixture
def environment(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    yield tmp_path / "venv"
    shutil.rmtree(tmp_path / "venv")


def test_from_a_wheel_the_main_job_runs(tmp_path, environment):
    lend(environment, [metadata.distribution("torch")])  # with CUDA it takes gigabytes
    pip(environment, "wheel", "--no-deps", "-w", tmp_path, source_download(tmp_path / "source"))
    shutil.rmtree(tmp_path / "source")
    pip(environment, "install", "--no-compile", next(tmp_path.glob("*.whl")))
    study = new_study(tmp_path, environment)
    study.configure({"train.batch_size": 8, "train.epochs": "auto"})
    assert study.stages_run("repro") == set(STAGES)
    assert json.loads((study.folder / "reports/metrics.json").read_text())["above_chance"]
    assert "unspoken[lsl]" in study.run("unspoken", "stream", "models/decoder", succeeds=False)
    assert "unspoken[onnx]" in study.run("unspoken", "export", "models/decoder", "a.onnx", succeeds=False)


def test_an_exported_decoder_needs_only_onnxruntime_and_numpy(tmp_path, environment):
    pip(environment, "install", "--no-compile", "onnxruntime", "numpy")
    example = re.search(r"```py\n(.*?)```", (REPOSITORY / "docs/export.md").read_text("utf-8"), re.S)[1]
    device, trials = Project(tmp_path, environment / "bin"), np.load(FROZEN / "trials.npy")
    assert "No module named" in device.run("python", "-I", "-c", "import scipy", succeeds=False)
    np.save(tmp_path / "trials.npy", trials)
    api.RecipeClassifier("csp-lda", sfreq=128).fit(trials, list("abab")).save(tmp_path / "csp-lda")
    for folder in (tmp_path / "csp-lda", FROZEN / "decoders/eegnet"):
        assert main(["export", str(folder), str(tmp_path / "decoder.onnx"), "--subject", "new"]) == 0
        device.run("python", "-I", "-c", f"{example}np.save('found.npy', probabilities)")
        expected = api.load_decoder(folder).predict_proba(trials, ["new"] * len(trials))
        assert np.abs(np.load(tmp_path / "found.npy") - expected).max() < 1e-3


def test_from_a_git_url_an_upgrade_runs_again_what_it_changes(tmp_path, environment):
    source = Project(source_download(tmp_path / "source"))

    def release(*options):
        source.run("git", "add", ".")
        source.run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Release")
        pip(environment, "install", *options, f"git+{source.folder.as_uri()}")

    # The test of the wheel shows that the dependencies are declared.
    lend(environment, (each for each in metadata.distributions() if each.name not in ("unspoken", "pip", "setuptools")))
    (environment / "bin/dvc").symlink_to(Path(sys.executable).with_name("dvc"))
    source.run("git", "init")
    release()
    study = new_study(tmp_path, environment)
    study.configure({"recipe": "bandpower-lda"})
    assert study.stages_run("repro") == set(STAGES)
    for name in ("unspoken/evaluate/known_signals.py", "stages/controls.py"):
        with (source.folder / name).open("a") as file:
            file.write("# edited\n")
    release("--force-reinstall", "--no-deps")
    assert study.stages_run("repro") == {"plan", "compare", "controls"}
