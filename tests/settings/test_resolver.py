import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import REPOSITORY, params, recipe_of, settings_of
from unspoken.errors import UnspokenError
from unspoken.experiment.plans import plans_of
from unspoken.experiment.settings.layers import dotted, dotted_name, merged
from unspoken.experiment.settings.resolver import file_options, load_settings, resolve, set_by_user

OWN_ROW = {"features": "Mine:spectrum", "model": "lda", "arguments": {"features": {"Top": 40, "Low": 1}}}


def methods(*layers):
    return [step.method for step in settings_of(*layers).recipe.steps]


def changed_plans(changes):
    before, after = (plans_of(settings_of(params(given))) for given in ({}, changes))
    return {stage for stage in before | after if before.get(stage) != after.get(stage)}


def test_a_later_layer_wins_setting_by_setting():
    first = {"preprocess": {"margin": 2, "lowpass": 20, "highpass": 5}, "SEED": 3}
    resolved = settings_of(first, {"Preprocess": {"LowPass": 30}, "preprocess.highpass": "auto"}, {"seed": 0})
    preprocess = resolved.recipe.preprocess
    assert (preprocess.margin, preprocess.lowpass, preprocess.highpass, resolved.seed) == (2, 30, 0.5, 0)
    assert first["preprocess"] == {"margin": 2, "lowpass": 20, "highpass": 5}


def test_a_value_that_is_a_mapping_is_replaced_whole_and_keeps_its_case():
    first = {"dataset": {"rename": {"T0": "Rest", "T1": "Left"}}, "recipe": "mine", "recipes": {"mine": OWN_ROW}}
    later = {"Dataset.Rename": {"T2": "Right"}, "recipes": {"Mine": {"arguments": {"features": {"Top": 30}}}}}
    resolved = settings_of(first, later)
    assert resolved.sections["dataset"].rename == {"T2": "Right"}
    assert resolved.recipe.steps[0].arguments == {"Top": 30}
    one_entry = settings_of(first, {"dataset.rename.T1": "Up"})
    assert one_entry.sections["dataset"].rename == {"T0": "Rest", "T1": "Up"}


def test_the_dotted_form():
    layer = {"Dataset": {"Path": Path("EEG"), "rename": {"A": "b"}}, "select.grid": {"dmd.rank": [8]}, "SEED": 1}
    expected = {"dataset.path": "EEG", "dataset.rename": {"A": "b"}, "select.grid": {"dmd.rank": [8]}, "seed": 1}
    assert dotted(layer) == expected
    assert dotted({"dataset.subjects": np.arange(1, 3)}) == {"dataset.subjects": [1, 2]}
    assert dotted_name(" Dataset.Rename.T1 ") == "dataset.rename.T1"


NAMES = ["dmd.rank", "dmd.delays", "dataset.rename", "recipes.eegnet.model", "recipes.a.defaults.dmd.rank"]
LAYERS = st.dictionaries(st.sampled_from(NAMES), st.sampled_from([1, None, "auto", [2], {"A": "b"}]))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(LAYERS, LAYERS)
def test_nested_and_dotted_layers_are_the_same(first, second):
    assert dotted(merged(first)) == first
    assert dotted(merged(merged(first), {name.upper(): value for name, value in second.items()})) == first | second


@pytest.mark.parametrize("section", [{"rank": "auto"}, "auto", None])
def test_a_dotted_name_is_not_undone_by_its_section_in_the_same_layer(section):
    assert settings_of({"dmd.rank": 8, "dmd": section}).sections["dmd"].rank == 8


def test_two_values_for_one_setting_are_refused():
    with pytest.raises(UnspokenError, match=r"(?s)params\.yaml.*dmd\.rank is given twice, as 8 and 9"):
        settings_of({"DMD.rank": 8, "dmd": {"rank": 9}})


def test_the_checks_of_reading_and_of_running_can_each_be_left_out():
    short, pathless = {"preprocess.window": 0.1}, {"dataset.name": "files"}
    assert resolve(short, source="", runs=False).recipe.preprocess.window == 0.1
    assert resolve(pathless, source="", reads=False).fetch.dataset.name == "files"
    with pytest.raises(UnspokenError, match="delays"):
        resolve(short, source="", reads=False)
    with pytest.raises(UnspokenError, match="needs the folder"):
        resolve(pathless, source="", runs=False)


