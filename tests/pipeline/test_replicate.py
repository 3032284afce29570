"""`unspoken replicate`, and the papers' sweep files."""

from pathlib import Path

import pandas as pd
import pytest

from unspoken.cli import main
from unspoken.pipeline.sweep.command import PAPERS
from unspoken.pipeline.sweep.design import Design, read_sweep_file
from unspoken.pipeline.sweep.runs import plan_runs

NAMES = ["akah2023", "mahapatra2022", "park2023", "rusnac-grigore2022", "rusnac2022"]
TINY = {"dataset.name": "simulated", "simulated.subjects": 1, "simulated.trials": 8, "compute.jobs": 1}
OTHER_DATA = [word for name, value in TINY.items() for word in ("-S", f"{name}={value}")]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_every_run_of_a_paper_has_valid_settings_at_both_sizes(name, monkeypatch):
    monkeypatch.setattr("unspoken.pipeline.sweep.runs.stage_plans", lambda *arguments: {})  # hashing takes the time
    file = read_sweep_file(PAPERS / f"{name}.yaml")
    assert list(file.sizes) == ["laptop", "paper"]
    for size in file.sizes.values():
        runs = plan_runs(Design(file, {}, size, None), [])
        assert {run.settings.fetch.dataset.name for run in runs} in ({"coretto"}, {"karaone"})
        assert not any(run.settings.splitting.scheme.splits_windows for run in runs if not run.cell.is_beside)


def test_a_dry_run_says_the_time_first_and_writes_nothing(capsys):
    assert main(["replicate", "Akah2023", "--dry-run", "--only", "right"]) == 0
    _, time, *runs = capsys.readouterr().out.splitlines()
    assert time.startswith("On Coretto, this takes roughly") and len(runs) == 2 and not list(Path().iterdir())


def test_the_time_on_little_data_is_that_of_the_networks_and_not_of_the_signal(capsys):
    little = ["-S", "dataset.name=simulated", "-S", "simulated.subjects=1", "-S", "simulated.trials=2"]
    assert main(["replicate", "park2023", "--dry-run", "--only", "Table 3", *little]) == 0
    assert f"On these data, this takes roughly {5 * 22} s of one core" in capsys.readouterr().out


def test_a_row_keeps_the_classes_that_it_is_named_after_and_other_data_keep_their_subjects():
    file = read_sweep_file(PAPERS / "akah2023.yaml")
    design = Design(file, {"dataset.name": ["feis"], "dataset.classes": ["all"]}, file.size(None), None)
    dataset = plan_runs(design, ["right, left"])[0].settings.fetch.dataset
    assert (dataset.name, dataset.classes, dataset.subjects) == ("feis", ["right", "left"], ["all"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["akah"], 'Did you mean "akah2023"'),
        (["park2023", "--size", "huge"], "laptop, paper"),
        (["park2023", "--class", "a"], "leave out --class"),
        (["akah2023", "--only", "right", "--channel", "Oz", *OTHER_DATA], 'no channel "Oz"'),
    ],
)
def test_a_wrong_argument_is_refused_before_any_run(capsys, arguments, words):
    assert main(["replicate", *arguments]) == 1 and words in capsys.readouterr().err
    assert not Path("sweeps/runs").exists()


@pytest.mark.slow
def test_a_table_has_the_published_figure_and_ours_under_both_splits(capsys, monkeypatch):
    monkeypatch.setattr("unspoken.pipeline.sweep.progress.SHORTEST_PAUSE", 0)  # so that it is also written on the way
    Path("paper.yaml").write_text("""
        datasets: {Theirs: {dataset.name: karaone, dataset.task: mechanisms}}
        settings: {recipe: bandpower-lda, evaluate.folds: 2}
        paper_split: {evaluate.protocol: windows}
        example: {class: LEFT, channel: c3}
        variants:
          two words: {dataset.classes: [up, left], published: 70.9, recipe: wavelet-svm, preprocess.window: 1}
          no such words: {dataset.classes: [pot, pat]}
    """)
    assert main(["sweep", "paper.yaml", "--name", "paper", *OTHER_DATA]) == 0
    assert "no such words: left out" in capsys.readouterr().out
    (row,) = pd.read_csv(next(Path("sweeps/paper/tables").glob("1-*.csv"))).itertuples()
    runs = [pd.read_json(path, typ="series") for path in Path("sweeps/runs").glob("*/metrics.json")]
    clean, leaky = sorted(runs, key=lambda metrics: metrics.leaky)
    assert (row.published, row.verdict) == (0.709, clean.verdict)
    assert [row.leaky_split, row.clean_split] == pytest.approx([leaky.window_accuracy, clean.accuracy], abs=1e-5)
    page = Path("sweeps/paper/index.html").read_text()
    assert all(words in page for words in ("channel C3, class left", "(LEAKY)", "cannot be compared"))
