"""A study: a DVC project that runs the installed package. `unspoken init` makes one."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from unspoken import __version__
from unspoken.core.log import logger
from unspoken.core.text import read_text
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.pipeline.layout import METRICS
from unspoken.template import NEEDS_UPGRADE, STUDY_FILES

# stages/__init__.py leads to the package's own stages, so a study holds no code that could go stale.
PIPELINE = ("stages/__init__.py", "dvc.yaml")
FILES = (*PIPELINE, "params.yaml", ".gitignore", ".gitattributes", ".dvcignore", ".dvc/config", ".dvc/.gitignore")
ONLY_IN_THE_REPOSITORY = "\n# The source of unspoken."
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


def new_text(name: str) -> str:
    """Of one of the ``FILES``, as this release writes it."""
    return (STUDY_FILES / name).read_text(encoding="utf-8").partition(ONLY_IN_THE_REPOSITORY)[0]


def _holds(path: Path, words: bytes) -> bool:
    return path.is_file() and words in path.read_bytes()


def is_study(folder: Path) -> bool:
    return _holds(folder / "dvc.yaml", b"stages.plan") or _holds(folder / "stages/__init__.py", b"unspoken")


def release_of(folder: Path) -> str | None:
    """The release that wrote the study's dvc.yaml. Those before 0.4.0 did not record it."""
    path = folder / "dvc.yaml"
    recorded = re.search(r"^[^#\n]*\bunspoken: *['\"]?(\d[\w.+-]*)", read_text(path) if path.exists() else "", re.M)
    return recorded[1] if recorded else None


def is_newer(release: str) -> bool:
    theirs, ours = ([int(number) for number in re.findall(r"\d+", each)[:3]] for each in (release, __version__))
    return theirs > ours


def check_release(folder: Path) -> None:
    """Refuses a pipeline that writes to other places than this release does, and mentions any other release."""
    release = release_of(folder)
    if release is None and (folder / "dvc.yaml").exists():
        raise UnspokenError(NEEDS_UPGRADE)
    if release not in (None, __version__):
        way_out = "" if is_newer(release) else ", or run `unspoken upgrade` to stay with this one"
        logger.info(
            f"Note: This study was made with unspoken {release}, and {__version__} is running it, so its results may "
            f"differ. Install {release} to repeat them{way_out}."
        )


def _check(folder: Path) -> None:
    if folder.is_file():
        raise UnspokenError(f"{folder} is a file. Name a folder for the study.")
    # The stages would later empty or replace these.
    stages = read_yaml(STUDY_FILES / "dvc.yaml")["stages"].values()
    outputs = [name for stage in stages for name in stage["outs"]] + [METRICS.as_posix()]
    in_the_way = [name for name in (*PIPELINE, *outputs) if os.path.lexists(folder / name)]
    if in_the_way and not is_study(folder):
        raise UnspokenError(
            f"{folder} already has {', '.join(in_the_way)}, which the pipeline needs for itself. Nothing was "
            "changed. Choose a new folder, or move those."
        )


def _keep_recordings_out_of_git(folder: Path) -> None:
    """The folder's own .gitignore stays as it is, so our list goes where git looks next."""
    exclude = folder / git(folder, "rev-parse", "--git-path", "info/exclude").stdout.strip()
    allowed = new_text(".gitignore").encode()
    if not any(_holds(path, allowed.splitlines()[0]) for path in (folder / ".gitignore", exclude)):
        exclude.parent.mkdir(exist_ok=True)
        with exclude.open("ab") as file:
            file.write(b"\n" + allowed)
        logger.info(f"So that `git add -A` stages no recordings, {exclude} now lists the new files that git admits.")


def _start_repository(folder: Path, created: list[str]) -> None:
    """Experiments need a commit to start from. A repository with a history is left to its owner."""
    if not (folder / ".git").exists():
        started = git(folder, "init")
        if started.returncode:
            raise UnspokenError(f"git init failed in {folder}: {started.stderr.strip()} Mend that, and run this again.")
    _keep_recordings_out_of_git(folder)
    if git(folder, "rev-parse", "--verify", "HEAD").returncode == 0:
        if created:
            logger.info(f"Commit the new files: git add {shlex.join(created)} && git commit")
        return
    git(folder, "add", "--force", "--", *FILES)
    commit = ["-c", "commit.gpgsign=false", "commit", "-m", "Start the study", "--", *FILES]
    if git(folder, *commit, environment=with_identity(folder)).returncode:
        logger.info("git could not commit the files. `dvc repro` works without; experiments need `git commit`.")


def init_study(folder: Path) -> None:
    _check(folder)
    if (folder / "dvc.yaml").exists() and release_of(folder) is None:
        logger.info(NEEDS_UPGRADE)
        return
    created = []
    for name in FILES:
        target = folder / name
        if os.path.lexists(target):
            logger.info(f"Kept {target}.")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(new_text(name).encode())
            created.append(name)
    check_release(folder)
    _start_repository(folder, created)
    logger.info("The study is ready. It runs on simulated EEG until params.yaml names your data.")
    logger.info(f"\n  cd {shlex.quote(str(folder))}\n  dvc repro")
    if not has_identity(folder):
        logger.info(f"\n`dvc exp run` also needs a git identity:\n\n  {SET_IDENTITY}")
