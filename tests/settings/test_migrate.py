"""A params.yaml of version 1, as each release wrote it and as people then edit it."""

import io
import re
from functools import cache

import pytest
from dvc.utils.hydra import apply_overrides
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from tests.helpers import PARAMS, REPOSITORY, settings_of
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.layers import dotted, merged
from unspoken.experiment.settings.migrate import upgraded_text
from unspoken.experiment.settings.parsing import parse_yaml
from unspoken.experiment.settings.resolver import load_settings, read_params
from unspoken.experiment.settings.rows import built_in_recipes
from unspoken.experiment.settings.sections import SECTIONS
from unspoken.experiment.settings.writing import flow

RELEASED = REPOSITORY / "tests/released"
NEW = (REPOSITORY / "params.yaml").read_text("utf-8")
OLD = {
    "0.1.0": (RELEASED / "params-1.yaml").read_text("utf-8"),
    "0.2.0": (RELEASED / "0.2.0/study/params.yaml.frozen").read_text("utf-8"),
    "0.3.0": (RELEASED / "0.3.0/study/params.yaml.frozen").read_text("utf-8"),
}
CONTENT = {release: parse_yaml(text, "") for release, text in OLD.items()}
WEAKER = {
    "preprocess.repair": False,
    "preprocess.margin": 0,
    "ica.eyes": None,
    "ica.by_subject": False,
    "evaluate.sensitivity_kinds": ["rhythm"],
    "evaluate.adaptation": False,
}


def dumped(content, *, is_flow=False):
    """Without comments, and with its names sorted."""
    yaml, stream = YAML(typ="safe"), io.StringIO()
    yaml.default_flow_style = is_flow
    yaml.dump(content, stream)
    return stream.getvalue()


def edited(release, changes=(), rows=()):
    content = dict(CONTENT[release])
    recipes = content.pop("recipes") | dict(rows)
    return dumped(merged(content, dict(changes)) | {"recipes": recipes})


@cache
def upgraded(text):
    """The new file's content, and the sentences as one text."""
    new, sentences = upgraded_text(text)
    return parse_yaml(new, ""), "\n".join(sentences)


def kept(text):
    """Where the upgraded file differs from a new study's."""
    new_study = dotted(PARAMS)
    return {name: value for name, value in dotted(upgraded(text)[0]).items() if value != new_study.get(name, "auto")}


