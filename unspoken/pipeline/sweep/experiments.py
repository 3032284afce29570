"""One run as a DVC experiment. It works in a copy of the project, so params.yaml and the reports stay as they are."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from dvc.api import DVCFileSystem
from dvc.exceptions import DvcException
from hydra.core.override_parser.types import Quote, QuotedString

from unspoken.core.outputs import REPORT, write_folder
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import FOLDS, HELD_OUT, PLAN, REPORT_FILES, REPORTS
from unspoken.pipeline.study import check_release, git, with_identity
from unspoken.pipeline.sweep.grid import Run, inputs_of

LINES_OF_AN_ERROR = 6


def check_project() -> None:
    if not all(Path(name).is_file() for name in ("dvc.yaml", "params.yaml")):
        raise UnspokenError(
            "This folder has no dvc.yaml and params.yaml. Go to a study, or make one with `unspoken init`."
        )
    check_release(Path())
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


def _command(run: Run) -> list[str]:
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
        if isinstance(value, dict):
            if not all(re.fullmatch(r"[\w /.-]+", str(key), re.ASCII) for key in value):
                raise UnspokenError(f"DVC takes only plain ASCII names in the value of {name}. Set it in params.yaml.")
            command.append(f"--set-param=++{name}=null")  # or DVC would merge it into the mapping that is there
        command.append(f"--set-param=++{name}={_for_dvc(value)}")
    return command


def _results(run: Run) -> dict[str, bytes]:
    """By their places in the run's folder, which is laid out as a saved report is."""
    stored = DVCFileSystem(".", rev=run.experiment)

    def read(path: Path) -> bytes:
        return stored.read_bytes(f"/{path.as_posix()}")

    if any(inputs_of(json.loads(read(PLAN / f"{stage}.json"))) != planned for stage, planned in run.inputs.items()):
        raise UnspokenError(
            "This run used other code or data than the sweep began with, so it is not ranked. Either a file was "
            "changed meanwhile, or git does not track one that your code uses."
        )
    reports = [Path(name.lstrip("/")) for name in stored.find(f"/{REPORTS}")]
    places = {path: path.relative_to(REPORT_FILES if REPORT_FILES in path.parents else REPORTS) for path in reports}
    files = {place.as_posix(): read(path) for path, place in places.items()}
    return files | {path.name: read(path) for path in (FOLDS, HELD_OUT)}


def run_experiment(run: Run) -> None:
    """Leaves the run's results in its folder, or raises the cause of its failure."""
    log = run.folder.with_suffix(".log")
    log.parent.mkdir(parents=True, exist_ok=True)
    # DVC refuses a name that is taken, and its --force would run every stage again.
    for taken in git(Path(), "for-each-ref", "--format=%(refname)", f"refs/exps/*/*/{run.experiment}").stdout.split():
        git(Path(), "update-ref", "-d", taken)
    # The stages call `python`, which must be this one even if its environment is not active.
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = with_identity(Path()) | {"PATH": search_path}
    with log.open("wb") as file:
        done = subprocess.run(_command(run), env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    if done.returncode:
        raise UnspokenError(_cause(log))
    try:
        files = _results(run)
    except (DvcException, FileNotFoundError) as error:
        raise UnspokenError(f"Its results are missing ({error}). Restore the stages in dvc.yaml.") from error
    write_folder(run.folder, files, REPORT)
