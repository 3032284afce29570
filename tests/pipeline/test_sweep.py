"""`unspoken sweep`."""

import os
import re
import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from tests.helpers import REPOSITORY, params
from tests.project import Project, are_unchanged, write_files
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.evaluate.scoring.significance import paired_test
from unspoken.pipeline.sweep import experiments
from unspoken.pipeline.sweep.grid import plan_runs, read_grid


def test_a_grid_as_people_type_it():
    settings = [
        "dataset.classes=[up,down],all",
        "dmd.rank=8, 12,8",
        "eyes.method=null,pca",
        "files.pattern={subject}/a#1.edf",
        "dataset.path=Ann's,'a,b',2024-01-02",
    ]
    assert read_grid(["a,b", "c"], settings) == {
        "recipe": ["a", "b", "c"],
        "dataset.classes": [["up", "down"], "all"],
        "dmd.rank": [8, 12],
        "eyes.method": [None, "pca"],
        "files.pattern": ["{subject}/a#1.edf"],
        "dataset.path": ["Ann's", "a,b", "2024-01-02"],
    }


def test_the_paired_test_is_scipys_over_units_and_repeats_add_nothing(rng):
    table = pd.DataFrame({"unit": np.arange(200) // 2, "trial": np.arange(200)})
    ours, theirs = (table.assign(correct=rng.random(200) < share) for share in (0.7, 0.55))
    expected = ttest_rel(*(side.groupby("unit").correct.mean() for side in (ours, theirs))).pvalue
    assert paired_test(pd.concat([ours] * 3), theirs)["p_value"] == pytest.approx(expected)
    assert paired_test(ours, ours)["p_value"] == 1
    assert paired_test(table[:6].assign(correct=True), table[:6].assign(correct=False))["p_value"] == 0.25


@pytest.mark.slow
def test_a_sweep_resumes_shares_stages_and_carries_on_past_a_failure(tmp_path):
    project = Project(tmp_path / "my stüdy")
    assert "git config --global" in Project(tmp_path).run("unspoken", "init", "my stüdy")
    project.configure({"dataset.rename": {"up": "a"}})
    # A lock file whose outputs are not in the cache, as in a fresh clone.
    (project.folder / "dvc.lock").write_bytes((REPOSITORY / "dvc.lock").read_bytes())
    project.run("git", "add", "dvc.lock")
    settings = (project.folder / "params.yaml").read_bytes()
    sweep = [
        "unspoken",
        "sweep",
        "bandpower-lda",
        "-S",
        "bandpower.edges=[100,200],[2,3],[6,12,18,24,30,36]",
        "-S",
        "dataset.rename={left: b}",
        "--name",
        "bands",
    ]
    with project.start(*sweep) as process:
        while "[2/3]" not in (line := process.stdout.readline()):
            assert line
        os.killpg(process.pid, signal.SIGKILL)
    output = project.run(*sweep, succeeds=False)
    assert output.count("already done") == 1 and "No band of" in output and "1 of 3 runs failed" in output

    board = pd.read_csv(project.folder / "sweeps/bands/leaderboard.csv")
    assert board.variant[0].endswith("[6, 12, 18, 24, 30, 36]") and list(board.above_chance) == [True, False]
    assert board.p_corrected[1] < 0.05 and board.behind_best[1] == pytest.approx(-board.accuracy.diff()[1], abs=1e-5)
    assert (board[["training_seconds", "ms_per_decision"]] > 0).all(axis=None) and (board.ci_low < board.accuracy).all()
    page = (project.folder / "sweeps/bands/index.html").read_text()
    assert all(words in page for words in ("optimistic", "SIMULATED DATA", "No band of"))
    report = next(project.folder.glob("sweeps/runs/*/index.html")).read_text()
    assert "dataset.rename.left" in report and "dataset.rename.up" not in report
    links = re.findall(r'href="(\.\./runs/[^"]+)"', page)
    assert all((project.folder / "sweeps/bands" / link).stat().st_size for link in links)
    assert sum(link.endswith("figures/confusion.svg") for link in links) == 2 and "tables/subjects.csv" in page
    assert len(list(project.folder.glob("sweeps/runs/*/predictions.csv"))) == 2
    log = (project.folder / "sweeps/runs" / f"{board.experiments[0].removeprefix('sweep-')}.log").read_text()
    assert "Stage 'preprocess' is cached" in log and (project.folder / "params.yaml").read_bytes() == settings
    assert board.experiments[0] in project.run("dvc", "exp", "list")


@pytest.mark.parametrize("name", ["index.html", "leaderboard.csv"])
def test_a_sweep_refuses_a_folder_of_the_users_before_any_run(tmp_path, monkeypatch, capsys, name):
    assert main(["init", str(tmp_path)]) == 0
    write_files(tmp_path, [f"sweeps/mine/{name}"])
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "--name", "mine"]) == 1 and "is not replaced" in capsys.readouterr().err
    assert are_unchanged(tmp_path, [f"sweeps/mine/{name}"]) and not (tmp_path / "sweeps/runs").exists()


def test_a_run_whose_code_is_not_the_planned_one_is_not_ranked(monkeypatch):
    (run,) = plan_runs({"recipe": ["bandpower-lda"]}, params())
    stored = SimpleNamespace(read_bytes=lambda name: b'{"code": "edited meanwhile"}')
    monkeypatch.setattr(experiments, "DVCFileSystem", lambda *arguments, **options: stored)
    with pytest.raises(UnspokenError, match="other code or data"):
        experiments._results(run)
