"""The response to seeing or hearing the prompt, and whatever differs before it."""

import numpy as np

from unspoken.core.trials import Array, Trials
from unspoken.evaluate.controls.control import Baseline, Case, Control, Tables
from unspoken.evaluate.controls.signals import band_means, centred, decoded_channels, piece_means, spectrum
from unspoken.evaluate.scoring.significance import beats
from unspoken.evaluate.settings import ControlsPlan
from unspoken.evaluate.verdict import Finding

BANDS = (1.0, 4.0, 8.0, 12.0, 15.0, 19.0, 24.0, 30.0, 45.0)
COURSE_POINTS = 12
RESPONSE_SECONDS = 0.5
SHORTEST_REST, LONGEST_TAIL = 0.2, 0.2  # seconds
PARTS = {"cue": "The cue's interval", "margin": "The margin before the trial", "start": "The trial's start"}


def power_and_course(x: Array, sfreq: float) -> Array:
    """Of ``x`` (..., n_times): log band power for rhythms, and the waveform for evoked responses."""
    x = centred(x)
    hz, power = spectrum(x, sfreq)
    parts = [np.log(band_means(power, hz, BANDS)), piece_means(x, COURSE_POINTS)]
    return np.concatenate(parts, axis=-1).astype(np.float32)


class Cue(Control):
    title = "The cue, or the first half second, only"
    concern = "cue"
    advice = (
        "Start dataset.interval after that response, and set dataset.cue; next time, leave a pause of a second or "
        "more between the prompt and a go signal that is the same for all classes."
    )

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        end = round((max(plan.cue_ends, 0) + RESPONSE_SECONDS) * trials.sfreq)
        if trials.data.shape[-1] - end < SHORTEST_REST * trials.sfreq:
            return {}
        x = decoded_channels(trials, plan)
        tail = min(round(LONGEST_TAIL * trials.sfreq), (x.shape[-1] - end) // 6)  # in which a response dies away
        parts = {"start": x[..., :end], "rest": x[..., end + tail :]}
        if "cue" in trials.extras:
            parts["cue"] = trials.extras["cue"]
        if plan.margin and "margin" in trials.extras:
            # A filter carries this signal into the trial, and most of all its last part.
            reach = round(min(plan.margin, RESPONSE_SECONDS) * trials.sfreq)
            parts["margin"] = trials.extras["margin"][..., -max(reach, 1) :]
        return {name: power_and_course(part, trials.sfreq) for name, part in parts.items() if part.size}

    def judge(self, case: Case, tables: Tables) -> Finding:
        if "rest" not in tables:
            return self.finding("not applicable", "A response to the cue, since the trials end too soon after it.")
        guesses = {name: case.as_decisions(table) for name, table in tables.items()}
        scores = {name: case.score(table) for name, table in guesses.items()}
        rest = scores.pop("rest")
        best = max(scores, key=lambda name: scores[name].gain)
        early = scores[best]
        if case.compare(guesses[best], early) == "clear":
            return self.finding("clear", "Not clearly above chance.", early)
        text = f"{PARTS[best]} scores {early.against_chance()}, and the trial's later part {rest.balanced_accuracy:.1%}"
        fades = not case.level.is_met(rest) or beats(guesses[best], guesses["rest"], case.level.alpha)
        if fades and rest.gain < early.gain / 2:
            return self.finding("caveat", f"{text}: this may be a response to seeing or hearing the prompt.", early)
        return self.finding("clear", f"{text}, so the difference outlasts the cue.", early)


class BeforeCue(Baseline):
    title = "Before the cue only"
    concern, can_explain = "before_cue", False
    meaning = "the class shows before it was announced, perhaps as drift or as a trace of the previous trial"
    absent = "What precedes the cue, since the data has no such interval."
    advice = "If the prompt comes before the marker, set dataset.cue. Else shuffle the prompts, and pause longer."

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "before_cue" not in trials.extras:
            return {}
        return {"guesses": power_and_course(trials.extras["before_cue"], trials.sfreq)}
