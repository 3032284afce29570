"""The first screen's choice of findings, and the words of the methods paragraph."""

import re
from dataclasses import replace

import pytest

from tests.helpers import interleaved, params, recipe_of, settings_of, split_of
from unspoken.core import papers
from unspoken.core.wording import without_dots
from unspoken.evaluate.scoring.significance import score
from unspoken.evaluate.verdict import Finding, reach_verdict
from unspoken.experiment.plans import plans_of
from unspoken.report.confidence import threshold_finding
from unspoken.report.methods import rounded, step_sentences
from unspoken.report.opening import merged_notes, opening
from unspoken.report.references import author_and_year, citing, in_a_sentence
from unspoken.report.rendering import commands


def finding(concern, status="caveat", text=None):
    return Finding(concern, status, text or f"It is {concern}.", concern=concern, advice=f"Mend {concern}.")


def opening_of(findings, leak=None, correct=True):
    kept = split_of(interleaved()).kept
    verdict = reach_verdict(score(kept.assign(correct=correct), kept), findings, leak=leak)
    return opening(verdict, findings or [])


def test_what_explains_the_score_comes_first_and_a_concern_is_named_once():
    doubts = [finding("order"), finding("order", text="Again."), finding("eyes"), finding("cue"), finding("time")]
    first = opening_of([*doubts, finding("muscle", "explains")])
    assert first.findings == ["It is muscle.", "It is order.", "It is eyes."]
    assert (first.advice, first.n_more) == ("Mend muscle.", 2)
    leaky = opening_of(doubts, leak="It leaks.")
    assert leaky.findings[:2] == ["It leaks.", "It is order."] and not leaky.advice
    assert "It is" not in opening_of(doubts, correct=False).findings[0]
    assert "turned off" in opening_of(None).findings[0]


def test_a_control_that_just_missed_the_level_comes_last_and_a_leak_is_said_once():
    kept = split_of(interleaved()).kept
    near_miss = replace(finding("eyes"), result=replace(score(kept.assign(correct=True), kept), p_value=0.04))
    assert opening_of([near_miss, finding("cue")]).findings == ["It is cue.", "It is eyes."]
    leaky = opening_of([finding("recording", "explains"), finding("cue")], leak="It leaks.")
    assert leaky.findings == ["It leaks.", "It is cue."] and not leaky.n_more


@pytest.mark.parametrize("name", ["fusion", "dmd-cnn", "csp-dmd-cnn"])
def test_no_sentence_on_a_recipe_is_overlong(name):
    text = " ".join(step_sentences(recipe_of({"recipe": name}).steps))
    assert max(len(sentence.split()) for sentence in re.split(r"(?<!al)\. ", text)) < 45


def test_each_view_has_a_sentence_with_its_name_and_its_source():
    first, *views, model = step_sentences(recipe_of({"recipe": "fusion"}).steps)
    assert first.endswith("All but “kernels”, “slow” and “high” saw only the signal above 1 Hz and below 40 Hz.")
    assert len(views) == 9 and model.startswith("The windows were then classified by kernel ridge regression")
    assert views[7] == "The view “slow” held the slow potentials below 2 Hz (Birbaumer et al., 1990)."


def test_a_threshold_that_leaves_few_decisions_promises_no_accuracy():
    assert "too few to say" in threshold_finding(0.004, 1.0, 576) and "100" not in threshold_finding(0.004, 1.0, 576)
    assert "right in 98.0% of those" in threshold_finding(0.5, 0.98, 576)


def test_a_command_becomes_code_and_other_text_stays_text():
    assert commands("Run `unspoken check` on `<b>`.") == "Run <code>unspoken check</code> on `&lt;b&gt;`."


def test_long_findings_give_way_but_never_the_first():
    first = opening_of([finding(name, text=f"{name} " * 120) for name in ("order", "eyes")])
    assert [text.split()[0] for text in first.findings] == ["order"] and first.n_more == 1


def test_notes_that_differ_in_numbers_names_or_files_are_merged_and_none_is_lost():
    rates = [f"The rate is {hz} Hz by the time stamps. (S{hz}/a.csv)" for hz in (255.9, 256.1, 256)]
    flat = [f"Flat or empty channels were found: {names}. See the check. (b.edf)" for names in ("Cz", "Fz, Pz")]
    other = "The labels are the annotations."
    assert merged_notes([other, *flat, *rates, other]) == [rates, flat, [other]]


@pytest.mark.parametrize(
    ("value", "text"), [(0.80078125, "0.801"), (255.973, "256"), (2048, "2048"), (-0.5, "−0.5"), (-1e-9, "0"), (2, "2")]
)
def test_times_and_rates_are_rounded(value, text):
    assert rounded(value) == text


@pytest.mark.parametrize(
    ("work", "cited"),
    [
        (papers.GILLES, "Gilles, 2013"),
        (papers.MAHAPATRA, "Mahapatra & Bhuyan, 2022"),
        (papers.CORETTO, "Pressel Coretto et al., 2017"),
        ("Hjorth, B. (1970). EEG analysis.", "Hjorth, 1970"),
        ("Lee, A. B., & van Roy, Ö. (2024b). Words (2nd ed.).", "Lee & van Roy, 2024b"),
        ("Lee, A.-B., Roy, C. and Kay, D. (2024). Words.", "Lee et al., 2024"),
        ("Schalk, G. et al. (2004). BCI2000.", "Schalk et al., 2004"),
        ("doi:10.5281/zenodo.1.", "doi:10.5281/zenodo.1"),
    ],
)
def test_a_work_is_cited_by_author_and_year(work, cited):
    assert author_and_year(work) == cited


def test_a_citation_joins_the_brackets_before_it():
    assert citing("by DMD (rank 8)", papers.DMD, papers.TU) == "by DMD (rank 8; Schmid, 2010; Tu et al., 2014)"
    assert citing("by EWT", papers.GILLES) == "by EWT (Gilles, 2013)" and citing("by LDA", None) == "by LDA"
    assert in_a_sentence(papers.GILLES) == "Gilles (2013)"


def test_only_the_dots_that_pad_a_name_go():
    assert without_dots("O1.., Fc5. and EEG.Cz, 1.5, ...") == "O1, Fc5 and EEG.Cz, 1.5, ..."


def test_a_title_or_citation_changes_only_the_plan_of_the_report():
    before, after = (plans_of(settings_of(params(given))) for given in ({}, {"report": {"title": 1, "citation": "a"}}))
    assert [stage for stage in before if before[stage] != after[stage]] == ["report"]