def replaced(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def test_an_untouched_file_of_0_3_0_becomes_that_of_a_new_study():
    assert upgraded_text(OLD["0.3.0"])[0] == NEW
    assert upgraded_text(NEW) == (NEW, [])


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_older_file_keeps_its_weaker_defaults_and_is_told_of_each(release):
    assert kept(OLD[release]) == WEAKER
    content, said = upgraded(OLD[release])
    assert all(f"{name} stays {flow(value)}" in said for name, value in WEAKER.items()) and "no plus" in said
    assert settings_of(content).sections["preprocess"].reject_uv == 300


def test_auto_meant_the_weaker_default_too():
    assert kept(edited("0.3.0", dict.fromkeys(WEAKER, "auto"))) == WEAKER


def test_a_recipe_that_was_never_touched_follows_the_release():
    content, _ = upgraded(OLD["0.2.0"])
    for recipe in built_in_recipes():
        assert settings_of(content, {"recipe": recipe}) == settings_of(WEAKER, {"recipe": recipe})


def test_the_upgrade_names_each_recipe_that_changes():
    said = upgraded(OLD["0.2.0"])[1]
    assert re.search(r"recipe lpc-cnn .* cepstra\.selective true in place of false", said)
    assert re.search(r"recipe deepconvnet .* deepconvnet\.dropout 0\.25 in place of 0\.5", said)
    assert "recipe eegnet" not in said and "recipe bandpower-lda" not in said


def test_the_upgrade_names_a_default_that_a_later_release_changes(monkeypatch):
    monkeypatch.setattr(SECTIONS["dmd"].model_fields["rank"], "default", 10)
    assert "dmd.rank follows this release, with 10 in place of 12." in upgraded_text(OLD["0.3.0"])[1]


def test_a_value_that_an_older_release_wrote_is_the_users_in_a_newer_file():
    chosen = {"deepconvnet.dropout": 0.5, "hilbert.channels": "mean", "cnn.filters": [8, 16, 32, 64, 128, 256]}
    assert kept(edited("0.3.0", chosen)) == chosen


def test_a_file_of_0_2_0_that_was_kept_up_by_hand_is_still_one_of_0_2_0():
    as_advised = dict.fromkeys(
        ["hilbert.channels", "train.weight_decay", "train.validation", "tangent.recentre"], "auto"
    )
    added = {"preprocess.repair": True, "preprocess.margin": 1, "dataset.idle": "rest"}
    copied = {"fusion": CONTENT["0.3.0"]["recipes"]["fusion"]}
    assert kept(edited("0.2.0", as_advised | added, copied)) == WEAKER | added


def test_every_value_of_a_file_written_by_hand_is_the_users():
    values = {"dmd.rank": 12, "deepconvnet.dropout": 0.5}
    assert kept(dumped(merged(values))) == values | WEAKER


def test_only_the_change_to_a_built_in_row_is_kept():
    text = replaced(OLD["0.2.0"], ("{overlap: 0.5}, cepstra: {kind: lpc}", "{overlap: 0.25}, cepstra: {kind: lpc}"))
    text = replaced(text, ("features: energy, model: svm", "features: energy, model: knn"))
    changes = {"recipes.lpc-cnn.defaults.preprocess.overlap": 0.25, "recipes.wavelet-svm.model": "knn"}
    assert kept(text) == WEAKER | changes
    recipe = settings_of(upgraded(text)[0], {"recipe": "lpc-cnn"}).recipe
    assert (recipe.preprocess.overlap, recipe.steps[0].selective) == (0.25, True)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("mine", {"features": "Mine:f", "model": "lda", "arguments": {"features": {"Top": 40, "how": "auto"}}}),
        ("fusion", {"features": "bandpower", "model": "svm"}),  # named so before a release took the name
        ("dmd-cnn", {"modes": "dmd", "features": "hilbert", "model": "cnn"}),  # with its defaults taken out
        ("dmd-spatial", {"features": "persistence", "model": "logistic"}),  # without its `window: null`
        ("eegnet", {"features": "bandpower", "model": "lda", "defaults": {"preprocess": {"overlap": 0.5}}}),
    ],
)
def test_a_row_that_the_user_wrote_stays_whole(name, row):
    content, _ = upgraded(edited("0.2.0", {"recipe": name}, {name: row}))
    assert content["recipes"][name] == row
    assert settings_of(content).recipe == settings_of(WEAKER, {"recipe": "own", "recipes": {"own": row}}).recipe


def test_a_weaker_default_does_not_hide_what_a_row_sets():
    rows = {"mine": {"features": "bandpower", "model": "lda", "defaults": {"preprocess": {"margin": 2}}}}
    content, _ = upgraded(edited("0.2.0", {"recipe": "eegnet"}, rows))
    margins = [settings_of(content, {"recipe": name}).recipe.preprocess.margin for name in ("mine", "eegnet")]
    assert margins == [2, 0]


def test_the_upgrade_says_that_yes_is_now_true():
    assert "repair: yes now drops the fixed limit" in upgraded(edited("0.3.0", {"preprocess.repair": "yes"}))[1]


def test_a_value_that_the_data_set_passed_over_becomes_a_comment():
    chosen = {"dataset.name": "bids", "dataset.path": "eeg", "bids.task": "words", "files.unit": "V"}
    text = edited("0.3.0", chosen | {"files.pattern": "{label}.csv", "moabb.name": "Nieto2022"})
    new, sentences = upgraded_text(text)
    assert settings_of(parse_yaml(new, "")) == settings_of(chosen)
    assert "  # pattern: '{label}.csv'\n  pattern: auto" in new and "moabb.name did nothing" in " ".join(sentences)


MINE = {"seed": 7, "dataset.name": "files", "dataset.path": "Données #2", "dmd.rank": 8, "train.patience": 3}
MINE |= {"files.pattern": "{subject}/{label}.csv", "dataset.rename": {"T1": "no", 2: "007"}, "preprocess.window": None}


def without_section(text, name):
    return re.sub(rf"^{name}:.*\n(  .*\n)+", "", text, flags=re.M)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: f"\ufeff{text}",
        lambda text: f"---\n{text}...\n",
        lambda text: dumped(parse_yaml(text, ""), is_flow=True),
        lambda text: re.sub(r"^( +)", r"\1\1", text, flags=re.M),
        lambda text: replaced(text, ("\ndmd:", "\nDMD :"), ("rank: 8", "Rank: 8")),
        lambda text: replaced(text, ("version: 1\n", "")),
        lambda text: replaced(text, ("version: 1\n", "version: '1'\n")),
        lambda text: without_section(without_section(text, "recipes"), "svm"),
        lambda text: without_section(text, "emd") + "emd:\n",
    ],
)
def test_the_file_as_people_save_it(save):
    assert kept(save(edited("0.2.0", MINE))) == MINE | WEAKER


