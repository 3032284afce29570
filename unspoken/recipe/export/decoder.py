"""The whole graph, what it says of itself, and the check that it decides as its decoder does."""

import json
from dataclasses import dataclass

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper

from unspoken import __version__
from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.trials import Trials, trial_table
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import clean, cut_windows
from unspoken.preprocess.referencing import needed
from unspoken.preprocess.step import applied
from unspoken.preprocess.windowing import Windowing
from unspoken.recipe.calibration import towards_chance
from unspoken.recipe.day import Departures, familiarity
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.export.familiarity import trust_of
from unspoken.recipe.export.graph import Graph, Value
from unspoken.recipe.export.signals import cleaned_trials, windows_of
from unspoken.recipe.export.steps import WAY_OUT, check_steps, probabilities_of
from unspoken.recipe.reference import Reference, over_electrodes
from unspoken.recipe.session import KEEPS_ORDER, Session
from unspoken.recipe.signature import signatures_of

GRAPH_VERSION = 2
INPUT, OUTPUT, FAMILIARITY = "samples", "probabilities", "familiarity"
# Only for the check on noise, which is not trusted, and so has nearly equal probabilities whatever the graph does.
UNDOUBTED, DISTANCES = "undoubted", "distances"
TOLERANCE = 1e-3
LONGEST_TRIAL = 2**15  # samples, with the margin
TRIALS_CHECKED = 3


