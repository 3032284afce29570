"""Muscle as a declared signal, from Epochs to the verdict."""

from tests.sample_files import write_somach
from unspoken.api import RecipeClassifier, load_trials


def test_epochs_of_muscle_are_muscle_and_come_back_so(tmp_path):
    write_somach(tmp_path / "Phase_1_Overt", 6)
    epochs = load_trials("somach", tmp_path).to_epochs()
    assert epochs.get_channel_types() == ["emg", "emg"]
    classifier = RecipeClassifier("bandpower-lda", calibrate=False).fit(epochs)
    assert classifier._decoder.training.dataset.signal == "emg" and not classifier._decoder.recipe.preprocess.repair
    assert len(classifier.predict(epochs)) == 12
