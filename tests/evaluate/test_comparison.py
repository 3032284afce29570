"""Which variants are tested against one another, over trials and over subjects, and what is said of them."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import t, ttest_rel

from tests.evaluate.cases import held_out_of
from tests.helpers import split_of
from tests.sample_files import rhythm_raw, save_raw
from unspoken.api import load_trials
from unspoken.core.trials import trial_table
from unspoken.evaluate.comparison.over_subjects import p_of_gain, two_sided_p
from unspoken.evaluate.comparison.ranking import Scored, rank
from unspoken.evaluate.comparison.standings import standings_of
from unspoken.evaluate.scoring.decisions import decide
from unspoken.evaluate.scoring.significance import SHARED_LUCK
from unspoken.report.leaderboard import Context, combined_finding, leaderboard_text
from unspoken.report.table_files import latex, markdown

LABELS = np.random.default_rng(0).permutation(["yes", "no"] * 30)
METRICS = {"above_chance": True, "verdict": "decoded", "concerns": []}


def finished(name, table, share=1.0, *, seed=0, simulated=False, **settings):
    """A run that is right on about that ``share`` of its trials."""
    split = split_of(table, seed, **settings)
    right = np.random.default_rng([seed, len(table)]).random(len(split.kept)) < share
    return Scored(name, split, decide(held_out_of(split, right), split), METRICS, source=str(seed) * simulated)


def people(n):
    return pd.concat([trial_table(f"S{number}", LABELS[:40]) for number in range(n)], ignore_index=True)


def on(dataset, run, source=None):
    return replace(run, dataset=dataset, source=source or dataset)


def test_two_intervals_of_one_recording_are_paired(tmp_path):
    save_raw(tmp_path / "a.fif", rhythm_raw())
    early, late = (load_trials("files", tmp_path, settings={"dataset.interval": each}) for each in ([0, 1], [0.5, 2]))
    board, pairs = rank([finished("late", late.table, 0.5), finished("early", early.table)])
    assert list(board.variant) == ["early", "late"] and set(board.group) == {1}
    assert pairs.n_units[0] == len(early) and board.behind_best[1] == pytest.approx(1 - board.accuracy[1])


def test_events_that_are_cut_into_other_trials_are_paired_in_the_larger_units():
    events = np.repeat(np.arange(len(LABELS)), 3)
    whole = finished("whole", trial_table("S1", LABELS), 0.9)
    thirds = finished("thirds", trial_table("S1", LABELS[events], span=events), 0.6)
    units = thirds.decisions.groupby("span").unit.first()
    expected = ttest_rel(
        *(run.decisions.groupby("span").correct.mean().groupby(units).mean() for run in (whole, thirds))
    )
    _, pairs = rank([thirds, whole])
    assert (pairs.better[0], pairs.n_units[0]) == ("whole", units.nunique())
    assert pairs.p_value[0] == pytest.approx(2 * t.sf(expected.statistic / np.sqrt(SHARED_LUCK), expected.df))


def test_other_classes_subjects_or_protocols_are_ranked_apart_and_other_names_are_not():
    table = trial_table("S1", LABELS)
    runs = [
        finished("first", table),
        finished("other labels", trial_table("S1", LABELS[::-1])),
        finished("fewer events", table[:50]),
        finished("someone else", trial_table("S2", LABELS)),
        finished("other protocol", table, protocol="holdout"),
        finished("renamed", trial_table("S1", np.where(LABELS == "yes", "a", "b")), 0.7),
    ]
    board, pairs = rank(runs)
    assert board.group.nunique() == 5 and pairs[["better", "worse"]].to_numpy().tolist() == [["first", "renamed"]]


def test_simulated_variants_are_paired_seed_by_seed():
    tables = [trial_table("S1", LABELS), trial_table("S1", LABELS[::-1])]
    runs = [
        finished(name, tables[seed], share, seed=seed, simulated=True)
        for name, share, seeds in (("strong", 1, [0, 1]), ("weak", 0.5, [0, 1]), ("unfinished", 0.8, [1]))
        for seed in seeds
    ]
    board, pairs = rank(runs)
    assert set(board.group) == {1} and list(pairs.n_units) == [60, 120, 60]


def test_unequal_classes_are_ranked_by_their_balance(rng):
    run = finished("finds both", trial_table("S1", rng.permutation(["rest"] * 90 + ["yes"] * 10)), 0.85)
    lazy = replace(run, variant="always rest", decisions=run.decisions.assign(correct=run.decisions.label == "rest"))
    standings = standings_of([lazy, run])
    assert list(standings.board.variant) == ["finds both", "always rest"] and standings.board.accuracy[1] == 0.9
    assert standings.subjects.balanced_accuracy[0] == 0.5 and "(balanced)" in leaderboard_text(standings, Context())


@pytest.mark.parametrize(
    ("n", "words"), [(2, "at least 8 subjects, and these data have 2"), (8, "Over the 8 subjects, it beats weak")]
)
def test_a_lead_over_trials_is_about_these_recordings_until_enough_people_show_it(n, words):
    standings = standings_of([finished("strong", people(n)), finished("weak", people(n), 0.5)])
    text = leaderboard_text(standings, Context())
    assert standings.pairs.p_corrected[0] < 1e-4 and standings.pairs.p_subjects[0] == pytest.approx(2 / 2**n)
    assert "beats every other variant on these recordings" in text and words in text


def test_a_lead_across_data_sets_is_claimed_only_for_a_variant_above_chance():
    runs = [on(name, finished(*variant)) for name in "ab" for variant in (("x", people(6)), ("y", people(6), 0.5))]
    at_chance = [replace(run, metrics=METRICS | {"above_chance": False}) for run in runs]
    assert combined_finding(standings_of(runs)).endswith("x beats y.")
    assert "no variant is shown" in combined_finding(standings_of(at_chance))


def test_people_who_are_in_two_data_sets_count_once():
    runs = [finished("strong", people(4)), finished("weak", people(4), 0.5)]
    twice = standings_of([on(name, run, "one folder") for name in "ab" for run in runs]).combined.iloc[0]
    apart = standings_of([on(name, run) for name in "ab" for run in runs]).combined.iloc[0]
    assert (twice.better, twice.n_subjects, twice.p_value) == ("strong", 4, pytest.approx(2 / 2**4))
    assert apart.n_subjects == 8 and apart.p_value < twice.p_value / 3


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=8))
def test_the_test_over_subjects_counts_sign_patterns_whatever_the_rounding(points):
    signs = 1 - 2 * (np.arange(2 ** len(points))[:, None] >> np.arange(len(points)) & 1)
    expected = min((signs @ points >= sum(points)).mean(), 1 - 0.5 ** len(points))
    assert p_of_gain((0.7 + np.array(points) / 30) - 0.7) == expected


@pytest.mark.parametrize("sizes", [(9, 6, 12, 1), (2,) * 10, (25, 9)])
def test_the_combined_test_holds_its_rate_on_nulls(sizes, rng):
    """Two equally good variants, on subjects of any skill and in data sets of any size."""

    def null(n):
        skill, n_trials = rng.uniform(0.5, 0.95, n), rng.integers(20, 200)
        return (rng.binomial(n_trials, skill) - rng.binomial(n_trials, skill)) / n_trials

    p = np.array([two_sided_p([null(n) for n in sizes]) for _ in range(500)])
    assert (p < 0.05).mean() <= 0.07 and (p < 0.01).mean() <= 0.02


@pytest.mark.slow
def test_the_tests_over_subjects_are_moabbs(rng):
    meta = pytest.importorskip("moabb.analysis.meta_analysis")
    runs = []
    for name, n in (("a", 7), ("b", 1), ("c", 22), ("d", 4)):
        # Each subject has classes of other sizes, so that no scores tie.
        tables = [trial_table(f"S{k}", rng.permutation(["yes"] * (11 + 2 * k) + ["no"] * (60 + k))) for k in range(n)]
        run = finished("", pd.concat(tables, ignore_index=True))
        for variant, share in (("first", 0.74), ("second", 0.7)):
            decisions = run.decisions.assign(correct=rng.random(len(run.decisions)) < share)
            runs.append(on(name, replace(run, variant=variant, decisions=decisions)))
    standings = standings_of(runs)
    scores = standings.subjects.rename(columns={"variant": "pipeline", "balanced_accuracy": "score"})
    within = meta.compute_dataset_statistics(scores)
    across, combined = meta.find_significant_differences(within)[0], standings.combined.iloc[0]
    assert combined.p_value == pytest.approx(2 * across.loc[combined.better, combined.worse])
    expected = 2 * within.query("pipe1 != pipe2").groupby("dataset").p.min()
    assert list(standings.pairs.p_subjects) == pytest.approx(list(expected))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_wide_and_long_table_compiles_and_fits_on_its_pages(tmp_path):
    table = pd.DataFrame({f"[a]_{number} & 50% of <ü>": ["*x* #1 ~^", "0.5"] * 50 for number in range(10)})
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    tables = latex(table, "Wide") + latex(table.iloc[:, :1], "Long")
    (tmp_path / "a.tex").write_text(f"{preamble}\n{tables}\\end{{document}}", "utf-8")
    log = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log and b"too large" not in log


def test_a_users_names_stay_text_in_markdown_and_latex():
    table = pd.DataFrame({"Variant": ["[a|b] <i>", r"50% of \input{x}_1"], "p": ["< 0.0001", "0.5"]})
    assert r"| \[a\|b] \<i> | \< 0.0001 |" in markdown(table, "") and "|---|--:|" in markdown(table, "")
    assert r"50\% of \textbackslash{}input\{x\}\_1 & 0.5 \\" in latex(table, "") and "\n{[}a" in latex(table, "")
