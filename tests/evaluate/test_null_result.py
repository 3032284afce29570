import numpy as np
import pandas as pd
import pytest

from tests.evaluate.cases import held_out_of
from tests.helpers import interleaved, recipe_of, settings_of, split_of, tone, trials_of
from unspoken.api import evaluate
from unspoken.api.given import with_origin
from unspoken.errors import UnspokenError
from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.null_result import Search, SecondTry
from unspoken.evaluate.summary import summarise
from unspoken.experiment.second_try import second_try_recipe

SPLIT = split_of(interleaved(1, per_class=18))  # 108 trials of three classes
SEARCH = Search((2, 40), ["steady"], ["evoked"])


def some(count, split=SPLIT):
    return held_out_of(split, np.random.default_rng(0).permutation(len(split.kept)) < count)


def summary_of(count, second=None, split=SPLIT, evidence=Evidence({})):  # noqa: B008
    def second_try():
        return SecondTry(Search.of(recipe_of({"recipe": "fusion"}), 160), some(second, split))

    tries = {"search": SEARCH, "second_try": None if second is None else second_try}
    return summarise(some(count, split), split, 1.0, evidence, **tries)[0]


def test_a_null_says_what_was_searched_and_what_is_ruled_out():
    summary = summary_of(36, second=38)
    text = str(summary.verdict)
    assert "searched 2 to 40 Hz for steady rhythms; it is known to miss evoked waveforms" in text
    assert f"above {summary.metrics['balanced_ci_high']:.1%} is ruled out" in text and "too few" not in text
    assert "found nothing either. It searched 0.1 to 80 Hz" in text and "at no fixed time" in text


def test_too_few_trials_are_named_with_a_number_that_would_do():
    small = split_of(interleaved(1, per_class=5))
    verdict = summary_of(10, split=small).verdict
    assert "too few trials" in verdict.headline and "about 70 test trials" in str(verdict)
    assert "too few" not in str(summary_of(24, split=split_of(interleaved(1, per_class=12))).verdict)


def test_the_headline_has_the_second_score_and_the_word_stays_that_of_the_saved_decoder():
    summary = summary_of(36, second=81)
    assert "fusion finds the classes, with 75.0%." in summary.verdict.headline
    assert (summary.verdict.word, summary.metrics["above_chance"]) == ("chance", False)
    assert (summary.metrics["second_try_verdict"], summary.metrics["second_try_accuracy"]) == ("decoded", 0.75)
    assert "in doubt because of the lack of controls" in summary_of(36, second=81, evidence=None).verdict.headline


def test_a_score_that_would_just_pass_as_a_first_try_is_no_claim_as_a_second():
    summary = summary_of(36, second=54)
    assert summary_of(54).verdict.word == "decoded" and summary.metrics["second_try_verdict"] == "chance"
    assert "fusion" not in summary.verdict.headline and "only a hint" in str(summary.verdict)


def test_a_second_try_that_cannot_run_costs_no_result_and_none_follows_a_success():
    def refuse():
        raise UnspokenError("the trials are too short.")

    failed, found = (summarise(some(n), SPLIT, 1.0, Evidence({}), second_try=refuse)[0].verdict for n in (36, 81))
    assert "not possible: the trials are too short." in failed.unchecked[-1] and "fusion" not in str(found)


def test_the_second_try_keeps_the_electrodes_and_the_cleaning_but_not_the_band():
    study = {"preprocess": {"channels": ["C3", "C4"], "lowpass": 12, "margin": 0}, "ica.enabled": True}
    recipe = second_try_recipe(settings_of(study))
    assert (recipe.preprocess.channels, recipe.preprocess.lowpass, recipe.preprocess.margin) == (["C3", "C4"], None, 0)
    assert [step.method for step in (recipe.steps[0], recipe.model)] == ["ica", "fusion"]
    without = [{"recipe": "fusion"}, {"select.recipes": ["csp-lda", "fusion"]}, {"evaluate.second_try": False}]
    assert not any(second_try_recipe(settings_of(each)) for each in [*without, {"evaluate.protocol": "windows"}])


@pytest.mark.slow
def test_fusion_finds_an_evoked_wave_that_band_power_misses(rng):
    y = rng.permutation(80) % 2
    x = rng.standard_normal((80, 2, 256)) + 0.5 * (2 * y - 1)[:, None, None] * tone(6) * np.hanning(256)
    trials = with_origin(trials_of(x, pd.Series(y).astype(str), channels=("C3", "C4")), None)
    result = evaluate("bandpower-lda", trials, settings={"compute.jobs": 1, "evaluate.folds": 3})
    assert result.verdict.word == "chance" and "fusion finds the classes" in result.verdict.headline
    assert result.metrics["second_try_accuracy"] > 0.9 > result.metrics["accuracy"]
