"""`unspoken sweep`."""

import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path

from unspoken.core.files import safe_name
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.resolver import read_params
from unspoken.pipeline.sweep.experiments import check_project, run_experiment
from unspoken.pipeline.sweep.grid import Run, digest, plan_runs, read_grid
from unspoken.pipeline.sweep.leaderboard import write_leaderboard
from unspoken.pipeline.sweep.ranking import Finished, load_finished

SWEEPS = Path("sweeps")
RUNS = SWEEPS / "runs"  # shared, so that a sweep reuses the runs of any other


def _outcome(run: Run) -> Finished | str:
    """The run's results, or else the cause of its failure."""
    if run.problem:
        return run.problem
    with suppress(UnspokenError):
        finished = load_finished(run, RUNS / run.key)
        print("already done", flush=True)
        return finished
    start = time.monotonic()
    if cause := run_experiment(run, RUNS / run.key):
        return cause
    finished = load_finished(run, RUNS / run.key)
    print(f"{finished.metrics['accuracy']:.1%} in {time.monotonic() - start:.0f} s", flush=True)
    return finished


def sweep(recipes: list[str], settings: list[str], name: str | None, *, dry_run: bool) -> int:
    """Returns the command's status."""
    check_project()
    sys.path.append(str(Path.cwd()))  # for the study's own module:function
    grid, params = read_grid(recipes, settings), read_params(Path("params.yaml"))
    runs = plan_runs(grid, params if isinstance(params, dict) else {})
    if all(run.problem for run in runs):
        raise UnspokenError(str(runs[0].problem))
    if dry_run:
        for run in runs:
            print(f"{run.title}: {run.problem or ('already done' if (RUNS / run.key).is_dir() else 'to run')}")
        return int(any(run.problem for run in runs))

    name = safe_name(name or digest(grid))
    folder = SWEEPS / (f"{name}-sweep" if name == RUNS.name else name)
    command = shlex.join(["unspoken", "sweep", *recipes, *(word for item in settings for word in ("-S", item))])
    finished, failed, summary = [], [], ""
    try:
        for number, run in enumerate(runs, 1):
            print(f"[{number}/{len(runs)}] {run.title}: ", end="", flush=True)
            if isinstance(outcome := _outcome(run), str):
                print(f"failed\n{outcome}", flush=True)
                failed.append((run, outcome))
            else:
                finished.append(outcome)
            is_next_done = number < len(runs) and runs[number].key and (RUNS / runs[number].key).is_dir()
            if finished and not is_next_done:
                summary = write_leaderboard(folder, finished, failed, len(runs) - number, command)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command goes on from here.", file=sys.stderr)
        raise
    if finished:
        print(f"\n{summary}\nThe leaderboard is {folder / 'index.html'}.")
    if failed:
        print(
            f"{len(failed)} of {len(runs)} runs failed. The same command tries them again; logs are in {RUNS}.",
            file=sys.stderr,
        )
    return int(bool(failed))
