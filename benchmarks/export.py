"""Exported graphs against their decoders, on real trials.

python -m benchmarks.export DATA [RECIPE ...]
"""

import sys
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from benchmarks.controls import CONTROLS, Control
from unspoken.api import RecipeClassifier, load_trials
from unspoken.core.arrays import Array
from unspoken.core.trials import Trials
from unspoken.preprocess.filtering import SteadyHum
from unspoken.recipe.day import Day
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.export.decoder import DISTANCES, FAMILIARITY, INPUT, OUTPUT, Export
from unspoken.recipe.session import Session, probability_names
from unspoken.recipe.signature import signatures_of

RECIPES = ["fusion", "csp-lda", "filterbank-tangent", "xdawn-tangent", "eegnet", "shallowconvnet"]
SETS = {
    "ssvep": replace(CONTROLS["ssvep"], settings={"dataset.subjects": [1]}),
    # 64 channels, whose narrow bands have far fewer directions than that.
    "movement": replace(CONTROLS["movement-64"], settings=CONTROLS["movement-64"].settings | {"dataset.subjects": [1]}),
    # Offsets near 4,200 µV, and a loose electrode.
    "feis": Control("feis", "feis", {"dataset.subjects": [2], "dataset.phase": "articulators"}),
}
EVERY_FIT = {"preprocess.repair": False, "preprocess.reject_uv": None, "preprocess.reference": "average"}
# Where there is no effect, a tuned penalty flattens the probabilities, and would hide any error.
OVERFITTED = {"filterbank-tangent": {"tangent.c": [1000]}, "xdawn-tangent": {"tangent.c": [1000]}}
VIEWS = ["waveform", "bands", "filterbank", "hankel", "envelopes", "kernels", "slow", "high"]
CHANGES = OVERFITTED | {"fusion": {"recipes.fusion.features": VIEWS}}
TESTED = 24


@dataclass(frozen=True)
class Measured:
    """The graph's largest difference in probability or familiarity from ``Export.expected``, and from
    ``Session.decide`` on a share of the trials. Also its size, and its CPU time for one trial."""

    from_expected: float
    from_decisions: float
    share_compared: float
    megabytes: float
    milliseconds: float


@cache
def _loaded(name: str, data: Path) -> Trials:
    return load_trials(SETS[name].dataset, data / SETS[name].folder, settings=SETS[name].settings)


def _is_left_alone(trial: Trials, decoder: Decoder) -> bool:
    """By what a graph leaves out, if this is the first trial of a session. Repair and rejection are off here."""
    settings, reference = decoder.recipe.preprocess, decoder.reference_for(trial.table.subject[0])
    assert reference
    day = Day(settings).follow(
        signatures_of(trial, settings), trial.table, trial.data.shape[-1] / trial.sfreq, reference
    )
    has_switch = settings.remove_hum and (SteadyHum(settings).apply(trial).data != trial.data).any()
    return not (day.is_new[0] or day.trust[0] < 1 or has_switch)


def _samples(trials: Trials) -> Array:
    return np.concatenate([trials.extras["margin"], trials.data], axis=-1)


def _from_expected(graph: onnxruntime.InferenceSession, export: Export, trials: Trials) -> float:
    """The largest difference from what the export checks itself by, with all trials in one run."""
    expected = export.expected(_samples(trials))
    results = dict(zip(expected, graph.run(list(expected), {INPUT: _samples(trials)}), strict=True))
    return np.max([np.abs(results[name] - expected[name]).max() for name in expected.keys() - {DISTANCES}])


def _from_decisions(graph: onnxruntime.InferenceSession, decoder: Decoder, trials: Trials) -> list[float]:
    """For each trial on which the two should agree, the largest difference from what a user gets for it alone."""
    differences = []
    for trial in trials.in_blocks(1):
        if _is_left_alone(trial, decoder):
            decided = Session(decoder).decide(trial)[[*probability_names(decoder.classes), "trust"]].to_numpy()
            results = np.column_stack(graph.run([OUTPUT, FAMILIARITY], {INPUT: _samples(trial)}))
            differences.append(np.abs(results - decided).max())
    return differences


def on_real_trials(recipe: str, name: str, data: Path) -> Measured:
    """On the last trials, which the decoder has not seen, as their own subject's and as a new person's."""
    loaded = _loaded(name, data)
    classifier = RecipeClassifier(recipe, settings=EVERY_FIT | CHANGES.get(recipe, {}), calibrate=False)
    decoder = classifier.fit(loaded.take(slice(-TESTED)))._decoder
    tested, options = loaded.take(slice(-TESTED, None)), onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    margin = tested.extras.get("margin", tested.data[..., :0])
    tested = replace(tested, extras={"margin": margin if np.isfinite(margin).all() else margin[..., :0]})
    from_expected, from_decisions = [], []
    for subject in ["new"] * decoder.depends_on_subject + [tested.table.subject[0]]:
        export = Export(decoder, subject, tested.data.shape[-1] / tested.sfreq)
        content = export.model().SerializeToString()
        graph = onnxruntime.InferenceSession(content, options)
        theirs = replace(tested, table=tested.table.assign(subject=subject))
        from_expected.append(_from_expected(graph, export, theirs))
        from_decisions += _from_decisions(graph, decoder, theirs)
    samples, start = _samples(tested), time.process_time()
    for trial in samples:
        graph.run([OUTPUT, FAMILIARITY], {INPUT: trial[None]})
    milliseconds = 1000 * (time.process_time() - start) / len(samples)
    share_compared = len(from_decisions) / (len(from_expected) * len(tested))
    largest = np.max(from_decisions, initial=0)
    return Measured(np.max(from_expected), largest, share_compared, len(content) / 1e6, milliseconds)


def main() -> None:
    for recipe in sys.argv[2:] or RECIPES:
        for name in SETS:
            measured = vars(on_real_trials(recipe, name, Path(sys.argv[1])))
            print(recipe, name, *(f"{what} {value:.2g}" for what, value in measured.items()), sep=", ", flush=True)


if __name__ == "__main__":
    main()