@dataclass(frozen=True)
class Export:
    """Of ``decoder``, for the trials of one ``subject`` that last ``seconds``."""

    decoder: Decoder
    subject: str
    seconds: float

    @property
    def channels(self) -> tuple[str, ...]:
        every = self.decoder.channels
        return tuple(every[place] for place in needed(every, self.decoder.recipe.preprocess))

    @property
    def reference(self) -> Reference | None:
        return self.decoder.reference_for(self.subject)

    @property
    def n_times(self) -> int:
        return round(self.seconds * self.decoder.sfreq)

    @property
    def n_before(self) -> int:
        return round(self.decoder.recipe.preprocess.margin * self.decoder.sfreq)

    def trials(self, samples: Array) -> Trials:
        """What the graph's input stands for."""
        table = trial_table(self.subject, [""] * len(samples), recording="(exported)")
        margin, data = np.split(samples, [samples.shape[-1] - self.n_times], axis=-1)
        return Trials(data, table, self.decoder.sfreq, self.channels, extras={"margin": margin})

    def noise(self, n_trials: int, n_before: int = 0) -> Array:
        shape = (n_trials, len(self.channels), n_before + self.n_times)
        return np.random.default_rng(0).normal(0, 10, shape).astype(np.float32)

    @property
    def left_out(self) -> dict[str, str]:
        """What `predict` does and the graph does not, each with what follows from that."""
        recipe = self.decoder.recipe
        effects = {step.name: step.if_left_out for step in recipe.preprocess.steps() if step.if_left_out}
        if self.reference:
            effects["following the day"] = "a changed gain or a new day is not made up for, and lowers the familiarity"
        is_known = recipe.recentres_by == "subject" and self.subject in self.decoder.training.subjects
        if recipe.recentres_by and not is_known:
            effects["running centre"] = (
                "it follows the trials of one run of the graph, and is not kept for the next. Pass the recent trials "
                "together, the newest last"
            )
        return effects

    @property
    def metadata(self) -> dict[str, str]:
        decoder = self.decoder
        values = {
            "format_version": GRAPH_VERSION,
            "classes": decoder.classes,
            "channels": self.channels,
            "sfreq": decoder.sfreq,
            "trial_samples": self.n_times,
            "margin_samples": self.n_before,
            "interval": decoder.training.interval,
            "idle": decoder.idle,
            "steps": [step.method for step in decoder.recipe.steps],
            "calibrated": decoder.calibration_for(self.subject) is not None,
            "left_out": list(self.left_out),
            "held_out": decoder.score and decoder.score.model_dump(),
        }
        texts = {
            "unit": decoder.training.unit or "unknown",
            "subject": self.subject if decoder.depends_on_subject else "",
        }
        return {name: json.dumps(value) for name, value in values.items()} | texts

    def _outputs(self, raw: Value) -> dict[str, tuple[Value, list[int]]]:
        """Each with its shape for one trial."""
        decoder, settings = self.decoder, self.decoder.recipe.preprocess
        like = clean(self.trials(self.noise(1)), settings)
        decoder.features(like)  # refuses another length than that of training, where it matters
        cleaned, if_signal = cleaned_trials(raw, settings, self.channels, decoder.sfreq, self.n_times, self.n_before)
        windows, examples = windows_of(cleaned, like, settings), Examples.of(cut_windows(like, settings))
        seconds = like.data.shape[-1] / like.sfreq  # as a session measures it
        probabilities = probabilities_of(windows, decoder.for_subject(self.subject), examples, seconds) * if_signal
        n_classes = len(decoder.classes)
        if not self.reference:
            return {OUTPUT: (probabilities, [n_classes])}
        trial = raw.take(np.arange(-self.n_times, 0), axis=2)
        trust, distances = trust_of(trial, self.n_times, decoder.sfreq, settings, self.reference, self._brevity)
        trust = if_signal.op("IsNaN").op("Where", np.float64(0), trust)
        kept = trust.at_least(KEEPS_ORDER)
        return {
            OUTPUT: (probabilities * kept + (1 - kept) / n_classes, [n_classes]),
            FAMILIARITY: (trust.rows(), []),
            UNDOUBTED: (probabilities, [n_classes]),
            DISTANCES: (distances, [len(self.reference.usual)]),
        }

    @property
    def _brevity(self) -> float:
        return self.decoder.weight_of(self.n_times / self.decoder.sfreq)

    def model(self) -> onnx.ModelProto:
        """With the outputs that are only for the check."""
        check_steps(self.decoder.recipe)
        length = self.n_before + self.n_times
        if length > LONGEST_TRIAL:
            raise UnspokenError(f"A trial has {length:,} samples, and the limit is {LONGEST_TRIAL:,}. Lower --seconds.")
        graph = Graph()
        times = f"{self.n_times} or {length}" if self.n_before else length
        outputs = self._outputs(Value(graph, INPUT).double())
        model = graph.model(
            helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["trials", len(self.channels), times]),
            *(
                (value.single(), helper.make_tensor_value_info(name, TensorProto.FLOAT, ["trials", *shape]))
                for name, (value, shape) in outputs.items()
            ),
        )
        model.producer_name, model.producer_version = "unspoken", __version__
        helper.set_model_props(model, self.metadata)
        onnx.checker.check_model(model)
        return model

    def expected(self, samples: Array) -> dict[str, Array]:
        """Each output as the library computes it, without what the graph leaves out."""
        raw, settings = self.trials(samples), self.decoder.recipe.preprocess
        steps = [step for step in settings.steps(stop=Windowing) if not step.if_left_out]
        probabilities = Session(self.decoder).of_cleaned(applied(steps, raw))
        if not self.reference:
            return {OUTPUT: probabilities}
        signatures, none = signatures_of(raw, settings), np.zeros(samples.shape[:2], bool)
        alone = Departures(none.astype(float), none[:, 0], np.ones(len(raw)))
        trust = familiarity(signatures, alone, self.reference, none, self._brevity).trust.to_numpy()
        return {
            OUTPUT: towards_chance(probabilities, 1 - np.maximum(trust, KEEPS_ORDER)[:, None]),
            FAMILIARITY: trust,
            UNDOUBTED: probabilities,
            DISTANCES: over_electrodes(self.reference.distances(signatures), ~none),
        }

    def checked(self) -> bytes:
        """The file's content, once onnxruntime has agreed with the decoder on a few trials of noise."""
        model = self.model()
        session = onnxruntime.InferenceSession(model.SerializeToString(), providers=["CPUExecutionProvider"])
        for n_before in {0, self.n_before}:
            samples = self.noise(TRIALS_CHECKED, n_before)
            expected = self.expected(samples)
            results = session.run(list(expected), {INPUT: samples})
            error = np.max(
                [np.abs(ours - theirs).max() for ours, theirs in zip(results, expected.values(), strict=True)]
            )
            if not error <= TOLERANCE:
                raise UnspokenError(f"Its graph is off by {error:.2g}, so none is written. {WAY_OUT}")
        del model.graph.output[2:]
        return model.SerializeToString()
