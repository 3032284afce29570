"""`unspoken init`, and what git admits of a study."""

from importlib import import_module

import pytest

from tests.helpers import REPOSITORY, run_stages
from tests.project import Project, write_files
from tests.sample_files import make_raw, save_raw
from unspoken import __version__
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.resolver import load_settings
from unspoken.pipeline.hdf5 import subject_files
from unspoken.pipeline.layout import RAW
from unspoken.pipeline.study import FILES, release_of

PRIVATE = [
    "eeg/S01/a.edf",
    "data/raw/a.csv",
    "data/notes.py",
    "Ann Smith.fif",
    "my recordings/sub-01/sub-01_eeg.json",
    "sessions/events.txt",
    "check.html",
    "looks/tuesday.html",
    "traces.ipynb",
    "decisions.csv",
    "decoder.onnx",
    "models/ann/decoder.json",
    "reports/check.html",
    "reports/generated/tables/subjects.csv",
    "sweeps/runs/a/metrics.json",
    "env/lib/python3.11/os.py",
    "tests/a.edf",
    "docs/consent.pdf",
    "params.yaml.before-0.4.0",
]
SHARED = ["mine.py", "lab/__init__.py", "lab/features.py", "README.md", "dvc.lock", "reports/metrics.json", "eeg.dvc"]


def staged(folder):
    Project(folder).run("git", "add", "-A")
    return set(Project(folder).run("git", "ls-files").splitlines())


def test_init_copies_the_repositorys_files_and_overwrites_nothing(tmp_path):
    (tmp_path / "params.yaml").write_text("seed: 7\n")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "dvc.yaml").read_bytes() == (REPOSITORY / "dvc.yaml").read_bytes()
    with (tmp_path / "dvc.yaml").open("a") as file:
        file.write("# mine\n")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "params.yaml").read_text() == "seed: 7\n" and "# mine" in (tmp_path / "dvc.yaml").read_text()


@pytest.mark.parametrize("name", ["data/generated/raw/a.edf", "reports/index.html", "models/decoder/decoder.json"])
def test_init_keeps_out_of_a_folder_whose_files_the_stages_would_replace(tmp_path, capsys, name):
    write_files(tmp_path, [name])
    assert main(["init", str(tmp_path)]) == 1 and "Nothing was changed" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name]


@pytest.mark.parametrize("gitignore", [None, "*.log\n"])
def test_git_admits_the_pipeline_and_the_users_modules_and_no_recording(tmp_path, gitignore):
    write_files(tmp_path, ["data/raw/before.edf", "reports/figures/mine.svg"])
    if gitignore:
        (tmp_path / ".gitignore").write_text(gitignore)
    assert main(["init", str(tmp_path)]) == 0
    write_files(tmp_path, PRIVATE + SHARED)
    assert staged(tmp_path) == {*FILES, *SHARED}
    assert gitignore in (None, (tmp_path / ".gitignore").read_text())


def test_the_repository_admits_its_source_and_no_recording(tmp_path):
    if not (REPOSITORY / ".git").exists():
        pytest.skip("a source download")
    source = Project(REPOSITORY).run("git", "ls-files").splitlines()
    write_files(tmp_path, [*source, "eeg/a.edf", "check.html", "unspoken/__pycache__/a.pyc", "build/lib/a.py"])
    (tmp_path / ".gitignore").write_bytes((REPOSITORY / ".gitignore").read_bytes())
    Project(tmp_path).run("git", "init")
    assert staged(tmp_path) == set(source)


def test_a_clone_on_windows_has_the_same_bytes(tmp_path):
    study = Project(tmp_path / "study")
    assert main(["init", str(study.folder)]) == 0
    files = {"reports/metrics.json": b"{\n}\n", "dvc.lock": b"a\nb\n", "table.csv": b"a\r\nb\r\n"}
    write_files(study.folder, files)
    for name, content in files.items():
        (study.folder / name).write_bytes(content)
    study.run("git", "add", "--force", ".")
    study.run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Run")
    study.run("git", "clone", "--config", "core.autocrlf=true", ".", tmp_path / "clone")
    for name in (*files, "params.yaml", "dvc.yaml"):
        assert (tmp_path / "clone" / name).read_bytes() == (study.folder / name).read_bytes()


def test_a_study_records_its_release_and_says_so_when_another_runs_it(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0 and release_of(tmp_path) == __version__
    pipeline = (tmp_path / "dvc.yaml").read_text()
    run_stages(tmp_path, {}, ["plan"])
    assert "was made with" not in capsys.readouterr().out
    for release, offers_upgrade in (("0.3.9", True), ("0.10.0", False)):
        (tmp_path / "dvc.yaml").write_text(pipeline.replace(__version__, release))
        run_stages(tmp_path, {}, ["plan"])
        said = capsys.readouterr().out
        assert f"made with unspoken {release}, and {__version__}" in said and ("upgrade" in said) == offers_upgrade
    (tmp_path / "dvc.yaml").write_bytes((REPOSITORY / "tests/released/0.3.0/study/dvc.yaml.frozen").read_bytes())
    with pytest.raises(UnspokenError, match="unspoken upgrade"):
        run_stages(tmp_path, {}, ["plan"])


@pytest.mark.parametrize(
    ("place", "written"),
    [("lab/study/data/raw", "data/raw"), ("lab/eeg", "../eeg"), ("home/no: #1", "~/no: #1"), ("far/eeg", None)],
)
def test_init_from_recordings_commits_settings_that_read_them(tmp_path, monkeypatch, capsys, place, written):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    study, recordings = tmp_path / "lab/study", tmp_path / place
    for seed, name in enumerate(["S1/yes_1", "S1/no_1", "S2/yes_1", "S2/no_1"]):
        save_raw(recordings / f"{name}.edf", make_raw(seed=seed).set_annotations(None))
    assert main(["init", str(study), "--from", str(recordings), "--set", "trial_seconds=2"]) == 0
    assert "  recipe: fusion" in capsys.readouterr().out
    settings = load_settings(study / "params.yaml")
    assert (settings.recipe_name, settings.fetch.files.trial_seconds) == ("fusion", 2)
    assert settings.fetch.dataset.path == (written or str(recordings))
    assert "# the sampling rate in Hz" in (study / "params.yaml").read_text("utf-8")
    assert Project(study).run("git", "status", "--short") == ""
    monkeypatch.chdir(study)
    for stage in ("plan", "fetch"):
        import_module(f"stages.{stage}").main()
    assert len(subject_files(RAW)) == 2


def test_a_refused_init_from_recordings_makes_nothing(tmp_path, capsys):
    save_raw(tmp_path / "eeg/a.fif", make_raw())
    write_files(tmp_path, ["taken/params.yaml"])
    before = set(tmp_path.rglob("*"))
    for folder, options, cause in (
        ("new", ["--from", tmp_path / "nowhere"], "does not exist"),
        ("new", ["--set", "sfreq=128"], "Add --from"),
        ("taken", ["--from", tmp_path / "eeg"], "already has a params.yaml"),
    ):
        assert main(["init", str(tmp_path / folder), *map(str, options)]) == 1 and cause in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before
