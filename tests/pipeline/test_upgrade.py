"""`unspoken upgrade`, on the frozen studies of earlier releases."""

import json
import shutil

import pytest
from ruamel.yaml import YAML

from tests.helpers import REPOSITORY, STAGES
from tests.project import QUICK, Project, are_unchanged, write_files
from unspoken import __version__, api
from unspoken.cli import main
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.experiment.settings.resolver import load_settings
from unspoken.pipeline.study import FILES, new_text

RELEASED = REPOSITORY / "tests/released"
RELEASES = ["0.2.0", "0.3.0"]
USERS = [
    "data/raw/S01/day1.edf",
    "data/raw/0002-mine.h5",
    "data/preprocessed/trials.json",
    "data/features/notes.txt",
    "data/images/up/a-window1.png",
    "data/controls.json",
    "reports/figures/mine.svg",
    "reports/figures/accuracy.svg",
    "reports/tables/mine.csv",
    "models/mine/decoder.json",
]


def thaw(frozen, folder):
    for path in frozen.iterdir():
        target = folder / path.stem.replace("--", "/")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(path.read_bytes())


def old_study(folder, release):
    thaw(RELEASED / release / "study", folder)
    study = Project(folder)
    study.run("git", "init")
    study.run("git", "config", "user.name", "test")
    study.run("git", "config", "user.email", "test@example.invalid")
    return study


def edit(path, old, new):
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".git" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_study_gets_one_sentence(tmp_path, capsys, monkeypatch, release):
    study = old_study(tmp_path, release)
    sentence = f"This study is from a release before unspoken {__version__}, so run `unspoken upgrade` in it first.\n"
    before = contents(tmp_path)
    assert [study.run("python", "-m", f"stages.{name}", succeeds=False) for name in ("plan", "train")] == [sentence] * 2
    monkeypatch.chdir(tmp_path)
    assert main(["sweep"]) == 1 and capsys.readouterr().err == sentence
    assert main(["init", "."]) == 0 and capsys.readouterr().out == sentence
    assert {name: content for name, content in contents(tmp_path).items() if "__pycache__" not in name} == before


@pytest.mark.parametrize("release", RELEASES)
def test_an_upgrade_keeps_the_users_words_and_a_copy_and_can_be_run_twice(tmp_path, capsys, release):
    study = old_study(tmp_path, release)
    edit(tmp_path / "params.yaml", "seed: 0", "seed: 7  # Zoë's choice")
    edit(
        tmp_path / "dvc.yaml", "stages:\n", "stages:\n  paper:\n    cmd: make paper\n    deps: [reports/metrics.json]\n"
    )
    edit(tmp_path / ".gitignore", "/recordings/\n", "/recordings/\nsecret.py\n!notes.txt\n")
    write_files(tmp_path, ["eeg/a.edf"])
    study.run("git", "add", "-A")
    before = contents(tmp_path)

    assert main(["upgrade", str(tmp_path)]) == 0
    said, after = capsys.readouterr().out, contents(tmp_path)
    changed = {name for name in before if after[name] != before[name]}
    assert changed == {"params.yaml", "dvc.yaml", "stages/__init__.py", ".gitignore"}
    assert all(after[f"{name}.before-{__version__}"] == before[name] and f"Wrote {name}" in said for name in changed)
    assert "Your stage paper" in said and "such as eeg/a.edf" in said
    assert load_settings(tmp_path / "params.yaml").seed == 7 and "# Zoë's choice" in after["params.yaml"].decode()
    assert read_yaml(tmp_path / "params.yaml")["version"] == 2
    stages = read_yaml(tmp_path / "dvc.yaml")["stages"]
    assert stages.pop("paper")["cmd"] == "make paper" and stages == read_yaml(REPOSITORY / "dvc.yaml")["stages"]

    assert main(["upgrade", str(tmp_path)]) == 0
    assert "Nothing was changed" in capsys.readouterr().out and contents(tmp_path) == after
    write_files(tmp_path, ["secret.py", "mine.py", "notes.txt", "eeg/b.edf"])
    study.run("git", "add", "-A")
    assert set(study.run("git", "ls-files").split()) == {*FILES, "eeg/a.edf", "mine.py", "notes.txt"}


