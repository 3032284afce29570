"""There is one set of defaults, and a new study's params.yaml holds none of them."""

import re
import shutil

import pytest
from dvc.utils.hydra import apply_overrides

from tests.helpers import PARAMS, REPOSITORY, settings_of
from unspoken.datasets.catalogue import DATASETS
from unspoken.experiment.settings.layers import dotted
from unspoken.experiment.settings.parsing import parse_yaml
from unspoken.experiment.settings.resolver import load_settings, resolve
from unspoken.experiment.settings.rows import built_in_recipes
from unspoken.experiment.settings.sections import SECTIONS, TopLevel
from unspoken.experiment.settings.writing import comments_in

TEXT = (REPOSITORY / "params.yaml").read_text("utf-8")
EVERY_SETTING = [f"{section}.{key}" for section, model in SECTIONS.items() for key in model.model_fields]
ALL_AUTO = dict.fromkeys([*TopLevel.model_fields, *EVERY_SETTING], "auto")


@pytest.fixture
def after_dvc(tmp_path):
    """The settings of a new study after `dvc exp run -S` with each of the arguments."""

    def run(*arguments):
        path = shutil.copy(REPOSITORY / "params.yaml", tmp_path / "params.yaml")
        apply_overrides(path, list(arguments))
        return load_settings(path)

    return run


def test_a_new_study_has_a_line_for_every_setting_and_recipe():
    assert {name for name in dotted(PARAMS) if not name.startswith("recipes.")} == set(ALL_AUTO)
    assert list(PARAMS["recipes"]) == list(built_in_recipes())
    for name, row in built_in_recipes().items():
        assert set(PARAMS["recipes"][name]) >= set(row) - {"misses"}


def test_a_new_study_spells_out_only_what_says_which_study_it_is():
    spelt_out = {name for name, value in dotted(PARAMS).items() if value != "auto"}
    assert spelt_out == {"version", "recipe", "seed", "dataset.name", "dataset.path"}


@pytest.mark.parametrize(
    "choice",
    [{}, *({"recipe": name} for name in built_in_recipes()), *({"dataset.name": name} for name in DATASETS)],
    ids=str,
)
def test_a_missing_key_and_auto_and_a_new_study_mean_the_same(choice):
    missing, auto, new_study = (
        resolve({"dataset.name": "simulated"}, layer, {"dataset.name": "simulated"} | choice, source="", reads=False)
        for layer in ({}, ALL_AUTO, PARAMS)
    )
    assert missing == auto == new_study and missing.overridden == []


def test_no_layer_gives_the_defaults_of_a_new_study():
    defaults = settings_of()
    assert defaults == settings_of(PARAMS) == settings_of(ALL_AUTO)
    preprocess, ica, evaluate = (defaults.sections[name] for name in ("preprocess", "ica", "evaluate"))
    assert (preprocess.repair, preprocess.margin, preprocess.reject_uv) == (True, 1, None)
    assert (ica.eyes, ica.by_subject, evaluate.adaptation, len(evaluate.sensitivity_kinds)) == (0.7, True, True, 4)


@pytest.mark.parametrize("word", ["yes", "True", "on", 1])
def test_repair_means_the_same_however_it_is_spelt(word):
    assert settings_of({"preprocess.repair": word}).recipe == settings_of().recipe


def test_what_a_comment_calls_auto_is_the_default():
    stated = {
        name: re.search(r"auto is (.*)", "".join(comments.beside)) for name, comments in comments_in(TEXT).items()
    }
    stated = {name: parse_yaml(match[1], "") for name, match in stated.items() if match}
    assert len(stated) > 100
    for (section, key), value in stated.items():
        assert SECTIONS[section].model_validate({key: value}) == SECTIONS[section](), (section, key)


def test_what_everyone_edits_is_on_the_first_screen():
    first_screen = "\n".join(TEXT.splitlines()[:45])
    wanted = {"recipe", "dataset.name", "dataset.path", "dataset.classes", "evaluate.protocol", "files.pattern"}
    assert wanted <= set(dotted(parse_yaml(first_screen, "")))


def test_a_study_follows_a_later_release_of_its_recipe(monkeypatch):
    later = {"modes": "emd", "features": "hilbert", "model": "cnn", "defaults": {"hilbert": {"n_times": 2}}}
    monkeypatch.setitem(built_in_recipes(), "dmd-cnn", later)
    modes, features, model = settings_of(PARAMS, {"recipes.dmd-cnn.model": "svm"}).recipe.steps
    assert (modes.method, features.n_times, model.method) == ("emd", 2, "svm")


def test_dvc_reaches_every_setting_without_a_plus(after_dvc):
    assert after_dvc(*(f"{name}=AUTO" for name in EVERY_SETTING)) == settings_of()


@pytest.mark.parametrize(
    ("arguments", "changes"),
    [
        (["recipe=cov-cnn", "recipes.cov-cnn.model=lda"], {"recipe": "cov-cnn", "recipes.cov-cnn.model": "lda"}),
        (["recipe=eegnet", "+recipes.eegnet.spatial=csp"], {"recipe": "eegnet", "recipes.eegnet.spatial": "csp"}),
        (["select.recipes=[fusion,csp-lda]"], {"select.recipes": ["fusion", "csp-lda"]}),
        (["select.grid={dmd.rank:[8,12]}"], {"select.grid": {"dmd.rank": [8, 12]}}),
        (["dataset.rename={up:UP}"], {"dataset.rename": {"up": "UP"}}),
        (["+dataset.rename.up=UP"], {"dataset.rename": {"up": "UP"}}),
        (["+recipes.dmd-cnn.defaults.cnn.stride=2"], {"cnn.stride": 2}),
        (["preprocess.window=null", "~dmd"], {"preprocess.window": None}),
    ],
)
def test_dvc_sets_values_as_the_manual_spells_them(after_dvc, arguments, changes):
    assert after_dvc(*arguments) == settings_of(changes) != settings_of()


def test_dvc_swaps_every_step_and_keeps_the_recipes_defaults(after_dvc):
    swaps = [f"recipes.wpd-mrfcnn.{step}" for step in ("modes=dwt", "features=energy", "model=svm")]
    recipe = after_dvc("recipe=wpd-mrfcnn", *swaps).recipe
    assert ([step.method for step in recipe.steps], recipe.preprocess.sfreq) == (["dwt", "energy", "svm"], 250)
