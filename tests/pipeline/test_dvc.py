"""The pipeline through real DVC, in a copy of the project."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from tests.helpers import REPOSITORY, STAGES, fetch_plan
from tests.project import QUICK, Project
from tests.sample_files import write_coretto
from unspoken.datasets import simulated

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dvc")]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("dvc") / "project")
    for name in ("unspoken", "stages"):
        # With __pycache__, which spares compiling the kernels again.
        shutil.copytree(REPOSITORY / name, project.folder / name)
    (project.folder / ".dvc").mkdir()
    for name in ("dvc.yaml", ".gitignore", ".gitattributes", ".dvcignore", ".dvc/config", ".dvc/.gitignore"):
        shutil.copy(REPOSITORY / name, project.folder / name)
    project.configure({})
    project.run("git", "init")
    project.run("git", "config", "user.name", "test")
    project.run("git", "config", "user.email", "test@example.invalid")
    assert project.stages_run("repro") == set(STAGES)
    project.run("git", "add", ".")
    project.run("git", "commit", "-m", "Baseline")
    return project


@pytest.fixture
def project(built):
    built.run("git", "checkout", ".")
    built.run("dvc", "checkout", "--force")
    return built


def test_a_second_run_and_other_cores_run_only_plan(project):
    assert project.stages_run("repro") == {"plan"}
    project.configure({"compute.jobs": 2})
    assert project.stages_run("repro") == {"plan"}


def test_a_changed_rank_runs_what_follows_and_comes_back_from_the_cache(project):
    metrics = project.folder / "reports/metrics.json"
    before = metrics.read_bytes()
    ran = project.stages_run("exp", "run", "-S", "dmd.rank=8")
    assert ran == {"plan", "modes", "features", "train", "audit", "evaluate", "report"}
    assert "loss" in project.run("dvc", "metrics", "diff")
    project.configure({})
    assert project.stages_run("repro") == {"plan"}
    assert metrics.read_bytes() == before


def test_editing_a_method_runs_its_stage_and_editing_another_does_not(project):
    for name, expected in (("empirical.py", {"plan"}), ("hankel_kernels.py", {"plan", "modes"})):
        with (project.folder / "unspoken/decompose" / name).open("a") as file:
            file.write("# edited\n")
        assert project.stages_run("repro", "modes") == expected


def test_a_new_protocol_keeps_the_modes_and_an_impossible_one_stops_them(project):
    project.configure({"evaluate.protocol": "cross_subject"})
    assert project.stages_run("repro", "train") == {"plan", "split", "train"}
    project.configure({"evaluate.folds": 50, "dmd.rank": 4})
    output = project.run("dvc", "repro", succeeds=False)
    assert "50 folds need 50 units" in output and "Traceback" not in output and "stage 'modes'" not in output


def test_plots(project):
    project.run("dvc", "plots", "show")
    page = (project.folder / "dvc_plots/index.html").read_text()
    assert all(word in page for word in ("validation_loss", "validation_accuracy", "predicted"))


def test_a_changed_recording_is_read_again(project):
    path = project.folder.parent / "eeg/S01_EEG.mat"
    project.configure({"dataset.name": "coretto", "dataset.path": "../eeg"})
    for stimulus, expected in ((6, {"plan", "fetch"}), (6, {"plan"}), (11, {"plan", "fetch"})):
        if "fetch" in expected:
            write_coretto(path, [(1, 6, 1), (1, 11, 1), (1, stimulus, 1)])
        assert project.stages_run("repro", "fetch") == expected


def test_a_queued_experiment_finds_data_by_a_relative_path(project):
    (project.folder.parent / "simulated").mkdir()
    simulated.generate(project.folder.parent / "simulated", fetch_plan("simulated", QUICK))
    changes = ["-S", "dataset.name=coretto", "-S", "dataset.path=../simulated", "-S", "recipe=bandpower-lda"]
    project.run("dvc", "exp", "run", "--queue", "--name", "queued", *changes)
    project.run("dvc", "exp", "run", "--run-all")
    project.run("dvc", "exp", "apply", "queued")
    metrics = json.loads((project.folder / "reports/metrics.json").read_text())
    assert metrics["accuracy"] > 0.8 and not metrics["simulated"]


def test_a_kill_in_a_stage_and_a_damaged_artefact_change_nothing(project):
    def results():
        names = ("data/generated/held_out.h5", "models/decoder/weights.safetensors", "reports/metrics.json")
        return [(project.folder / name).read_bytes() for name in names]

    undisturbed = results()
    for name in ("data", "models", "dvc.lock", ".dvc/cache"):
        (project.folder / name).rename(project.folder.parent / Path(name).name)
    try:
        # Each way of writing: subjects' files, JSON, a bundle, and a page with a folder of figures.
        for stage in ("fetch", "split", "train", "report"):
            with project.start("dvc", "repro") as process:
                while f"stages.{stage}" not in (line := process.stdout.readline()):
                    assert line
                # As soon as it writes, or else after a moment.
                deadline = time.monotonic() + (1.5 if stage == "fetch" else 0.2)
                while time.monotonic() < deadline and not any(project.folder.glob("data/generated/*/*.part")):
                    time.sleep(0.002)
                os.killpg(process.pid, signal.SIGKILL)
        project.run("dvc", "repro")
        assert results() == undisturbed and not any(project.folder.glob("data/**/*.part"))
    finally:
        shutil.copytree(project.folder.parent / "cache", project.folder / ".dvc/cache", dirs_exist_ok=True)

    damaged = next(project.folder.glob("data/generated/features/*.h5"))
    whole = damaged.read_bytes()
    damaged.write_bytes(whole[:-99])
    project.run("dvc", "repro")
    assert damaged.read_bytes() == whole and results() == undisturbed


def test_push_and_pull_rebuild_a_fresh_clone_without_computing(project):
    remote, clone = project.folder.parent / "remote", Project(project.folder.parent / "clone")
    project.run("git", "clone", ".", str(clone.folder))
    for each, action in ((project, "push"), (clone, "pull")):
        each.run("dvc", "remote", "add", "--local", "--default", "store", str(remote))
        each.run("dvc", action)
    assert clone.stages_run("repro") == {"plan"}
    for name in ("reports/index.html", "models/decoder/score.json"):
        assert (clone.folder / name).read_bytes() == (project.folder / name).read_bytes()