def test_an_upgrade_moves_our_outputs_and_no_other_file(tmp_path):
    old_study(tmp_path, "0.3.0")
    thaw(RELEASED / "0.3.0/after-a-run", tmp_path)
    write_files(tmp_path, USERS)
    for name in ("raw/0001-S0.h5", "raw/dataset.json", "split/folds.json", "held_out.h5"):
        shutil.copy(RELEASED / "0.3.0/artefacts" / name.rpartition("/")[2], tmp_path / "data" / name)
    edit(tmp_path / "reports/tables/references.bib", "title", "Title")
    before = contents(tmp_path)

    assert main(["upgrade", str(tmp_path)]) == 0
    after = contents(tmp_path)
    moved = {name: name.replace("/", "/generated/", 1) for name in before.keys() - after.keys()}
    assert set(moved) == {
        *("data/raw/0001-S0.h5", "data/raw/dataset.json", "data/held_out.h5", "data/plan/split.json"),
        *("data/split/folds.json", "data/split/possible.json"),
        *("reports/figures/confusion.svg", "reports/tables/subjects.csv"),
    }
    assert all(after[new] == before[old] for old, new in moved.items())
    assert are_unchanged(tmp_path, USERS) and not (tmp_path / "data/split").exists()
    stages = read_yaml(tmp_path / "dvc.yaml")["stages"]
    for name, locked in read_yaml(tmp_path / "dvc.lock")["stages"].items():
        assert {out["path"] for out in locked["outs"]} <= {*stages[name]["outs"], "reports/metrics.json"}


def test_a_clone_of_an_upgraded_study_is_guarded_against_its_past_too(tmp_path):
    study = old_study(tmp_path / "study", "0.3.0")
    for _ in ("before", "after"):
        study.run("git", "add", "-A")
        study.run("git", "commit", "-m", "The study")
        assert main(["upgrade", str(study.folder)]) == 0
    study.run("git", "clone", ".", tmp_path / "clone")
    assert main(["upgrade", str(tmp_path / "clone")]) == 0
    assert (tmp_path / "clone/data/.dvcignore").read_text().endswith("\n/plan\n")


def test_a_new_study_needs_no_upgrade_and_a_windows_one_gets_utf_8(tmp_path, capsys):
    assert main(["init", str(tmp_path / "new")]) == 0 and main(["upgrade", str(tmp_path / "new")]) == 0
    assert "Nothing was changed" in capsys.readouterr().out
    old_study(tmp_path / "old", "0.3.0")
    for name, encoding in (("params.yaml", "utf-16"), ("dvc.yaml", "utf-8"), (".gitignore", "utf-8-sig")):
        path = tmp_path / "old" / name
        path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert main(["upgrade", str(tmp_path / "old")]) == 0
    assert YAML().load((tmp_path / "old/params.yaml").read_text("utf-8"))["version"] == 2
    assert all((tmp_path / "old" / name).read_text("utf-8") == new_text(name) for name in ("dvc.yaml", ".gitignore"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("params.yaml", "seed: 0", "seed: [0", "params.yaml is not valid YAML"),
        ("params.yaml", "version: 1", "version: 99", "99"),
        ("dvc.yaml", "stages:\n", "stages: [\n", "dvc.yaml is not valid YAML"),
        ("dvc.yaml", "  plan:\n", "  plan:\n    meta: {unspoken: 9.1.0}\n", "made with unspoken 9.1.0"),
    ],
)
def test_a_refused_upgrade_changes_nothing(tmp_path, capsys, name, old, new, cause):
    old_study(tmp_path, "0.3.0")
    thaw(RELEASED / "0.3.0/after-a-run", tmp_path)
    edit(tmp_path / name, old, new)
    before = contents(tmp_path)
    assert main(["upgrade", str(tmp_path)]) == 1 and cause in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_folder_that_is_no_study_is_refused(tmp_path, capsys):
    write_files(tmp_path, ["dvc.yaml", "params.yaml"])
    assert main(["upgrade", str(tmp_path)]) == 1 and "is not a study" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("release", "command"), [("0.2.0", ["repro"]), ("0.3.0", ["exp", "run"])])
def test_an_old_study_runs_after_an_upgrade_and_its_past_deletes_nothing(tmp_path, release, command):
    study = old_study(tmp_path / "study", release)
    params = YAML().load(study.folder / "params.yaml")
    for name, value in (QUICK | {"compare.enabled": False}).items():
        section, key = name.split(".")
        params[section][key] = value
    params["recipe"] = "bandpower-lda"
    YAML().dump(params, study.folder / "params.yaml")
    if release == "0.3.0":
        thaw(RELEASED / "0.3.0/after-a-run", study.folder)
    study.run("git", "add", "-A")
    study.run("git", "commit", "-m", "Before")
    study.run("git", "tag", "before")
    write_files(study.folder, USERS)

    study.run("unspoken", "upgrade")
    assert study.stages_run(*command) == set(STAGES)
    metrics = json.loads((study.folder / "reports/metrics.json").read_text())
    assert set(json.loads((RELEASED / "0.2.0/artefacts/metrics.json").read_text())) <= set(metrics)
    assert metrics["above_chance"]
    assert api.load_decoder(study.folder / "models/decoder").held_out_["accuracy"] == metrics["accuracy"]

    study.run("git", "add", "-A")
    study.run("git", "commit", "-m", "After")
    for going_back in (["exp", "apply", "before"], ["checkout", "--force"], ["exp", "run"], ["repro"]):
        assert ".dvcignore" in study.run("dvc", *going_back, succeeds=False)
    assert are_unchanged(study.folder, USERS)
