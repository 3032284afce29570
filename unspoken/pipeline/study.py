"""`unspoken init`: a DVC project that runs the installed package."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

from unspoken.errors import UnspokenError
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.template import TEMPLATE

# stages/__init__.py leads to the package's own stages, so a study holds no code that could go stale.
PIPELINE = ("dvc.yaml", "stages/__init__.py")
FILES = (*PIPELINE, "params.yaml", ".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore")
IGNORED = ("/data/", "/models/", "/reports/*", "!/reports/metrics.json", "/sweeps/", "/recordings/")
SET_IDENTITY = 'git config --global user.name "Your Name" && git config --global user.email you@example.org'


def git(folder: Path, *arguments: str, environment: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    if shutil.which("git") is None:
        raise UnspokenError("git is not installed, and DVC needs it. Install git, and run this again.")
    return subprocess.run(
        ["git", *arguments], cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
    )


def has_identity(folder: Path) -> bool:
    return all(git(folder, "config", f"user.{key}").stdout.strip() for key in ("name", "email"))


def with_identity(folder: Path) -> dict[str, str]:
    """An environment in which git and DVC can commit, without changing anyone's configuration."""
    stand_in = {
        f"GIT_{role}_{key}": value
        for role in ("AUTHOR", "COMMITTER")
        for key, value in (("NAME", "unspoken"), ("EMAIL", "unspoken@localhost"))
    }
    return ({} if has_identity(folder) else stand_in) | dict(os.environ)


def _check(folder: Path) -> None:
    if folder.is_file():
        raise UnspokenError(f"{folder} is a file. Name a folder for the study.")
    ours = folder / "stages/__init__.py"
    is_study = (folder / "dvc.yaml").is_file() and b"stages.plan" in (folder / "dvc.yaml").read_bytes()
    is_study = is_study or (ours.is_file() and b"unspoken" in ours.read_bytes())
    # The stages would later empty or replace these.
    stages = read_yaml(TEMPLATE / "dvc.yaml")["stages"].values()
    outputs = [name for stage in stages for name in stage["outs"]] + ["reports/metrics.json"]
    in_the_way = [name for name in (*PIPELINE, *outputs) if (folder / name).exists()]
    if in_the_way and not is_study:
        raise UnspokenError(
            f"{folder} already has {', '.join(in_the_way)}, which the pipeline needs for itself. Nothing was "
            "changed. Choose a new folder, or move those."
        )


def _start_repository(folder: Path, created: list[str]) -> None:
    """Experiments need a commit to start from. A repository with a history is left to its owner."""
    if not (folder / ".git").exists() and (done := git(folder, "init")).returncode:
        raise UnspokenError(f"git init failed in {folder}: {done.stderr.strip()} Mend that, and run this again.")
    if git(folder, "rev-parse", "--verify", "HEAD").returncode == 0:
        if created:
            print(f"Commit the new files: git add {shlex.join(created)} && git commit")
        return
    git(folder, "add", "--force", "--", *FILES)
    commit = ["-c", "commit.gpgsign=false", "commit", "-m", "Start the study", "--", *FILES]
    if git(folder, *commit, environment=with_identity(folder)).returncode:
        print("git could not commit the files. `dvc repro` works without; experiments need `git commit`.")


def init_study(folder: Path) -> None:
    _check(folder)
    created = []
    for name in FILES:
        content, target = (TEMPLATE / name).read_bytes(), folder / name
        if not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
            created.append(name)
        elif name in PIPELINE and target.read_bytes().splitlines() != content.splitlines():
            print(
                f"Kept {target}, which differs from this release's. For the new one, move it away and run this again."
            )
        elif name == ".gitignore" and (
            lacking := [line for line in IGNORED if line.encode() not in target.read_bytes().split()]
        ):
            print(f"Kept {target}. Add these lines to it: {' '.join(lacking)}")
        else:
            print(f"Kept {target}.")
    _start_repository(folder, created)
    print("The study is ready. It runs on simulated EEG until params.yaml names your data.")
    print(f"\n  cd {shlex.quote(str(folder))}\n  dvc repro")
    if not has_identity(folder):
        print(f"\n`dvc exp run` also needs a git identity:\n\n  {SET_IDENTITY}")
