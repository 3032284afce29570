"""A decoder on disk: its migrations, its checksums, and what it must not tell."""

import json
import shutil
from dataclasses import replace

import pytest

from tests.helpers import REPOSITORY
from unspoken.datasets.settings import Dataset, Files
from unspoken.errors import UnspokenError
from unspoken.recipe.bundle import load_decoder, save_decoder
from unspoken.recipe.migrate import migrated
from unspoken.recipe.recipe import Recipe

RELEASED = REPOSITORY / "tests/released"
FORMAT_2 = RELEASED / "0.2.0/decoders/from-the-pipeline"


def edit(path, change):
    path.write_text(json.dumps(change(json.loads(path.read_text()))))


def without(content, *names):
    return {name: value for name, value in content.items() if name not in names}


def test_a_migration_leaves_no_option_to_the_codes_defaults():
    for path in RELEASED.rglob("decoder.json"):
        saved = json.loads(path.read_text())
        recipe = migrated(saved, {}, saved["format_version"])[0]["recipe"]
        assert json.loads(json.dumps(Recipe.from_json(recipe).to_json())) == recipe, path


def test_an_old_decoder_gains_no_cleaning_that_it_was_not_trained_with():
    recipe = load_decoder(RELEASED / "0.2.0/decoders/ica-and-balance").recipe
    assert (recipe.preprocess.repair, recipe.preprocess.margin, recipe.preprocess.reject_uv) == (False, 0, 300)
    assert (recipe.steps[0].eyes, recipe.steps[0].by_subject) == (None, False)


@pytest.mark.parametrize("folder", [RELEASED / "decoder-1-bandpower-lda", FORMAT_2])
def test_an_old_decoder_is_saved_whole_in_the_present_format(tmp_path, folder):
    old = load_decoder(folder)
    save_decoder(tmp_path, old)
    new = load_decoder(tmp_path)
    assert json.loads((tmp_path / "decoder.json").read_text())["format_version"] == 4
    assert (new.recipe, new.training, new.score) == (old.recipe, old.training, old.score)


@pytest.mark.parametrize("removed", [(), ("sha256",), ("sha256", "training")])
@pytest.mark.parametrize("claimed", [1, 0, -1, True, "1"])
@pytest.mark.parametrize("is_saved_anew", [False, True])
def test_an_edited_decoder_cannot_pass_for_format_1(tmp_path, is_saved_anew, claimed, removed):
    shutil.copytree(FORMAT_2, tmp_path, dirs_exist_ok=True)
    if is_saved_anew:
        save_decoder(tmp_path, load_decoder(FORMAT_2))
    changes = {"format_version": claimed, "classes": ["yes", "up", "no"]}
    edit(tmp_path / "decoder.json", lambda saved: without(saved, *removed) | changes)
    with pytest.raises(UnspokenError, match="damaged decoder"):
        load_decoder(tmp_path)


def test_nor_can_an_edited_score(tmp_path):
    shutil.copytree(FORMAT_2, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "score.json", lambda saved: without(saved, "sha256") | {"format_version": 1})
    with pytest.raises(UnspokenError, match=r"score\.json is not of format 1"):
        load_decoder(tmp_path)


@pytest.mark.parametrize(
    ("events", "stored"),
    [
        ("/home/ada/labels/{stem}.csv", "{stem}.csv"),
        (r"C:\Users\ada\events.csv", "events.csv"),
        ("labels/{stem}.csv", "labels/{stem}.csv"),
    ],
)
def test_a_saved_decoder_names_none_of_its_makers_folders(tmp_path, events, stored):
    decoder = load_decoder(FORMAT_2)
    dataset = Dataset(name="files", path="/home/ada/eeg", mirror="https://ada:secret@example.org")
    training = decoder.training.model_copy(update={"dataset": dataset, "files": Files(events=events)})
    save_decoder(tmp_path, replace(decoder, training=training))
    assert "ada" not in json.dumps(without(json.loads((tmp_path / "decoder.json").read_text())["training"], "sha256"))
    assert load_decoder(tmp_path).training.files.events == stored


def test_a_decoder_without_a_score_does_not_inherit_the_one_in_its_folder(tmp_path):
    decoder = load_decoder(FORMAT_2)
    save_decoder(tmp_path, decoder)
    save_decoder(tmp_path, replace(decoder, score=None))
    assert load_decoder(tmp_path).score is None
