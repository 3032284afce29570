import re

import pytest

from tests.helpers import REPOSITORY, params, recipe_of, settings_of
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.resolver import load_settings
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.pipeline.plans import stage_settings

ONLY_IN_A_NEW_STUDY = {
    "preprocess.margin": 1,
    "preprocess.repair": True,
    "ica.eyes": 0.7,
    "ica.by_subject": True,
    "evaluate.sensitivity_kinds": ["rhythm", "induced", "evoked"],
    "evaluate.adaptation": True,
}


def changed_plans(changes):
    before, after = (stage_settings(settings_of(params(given))) for given in ({}, changes))
    return {stage for stage in before if before[stage] != after[stage]}


def test_params_yaml_lists_every_setting_with_its_default():
    content = params()
    assert {name: set(content[name]) for name in SECTIONS} == {n: set(m.model_fields) for n, m in SECTIONS.items()}
    # A file that lacks these keeps the behaviour of the release that wrote it.
    assert settings_of(content).sections == settings_of(merged({}, ONLY_IN_A_NEW_STUDY)).sections


@pytest.mark.parametrize("recipe", params()["recipes"])
def test_no_value_in_the_file_hides_a_recipes_own(recipe):
    assert settings_of(params({"recipe": recipe})).overridden == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recipe": "dmd-cn"}, 'Did you mean "dmd-cnn"'),
        ({"dataset.name": "coreto"}, 'Did you mean "coretto"'),
        ({"dmd.rnak": 3}, 'Did you mean "rank"'),
        ({"evalute": {}}, 'Did you mean "evaluate"'),
        ({"evaluate.protocol": "within-subject"}, 'Did you mean "within_subject"'),
        ({"dmd.rank": 0}, "dmd.rank is 0"),
        ({"dmd.rank": 40}, "cannot exceed delays"),
        ({"dmd.delays": 200}, "only 128 samples"),
        ({"preprocess.lowpass": 100}, "sfreq above 200"),
        ({"preprocess.highpass": "1,000"}, "valid number"),
        ({"evaluate.permutations": 5}, "never give p < 0.05"),
        ({"dataset.task": "rest"}, "has no task rest"),
        ({"dataset.path": "somewhere"}, "reads no files"),
        ({"recipes.dmd-cnn.model": "eegnet"}, "These can follow: cnn, dictionary"),
        ({"recipes.dmd-cnn.modes": None}, "These can follow: bandpower"),
        ({"version": 2}, "Upgrade"),
    ],
)
def test_a_wrong_setting_is_named_with_the_way_out(changes, message):
    with pytest.raises(UnspokenError, match=re.escape(message)):
        settings_of(params(changes))


def test_all_problems_are_listed_at_once():
    with pytest.raises(UnspokenError, match=r"(?s)train\.epochs.*emd\.n_modes"):
        settings_of(params({"train.epochs": -1, "emd.n_modes": "many"}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_file_as_people_save_it(tmp_path, encoding):
    text = (REPOSITORY / "params.yaml").read_text()
    for old, new in [("rank: 12", "Rank :  12 "), ("pooled ", "POOLED"), ("0.0001", "1e-4"), ("t: 0.4", "t: 0,4")]:
        assert old in text
        text = text.replace(old, new + " ")
    (tmp_path / "params.yaml").write_text(f"# µV\n{text}", encoding=encoding, newline="\r\n")
    assert load_settings(tmp_path / "params.yaml") == load_settings(REPOSITORY / "params.yaml")


def test_the_paper_recipe_has_akahs_settings_unless_the_user_says_otherwise():
    recipe = recipe_of({"recipe": "dmd-cnn-paper"})
    assert (recipe.preprocess.sfreq, recipe.preprocess.filter, recipe.preprocess.overlap) == (1024, "fir", 0)
    assert (recipe.steps[1].image, recipe.train.epochs) == ([656, 875], 40)
    assert recipe_of({"recipe": "dmd-cnn-paper", "train.epochs": 6}).train.epochs == 6


@pytest.mark.parametrize(
    ("changes", "stages"),
    [
        ({"dmd.rank": 8}, {"modes", "train"}),
        ({"evaluate.protocol": "cross_subject"}, {"split", "audit", "report"}),
        ({"evaluate.protocol": "cross_subject", "evaluate.adaptation": False}, {"split"}),
        ({"evaluate.leak_audit": True}, {"audit", "report"}),
        ({"recipe": "emd-cnn"}, {"modes", "train", "report"}),
        ({"compute.jobs": 1, "emd.sifts": 3}, set()),
    ],
)
def test_a_setting_reaches_only_the_stages_that_use_it(changes, stages):
    assert changed_plans(changes) == stages
