"""One run as a DVC experiment. It works in a copy of the project, so params.yaml and the reports stay as they are."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from dvc.api import DVCFileSystem
from dvc.exceptions import DvcException
from hydra.core.override_parser.types import Quote, QuotedString

from unspoken.errors import UnspokenError
from unspoken.pipeline.study import git, with_identity
from unspoken.pipeline.sweep.grid import Run
from unspoken.report.rendering import write_files

REPORTS = "/reports"
FOR_RANKING = ("/data/generated/split/folds.json", "/data/generated/held_out.h5")
LINES_OF_AN_ERROR = 6


def check_project() -> None:
    if not all(Path(name).is_file() for name in ("dvc.yaml", "params.yaml")):
        raise UnspokenError(
            "This folder has no dvc.yaml and params.yaml. Go to a study, or make one with `unspoken init`."
        )
    if git(Path(), "rev-parse", "--verify", "HEAD").returncode:
        raise UnspokenError("Experiments need a git repository with a commit. `unspoken init .` makes one.")


def _for_dvc(value: Any) -> str:
    """In the syntax of `dvc exp run -S`, where a bare comma, brace or dollar sign has a meaning."""
    if isinstance(value, str):
        return QuotedString(value.replace("${", r"\${"), Quote.single).with_quotes()
    if isinstance(value, list):
        return f"[{','.join(map(_for_dvc, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_for_dvc(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def _cause(log: Path) -> str:
    """What the failed stage said last."""
    last_stage = log.read_text(encoding="utf-8", errors="replace").rpartition("\n> python -m ")[2]
    lines = [line.strip() for line in last_stage.splitlines() if line.strip() and "%|" not in line]
    errors = [line for line in lines if line.startswith("ERROR:")]
    if errors and "exited with" not in errors[-1]:  # DVC's own
        return errors[-1]
    return "\n".join(([line for line in lines[1:] if line not in errors] or lines)[-LINES_OF_AN_ERROR:])


def run_experiment(run: Run, folder: Path) -> str | None:
    """Leaves the run's results in ``folder``, which appears only when whole. Returns the cause of a failure."""
    log, partial = folder.with_suffix(".log"), folder.with_suffix(".part")
    log.parent.mkdir(parents=True, exist_ok=True)
    # DVC refuses a name that is taken, and its --force would run every stage again.
    for taken in git(Path(), "for-each-ref", "--format=%(refname)", f"refs/exps/*/*/{run.experiment}").stdout.split():
        git(Path(), "update-ref", "-d", taken)
    command = [
        sys.executable,
        "-m",
        "unspoken.pipeline.sweep.run_dvc",
        "exp",
        "run",
        "--temp",
        "--name",
        run.experiment,
    ]
    for name, value in run.changes.items():
        if isinstance(value, dict) and not all(re.fullmatch(r"[\w /.-]+", str(key), re.ASCII) for key in value):
            return f"DVC takes only plain ASCII names in the value of {name}. Set it in params.yaml."
        # DVC would merge a mapping into the one that is there, unless that is cleared first.
        command += [f"--set-param=++{name}={_for_dvc(each)}" for each in [None] * isinstance(value, dict) + [value]]
    # The stages call `python`, which must be this one even if its environment is not active.
    environment = with_identity(Path()) | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    }
    with log.open("wb") as file:
        if subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file).returncode:
            return _cause(log)
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    try:
        stored = DVCFileSystem(".", rev=run.experiment)
        kept = {name: name.removeprefix(f"{REPORTS}/").removeprefix("generated/") for name in stored.find(REPORTS)}
        kept |= {name: Path(name).name for name in FOR_RANKING}
        write_files(partial, {place: stored.read_bytes(name) for name, place in kept.items()})
    except (DvcException, FileNotFoundError) as error:
        return f"Its results are missing ({error}). Is dvc.yaml that of this release? `unspoken init .` tells."
    shutil.rmtree(folder, ignore_errors=True)
    partial.rename(folder)
    return None
