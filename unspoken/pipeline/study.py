"""A study: a DVC project that runs the installed package. `unspoken init` makes one."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from unspoken import __version__
from unspoken.core.log import logger
from unspoken.core.text import printable, read_text
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.experiment.settings.writing import comments_in, flow, params_text
from unspoken.pipeline.layout import GENERATED, METRICS, PARAMS, REPORT_FILES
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
        logger.info(f"So that `git add -A` stages no recordings, {exclude} now tells git which new files it may add.")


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
        logger.info("git could not commit the files. `dvc repro` works anyway, but experiments need a `git commit`.")


def _written_path(recordings: Path, folder: Path) -> str:
    """params.yaml is committed, so it names the user's own folders only where nothing shorter leads there."""
    recordings, folder = recordings.resolve(), folder.resolve()
    if any(recordings.is_relative_to(folder / place) for place in (GENERATED, REPORT_FILES)):
        raise UnspokenError(f"{recordings} lies in a folder that the pipeline empties and rewrites. Move it out first.")
    if recordings.is_relative_to(folder) or recordings.parent == folder.parent:
        return Path(os.path.relpath(recordings, folder)).as_posix()
    home = Path.home().resolve()
    return ("~" / recordings.relative_to(home) if recordings.is_relative_to(home) else recordings).as_posix()


def _guessed_params(folder: Path, recordings: Path, options: Files) -> tuple[str, list[str]]:
    """A params.yaml for the ``recordings``, and the lines that say what it guesses."""
    from unspoken.datasets.inspection.text import study_settings  # which imports the readers

    if os.path.lexists(folder / PARAMS):
        raise UnspokenError(
            f"{folder} already has a params.yaml, which --from would replace. Name a new folder, or run "
            f"`unspoken inspect {shlex.quote(str(recordings))}` and copy its settings."
        )
    settings, sentences = study_settings(recordings, options)
    settings["dataset.path"] = _written_path(Path(settings["dataset.path"]), folder)
    text = params_text(merged(settings, base=read_yaml(STUDY_FILES / PARAMS)), comments_in(new_text(PARAMS.name)))
    heading = f"These settings were guessed from {recordings} and written to {folder / PARAMS}:"
    lines = [printable(line) for line in (heading, *(f"  {name}: {flow(value)}" for name, value in settings.items()))]
    return text, [*lines, "", *sentences, "", "The study is ready. Check those settings, and then run:"]


def init_study(folder: Path, recordings: Path | None = None, options: Files | None = None) -> None:
    """With ``recordings``, its settings are those that `inspect` guesses for them, given the ``options``."""
    _check(folder)
    texts = {name: new_text(name) for name in FILES}
    lines = ["The study is ready. It runs on simulated EEG until params.yaml names your data."]
    if recordings:
        texts[PARAMS.name], lines = _guessed_params(folder, recordings, options or Files())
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
            target.write_bytes(texts[name].encode())
            created.append(name)
    check_release(folder)
    _start_repository(folder, created)
    logger.info("\n".join(lines))
    logger.info(f"\n  cd {shlex.quote(str(folder))}\n  dvc repro")
    if not has_identity(folder):
        logger.info(f"\n`dvc exp run` also needs a git identity:\n\n  {SET_IDENTITY}")