def test_a_file_that_dvc_rewrote_is_read_as_its_upgrade_is(tmp_path, capsys):
    path = tmp_path / "params.yaml"
    path.write_text(OLD["0.2.0"], "utf-8")
    apply_overrides(path, ["recipe=lpc-cnn", "recipes.lpc-cnn.model=som", "evaluate.ablate=[band]", "+ica.eyes=0.5"])
    changes = {"recipe": "lpc-cnn", "recipes.lpc-cnn.model": "som", "evaluate.ablate": ["band"], "ica.eyes": 0.5}
    text, _ = upgraded_text(path.read_text("utf-8"))
    assert upgraded_text(text) == (text, [])
    assert kept(path.read_text("utf-8")) == WEAKER | changes
    assert re.findall("#.*", text) == re.findall("#.*", NEW)
    assert load_settings(path) == settings_of(WEAKER, changes)
    assert read_params(path) == parse_yaml(text, "") and "preprocess.repair stays false" in capsys.readouterr().out


def test_the_users_comments_stay_with_their_settings():
    text = (
        "# Anna's pilot\n"
        + OLD["0.3.0"]
        + "  mine:  # ours\n    features: bandpower  # quick\n    model: lda\n# the end"
    )
    text = replaced(
        text,
        ("  rank: 12\n", "  # rank: 12\n  rank: 8  # less overfitting\n"),
        ("  rename: null ", "  rename:\n    T1: 'a # b'  # left hand\n "),
        ("      cnn: {filters: [8, 16]}\n", "      cnn: {filters: [8, 16]}  # try more\n"),
    )
    new, _ = upgraded_text(text)
    assert re.search(r"  # rank: 12\n  rank: 8 +# less overfitting\n", new)
    assert re.search(r"  # left hand\n  rename: {T1: 'a # b'}", new)
    assert re.search(r"  mine: +# ours\n    features: bandpower +# quick\n    model: lda\n# the end\n", new)
    assert all(new.count(comment) == 1 for comment in ("# Anna's pilot", "# try more"))
    assert upgraded_text(new) == (new, [])


def test_a_current_file_gains_the_settings_that_it_lacks():
    text = replaced(without_section(NEW, "svm"), ("seed: 0 ", "seed: 4 "), ("  fusion: {", "  # fusion: {"))
    assert kept(text) == {"seed": 4} and upgraded(text)[0] == PARAMS | {"seed": 4}


def test_a_new_file_that_names_no_version_has_todays_defaults(tmp_path):
    for text in ("seed: 7\n", replaced(NEW, ("version: 2", ""), ("seed: 0", "seed: 7"))):
        (tmp_path / "params.yaml").write_text(text)
        assert load_settings(tmp_path / "params.yaml") == settings_of({"seed": 7})
        assert parse_yaml(upgraded_text(text, unversioned=2)[0], "") == PARAMS | {"seed": 7}


def test_a_mapping_keeps_its_order():
    assert flow({"b": 1, "a": {"z": [1], "y": None}}) == "{b: 1, a: {z: [1], y: null}}"


def test_a_mistake_survives_the_upgrade_to_be_named():
    content, _ = upgraded(edited("0.2.0", {"dmd.rnak": 3, "evalute.folds": 2, "ica": 4}, {"mine": "lda"}))
    with pytest.raises(UnspokenError, match=r"(?s)evalute.*recipes\.mine must hold.*ica must hold.*dmd\.rnak"):
        settings_of(content)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("version: 3", "Upgrade unspoken"), ("seed: [", "not valid YAML"), ("", "no settings"), ("version: x", "version")],
)
def test_a_file_that_cannot_be_upgraded_is_refused(text, cause):
    with pytest.raises(UnspokenError, match=rf"(?s)params\.yaml.*{cause}"):
        upgraded_text(text)


TEXTS = st.text("ab01 #:,'\"{}[]-\\\n\té~*&!%", max_size=8) | st.sampled_from(
    ["null", "yes", "1e3", "0x1", "2024-01-01"]
)
VALUES = st.recursive(
    TEXTS | st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(VALUES)
def test_any_value_is_written_on_one_line_and_read_back(value):
    assert "\n" not in flow(value) and parse_yaml(f"key: {flow(value)}  # note", "") == {"key": value}


def test_a_colon_is_quoted_for_the_c_loader():
    assert flow({"features": "mine:f", "model": "lda"}) == '{features: "mine:f", model: lda}'
