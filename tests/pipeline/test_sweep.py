"""`unspoken sweep`."""

import json
import os
import re
import shutil
import signal
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from benchmarks.combined_test import p_over_trials
from tests.helpers import REPOSITORY, SMALL
from tests.project import Project, are_unchanged, write_files
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import evaluate, load_trials
from unspoken.cli import main
from unspoken.errors import UnspokenError
from unspoken.evaluate.scoring import significance
from unspoken.pipeline.sweep.design import Design, read_grid, read_sweep_file
from unspoken.pipeline.sweep.running import do_runs
from unspoken.pipeline.sweep.runs import plan_runs

TWO_SETS = """
settings: {compute.jobs: 1, evaluate: {folds: 2, controls: false}}
datasets:
  made up: {simulated: {subjects: 2, trials: 10, effect: 1.0}, dataset.classes: [up, left]}
  mine: {dataset.name: files, dataset.path: eeg}
variants:
  bandpower-lda:
  shrunk: {recipe: bandpower-lda, lda.shrinkage: 0.9}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """No study, and no repository."""
    monkeypatch.chdir(tmp_path)
    save_raw(tmp_path / "disk/eeg/a.fif", rhythm_raw())
    Path("two.yaml").write_text(TWO_SETS)
    return tmp_path


def planned(text, *settings, data=None):
    Path("sweep.yaml").write_text(text)
    file = read_sweep_file(Path("sweep.yaml"))
    return plan_runs(Design(file, read_grid(list(settings)), file.size(None), data), [])


def test_a_grid_as_people_type_it():
    settings = [
        "dataset.classes=[up,down],all",
        "dmd.rank=8, 12,8",
        "eyes.method=null,pca",
        "files.pattern={subject}/a#1.edf",
        "dataset.path=Ann's,'a,b',2024-01-02",
    ]
    assert read_grid(["recipe=a,b", "recipe=c", *settings]) == {
        "recipe": ["a", "b", "c"],
        "dataset.classes": [["up", "down"], "all"],
        "dmd.rank": [8, 12],
        "eyes.method": [None, "pca"],
        "files.pattern": ["{subject}/a#1.edf"],
        "dataset.path": ["Ann's", "a,b", "2024-01-02"],
    }


def test_the_paired_test_is_scipys_over_units_and_repeats_add_nothing(rng):
    paired_test = partial(significance.paired_test, cross_validated=False)
    table = pd.DataFrame({"unit": np.arange(200) // 2, "trial": np.arange(200)})
    ours, theirs = (table.assign(correct=rng.random(200) < share) for share in (0.7, 0.55))
    expected = ttest_rel(*(side.groupby("unit").correct.mean() for side in (ours, theirs))).pvalue
    assert paired_test(pd.concat([ours] * 3), theirs)["p_value"] == pytest.approx(expected)
    assert paired_test(ours, ours)["p_value"] == 1
    assert paired_test(table[:6].assign(correct=True), table[:6].assign(correct=False))["p_value"] == 0.25


def test_two_cross_validated_models_at_chance_seldom_differ(rng):
    """Without the correction for their shared trials, 12% of these pairs have p < 0.05."""
    p = [p_over_trials(10, 0, rng) for _ in range(300)]
    assert 0.02 < np.mean(np.less(p, 0.05)) < 0.08


def test_a_file_gives_one_table_of_the_scores_that_evaluate_gives_and_its_runs_are_picked_up(folder, capsys):
    assert main(["sweep", "two.yaml", "--data", "disk", "--only", "MINE"]) == 0
    assert len(list(folder.glob("sweeps/cache/features-*"))) == 1 and not list(folder.glob("sweeps/runs/*/*.html"))
    shutil.rmtree("sweeps/cache")
    assert main(["sweep", "two.yaml", "--data", "disk"]) == 0 and capsys.readouterr().out.count("already done") == 2

    expected = evaluate("bandpower-lda", load_trials("simulated", settings=SMALL), settings={"lda.shrinkage": 0.9})
    run = planned(TWO_SETS, data=Path("disk"))[1]
    assert np.allclose(pd.read_csv(run.folder / "predictions.csv")["p(up)"], expected.predictions["p(up)"], atol=1e-5)
    head, _, first, second, *_ = Path("sweeps/two/tables/scores.md").read_text().splitlines()
    assert head == "| Data set | Subjects | Chance | bandpower-lda | shrunk |" and second.startswith("| mine | 1 |")
    assert "SIMULATED" in first and first.endswith(f"{100 * expected.metrics['balanced_accuracy']:.1f} qualified |")
    links = re.findall(r'href="([^"#]+)"', Path("sweeps/two/index.html").read_text())
    assert "tables/combined.tex" in links and all(Path("sweeps/two", link).stat().st_size for link in links)


def test_a_run_that_cannot_fit_on_the_disk_stops_before_it_writes(folder, monkeypatch):
    def failure_of(recipe, free):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
        mine = "datasets: {mine: {dataset.name: files, dataset.path: disk/eeg}}"
        text = f"{mine}\nsettings: {{compute.jobs: 1, evaluate: {{folds: 2, controls: false}}}}\nvariants: [{recipe}]"
        return next(do_runs(planned(text), with_report=False))[1]

    refused = failure_of("bandpower-lda", 1e3)
    assert refused.stage == "fetch" and "sweeps/cache may be deleted" in refused.cause
    assert not list(folder.rglob("*.h5"))
    assert failure_of("bandpower-lda", 1e12) is None
    written = set(folder.rglob("*.h5"))
    assert "GB free" in failure_of("csp-lda", 1e3).cause and set(folder.rglob("*.h5")) == written


def test_a_named_data_set_is_read_by_its_own_settings_alone(folder):
    Path("params.yaml").write_text("version: 2\ndataset: {name: files, path: gone}\ndmd: {rank: 8}\ncompute: {jobs: 3}")
    text = "datasets: {a: {dataset.classes: vowels}}\ngrid: {seed: [4, 5], dmd.delays: [20, 30]}\n"
    runs = planned(text)
    assert [run.title for run in runs[1:3]] == ["a: dmd-cnn dmd.delays=30, seed 4", "a: dmd-cnn dmd.delays=20, seed 5"]
    assert runs[0].settings.fetch.dataset.path is None and runs[0].settings.sections["dmd"].rank == 8
    sections = planned(text + "params: false", "seed=1", "dmd.delays=25")[0].settings.sections
    assert (sections["dmd"].rank, sections["dmd"].delays, sections["compute"].jobs) == (12, 25, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no sweep"),
        ("varients: [fusion]", 'Did you mean "variants"'),
        ("tables: {first: {grd: {seed: 1}}}", "tables.first.grd"),
        ("datasets: {a: 3}", "datasets is"),
        ("version: 2", "up to 1"),
        ("grid: {seed: []}", "no values for seed"),
        ("variants: {a: {published: 0.7}}", "in percent"),
        (f"grid: {{seed: {list(range(40))}, dmd.rank: {list(range(40))}}}", "1,600 runs"),
    ],
)
def test_a_faulty_file_is_refused(folder, text, words):
    with pytest.raises(UnspokenError, match=words):
        planned(text)


def test_a_misspelt_recipe_or_data_set_does_not_run_as_the_default(folder):
    causes = [run.cause for run in planned("variants: [fussion]") + planned("datasets: [corretto]")]
    assert 'Did you mean "fusion"' in causes[0] and 'Did you mean "coretto"' in causes[1]


def test_the_table_of_the_results_names_four_recipes_on_every_control():
    file = read_sweep_file(REPOSITORY / "benchmarks/results.yaml")
    cells = Design(file, {}, file.size(None), Path("there")).cells(set())
    paths = {layer["dataset.path"] for cell in cells for layer in cell.layers if "dataset.path" in layer}
    assert len(cells) == 4 * len(file.datasets) and {Path(path).parts[0] for path in paths} == {"there"}


@pytest.mark.parametrize("edited", ["own_views.py", "disk/eeg/a.fif"])
def test_a_run_whose_code_or_data_is_not_the_planned_one_is_not_kept(folder, monkeypatch, edited):
    monkeypatch.syspath_prepend(folder)
    Path("own_views.py").write_text("def spread(x, sfreq):\n    return x.std(axis=-1)\n")
    row = "recipes.mine={features: 'own_views:spread', model: lda}"
    run = planned(TWO_SETS, "recipe=mine", row, data=Path("disk"))[1]
    if edited.endswith(".py"):
        Path(edited).write_text("def spread(x, sfreq):\n    return x.var(axis=-1)\n")
    else:
        Path(edited).unlink()
        save_raw(Path(edited), rhythm_raw().crop(1))
    ((_, failure),) = do_runs([run], with_report=False)
    assert "changed while the sweep ran" in failure.cause and not run.is_done()


@pytest.mark.slow
def test_a_sweep_resumes_carries_on_past_a_failure_and_leaves_experiments(tmp_path):
    project = Project(tmp_path / "my stüdy")
    assert "git config --global" in Project(tmp_path).run("unspoken", "init", "my stüdy")
    project.configure({"dataset.rename": {"up": "a"}})
    # A lock file whose outputs are not in the cache, as in a fresh clone.
    (project.folder / "dvc.lock").write_bytes((REPOSITORY / "dvc.lock").read_bytes())
    project.run("git", "add", "dvc.lock")
    settings, status = (project.folder / "params.yaml").read_bytes(), project.run("git", "status", "--short")
    edges = "bandpower.edges=[2,3],[100,200],[6,12,18,24,30,36]"
    sweep = ["unspoken", "sweep", "bandpower-lda", "-S", edges, "-S", "dataset.rename={left: b}", "--name", "bands"]
    with project.start(*sweep) as process:
        while "[1/3]" not in (line := process.stdout.readline()):
            assert line
        os.killpg(process.pid, signal.SIGKILL)
    output = project.run(*sweep, succeeds=False)
    assert "already done" in output and "No band of" in output and "1 of 3 runs failed" in output

    board = pd.read_csv(project.folder / "sweeps/bands/leaderboard.csv")
    assert board.variant[0].endswith("[6, 12, 18, 24, 30, 36]") and list(board.above_chance) == [True, False]
    assert board.p_corrected[1] < 0.05 and board.behind_best[1] == pytest.approx(-board.accuracy.diff()[1], abs=1e-5)
    assert (board[["training_seconds", "ms_per_decision"]] > 0).all(axis=None) and (board.ci_low < board.accuracy).all()
    page = (project.folder / "sweeps/bands/index.html").read_text()
    assert all(words in page for words in ("optimistic", "SIMULATED DATA", "No band of"))

    run = project.folder / "sweeps/runs" / board.experiments[0].removeprefix("sweep-")
    trained = (run / "training.json").read_bytes()
    project.run(*sweep, "--only", "[6,", "--report")
    report = (run / "index.html").read_text()
    assert "dataset.rename.left" in report and "dataset.rename.up" not in report
    assert (run / "training.json").read_bytes() == trained and (project.folder / "params.yaml").read_bytes() == settings
    assert project.run("git", "status", "--short") == status

    project.run("dvc", "exp", "apply", board.experiments[0])
    for applied, kept in (("reports/index.html", ""), ("models/decoder/weights.safetensors", "decoder")):
        assert (project.folder / applied).read_bytes() == (run / kept / Path(applied).name).read_bytes()
    assert (project.folder / "reports/generated/figures/confusion.svg").exists()
    assert {"fetch", "train", "evaluate"} <= project.stages_run("repro", "evaluate")
    again = json.loads((project.folder / "reports/metrics.json").read_text())
    assert again == json.loads((run / "metrics.json").read_text())


@pytest.fixture(params=["cores", "cluster"])
def workers(request, monkeypatch):
    """The setting that names two of them."""
    if request.param == "cores":
        yield "compute.jobs=2"
        return
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", str(REPOSITORY))
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield f"compute.scheduler={cluster.scheduler_address}"


@pytest.mark.slow
def test_runs_that_are_shared_out_give_what_they_give_alone(workers, folder):
    values = ",".join(f"0.{number}" for number in range(1, 9))
    runs = planned(TWO_SETS, workers, "recipe=bandpower-lda", f"lda.shrinkage={values}", data=Path("disk"))[8:]
    assert [failure for _, failure in do_runs(runs, with_report=False)] == [None] * 8
    trials = load_trials("files", "disk/eeg", settings={"evaluate.folds": 2, "compute.jobs": 1})
    expected = evaluate("bandpower-lda", trials, settings={"lda.shrinkage": 0.8}).predictions.confidence
    assert np.allclose(pd.read_csv(runs[-1].folder / "predictions.csv").confidence, expected, atol=1e-5)


@pytest.mark.parametrize("name", ["index.html", "leaderboard.csv"])
def test_a_sweep_refuses_a_folder_of_the_users_before_any_run(tmp_path, monkeypatch, capsys, name):
    assert main(["init", str(tmp_path)]) == 0
    write_files(tmp_path, [f"sweeps/mine/{name}"])
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "--name", "mine"]) == 1 and "is not replaced" in capsys.readouterr().err
    assert are_unchanged(tmp_path, [f"sweeps/mine/{name}"]) and not (tmp_path / "sweeps/runs").exists()
