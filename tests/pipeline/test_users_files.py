"""A study of recordings in data/raw, through real DVC: nothing of the user's is lost, and a colleague can go on."""

import pytest

from tests.project import Project, are_unchanged, write_files
from tests.sample_files import rhythm_raw, save_raw
from unspoken.pipeline.layout import FIGURES, METRICS, REPORT
from unspoken.pipeline.study import FILES

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("users-files")]
FOLDERS = "data data/preprocessed data/images data/features data/modes data/split data/plan data/downloads/feis "
FOLDERS += "reports reports/figures reports/tables models models/decoder models/mine sweeps sweeps/runs sweeps/mine"
USERS = [f"{folder}/mine.svg" for folder in FOLDERS.split()] + ["data/held_out.h5", "reports/tables/subjects.csv"]
SETTINGS = {
    "recipe": "bandpower-lda",
    "dataset.name": "files",
    "dataset.path": "data/raw",
    "dataset.classes": "all",
    "simulated": "auto",
    "evaluate.controls": False,
}


def identify(project):
    project.run("git", "config", "user.name", "test")
    project.run("git", "config", "user.email", "test@example.invalid")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its very first run is an experiment, which DVC begins by clearing the outputs."""
    study = Project(tmp_path_factory.mktemp("users") / "study")
    save_raw(study.folder / "data/raw/S01/a.fif", rhythm_raw())
    write_files(study.folder, USERS)
    study.run("unspoken", "init", ".")
    identify(study)
    study.configure(SETTINGS)
    study.run("dvc", "exp", "run", "--name", "first")
    study.run("git", "add", "-A")
    study.run("git", "commit", "-m", "Run the study")
    return study


def test_a_colleague_goes_on_from_the_pulled_trials(study):
    assert set(study.run("git", "ls-files").split()) == {*FILES, "dvc.lock", METRICS.as_posix()}
    remote, clone = study.folder.parent / "remote", Project(study.folder.parent / "clone")
    study.run("git", "clone", "--config", "core.autocrlf=true", ".", clone.folder)
    identify(clone)
    for each, action in ((study, "push"), (clone, "pull")):
        each.run("dvc", "remote", "add", "--local", "--default", "store", remote)
        each.run("dvc", action)
    assert clone.stages_run("repro") == {"plan"} and not (clone.folder / "data/raw").exists()

    swept = clone.run(
        "unspoken", "sweep", "-S", "lda.shrinkage=0.5", "-S", "dataset.interval=auto,[0,1]", succeeds=False
    )
    assert "scores 100.0%" in swept and "To change dataset.interval" in swept and "1 of 2 runs failed" in swept
    assert swept.count("uses the trials that were read from there before") == 1
    assert "does not exist" in clone.run("dvc", "exp", "run", "-S", "dataset.path=data/raww", succeeds=False)
    clone.run("git", "checkout", "HEAD", "params.yaml")
    ran = clone.stages_run("exp", "run", "split", "-S", "preprocess.lowpass=30")
    assert ran == {"plan", "preprocess", "check", "split"}


def test_no_command_touches_the_users_files(study):
    def written():
        return {path: path.read_bytes() for path in (study.folder / REPORT, *(study.folder / FIGURES).iterdir())}

    recording = study.folder / "data/raw/S01/a.fif"
    signal, first = recording.read_bytes(), written()
    for command in (
        "dvc repro --force --single-item fetch preprocess features report",
        "dvc exp run -S evaluate.protocol=holdout",
        "dvc exp apply first",
        "dvc checkout --force",
        "dvc repro",
        "unspoken sweep --name mine",
    ):
        study.run(*command.split())
        assert are_unchanged(study.folder, USERS) and recording.read_bytes() == signal, command
        assert (written() == first) == ("holdout" not in command), command

    # A run that has to be made again leaves what the user put beside it.
    run = next(study.folder.glob("sweeps/runs/*/held_out.h5"))
    run.unlink()
    write_files(run.parent, ["notes.txt", "figures/mine.svg"])
    study.run("unspoken", "sweep")
    assert run.exists() and are_unchanged(run.parent, ["notes.txt", "figures/mine.svg"])