def test_under_select_only_the_candidates_must_be_able_to_run():
    short = {"preprocess.window": 0.1, "select.recipes": ["bandpower-lda", "csp-lda"]}
    assert list(settings_of(short).candidates) == short["select.recipes"]
    assert resolve(short, {"evaluate.permutations": 20}, source="", runs=False).candidates
    with pytest.raises(UnspokenError, match=r"(?s)with dmd-cnn.*delays"):
        settings_of(short, {"select.recipes": ["csp-lda", "dmd-cnn"]})


def test_a_changed_step_keeps_the_rest_of_a_built_in_recipe():
    changed = settings_of({"recipe": "wpd-mrfcnn", "recipes.wpd-mrfcnn.model": "knn"})
    assert [step.method for step in changed.recipe.steps] == ["wpd", "moments", "knn"]
    assert changed.recipe.preprocess.sfreq == 250
    assert (changed.misses, settings_of({"recipe": "wpd-mrfcnn"}).misses) == ([], ["steady", "evoked", "sequence"])
    assert methods({"recipes.dmd-cnn.model": "svm"}, {"recipes.dmd-cnn.model": "auto"}) == methods()


def test_a_whole_row_takes_nothing_from_a_built_in_one_of_its_name():
    row = {"features": "bandpower", "model": "lda"}
    assert methods(params(), {"recipes": {"dmd-cnn": row}}) == ["bandpower", "lda"]
    assert methods(dotted({"recipe": "mine", "recipes": {"mine": row}})) == ["bandpower", "lda"]
    assert methods({"recipe": "lda-0.5", "recipes": {"lda-0.5": row}}) == ["bandpower", "lda"]


def test_side_files_are_those_of_the_recipes_in_use():
    rows = {"recipes": {"a": OWN_ROW | {"reads": "Bands.csv"}, "b": OWN_ROW | {"reads": [Path("maps"), "Bands.csv"]}}}
    assert settings_of(rows).side_files == []
    assert settings_of(rows, {"recipe": "a"}).side_files == ["Bands.csv"]
    assert settings_of(rows, {"select.recipes": ["a", "b"]}).side_files == ["Bands.csv", "maps"]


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
        ({"recipes.dmd-cnn.model": "eegnet"}, "These would fit there: cnn, dictionary"),
        ({"recipes.dmd-cnn.modes": None}, "These would fit there: bandpower"),
        ({"recipes.dmd-cnn.reads": "a.csv"}, "your own functions"),
        ({"preprocess.lowpass": float("nan")}, "finite number"),
        ({"dmd": 3}, "dmd must hold"),
        ({"seed": None}, "seed is None"),
        ({"version": 3}, "Upgrade"),
    ],
)
def test_a_wrong_setting_is_named_with_the_way_out(changes, message):
    with pytest.raises(UnspokenError, match=re.escape(message)):
        settings_of(params(changes))


def test_all_problems_are_listed_at_once():
    with pytest.raises(UnspokenError, match=r"(?s)train\.epochs.*emd\.n_modes"):
        settings_of(params({"train.epochs": -1, "emd.n_modes": "many"}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_as_people_save_it(tmp_path, encoding):
    text = (REPOSITORY / "params.yaml").read_text()
    typed = {"rank": "Rank :  8 ", "protocol": "protocol: HOLDOUT", "effect": "effect: 0,5", "epochs": "epochs: 1e1"}
    for key, line in typed.items():
        text = text.replace(f"{key}: auto", line, 1)
    (tmp_path / "params.yaml").write_text(f"# µV\n{text}", encoding=encoding, newline="\r\n")
    clean = {"compare.rank": 8, "evaluate.protocol": "holdout", "simulated.effect": 0.5, "train.epochs": 10}
    assert load_settings(tmp_path / "params.yaml") == settings_of(clean)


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


def test_set_on_a_command_line_is_a_layer_like_any_other():
    changes = set_by_user({"sfreq": "128", "channels": "auto", "rename.t1": "left"}, ["dataset.rename"])
    options = file_options({"files": {"channels": ["Cz"], "unit": "mV"}}, changes)
    assert options.model_dump(exclude_defaults=True) == {"sfreq": 128, "unit": "mV"}
    assert changes["dataset.rename.t1"] == "left" and "signal" not in options.model_fields_set
    assert "signal" in file_options(set_by_user({"signal": "eeg"})).model_fields_set
    for typed, message in (({"sfrq": 1}, "sfreq"), ({"classes": "a"}, "dataset.classes does not apply")):
        with pytest.raises(UnspokenError, match=message):
            file_options(set_by_user(typed))
