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
PARTS = {"cue": "The signal during the cue", "margin": "The signal just before the trial", "start": "The trial's start"}


def power_and_course(x: Array, sfreq: float) -> Array:
    """Of ``x`` (..., n_times): log band power for rhythms, and the waveform for evoked responses."""
    x = centred(x)
    hz, power = spectrum(x, sfreq)
    parts = [np.log(band_means(power, hz, BANDS)), piece_means(x, COURSE_POINTS)]
    return np.concatenate(parts, axis=-1).astype(np.float32)


class Cue(Control):
    title = "The response to the cue"
    concern = "cue"
    advice = (
        "Start dataset.interval after that response, and set dataset.cue. Next time, leave a pause of a second or "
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
            text = "A response to the cue could not be checked, because the trials end too soon after the cue."
            return self.finding("not applicable", text)
        guesses = {name: case.as_decisions(table) for name, table in tables.items()}
        scores = {name: case.score(table) for name, table in guesses.items()}
        rest = scores.pop("rest")
        best = max(scores, key=lambda name: scores[name].gain)
        early = scores[best]
        if case.compare(guesses[best], early) == "clear":
            return self.finding(
                "clear", "The signal around the cue does not predict the class clearly above chance.", early
            )
        scored = (
            f"{PARTS[best]} alone predicts the class in {early.against_chance()}. The later part of the trial "
            f"predicts it in {rest.balanced_accuracy:.1%}."
        )
        fades = not case.level.is_met(rest) or beats(guesses[best], guesses["rest"], case.level.alpha)
        if fades and rest.gain < early.gain / 2:
            text = f"The decoder may be reading a response to seeing or hearing the prompt. {scored}"
            return self.finding("caveat", text, early)
        return self.finding("clear", f"The difference between the classes outlasts the cue. {scored}", early)


class BeforeCue(Baseline):
    title = "The signal before the cue"
    concern = "before_cue"
    can_explain = False
    source = "The signal before the cue"
    meaning = "The classes differ before they are announced, perhaps through drift or a trace of the previous trial."
    absent = "The signal before the cue could not be checked, because the data does not include it."
    advice = "If the prompt comes before the marker, set dataset.cue. Otherwise shuffle the prompts, and pause longer."

    def describe(self, trials: Trials, plan: ControlsPlan) -> dict[str, Array]:
        if "before_cue" not in trials.extras:
            return {}
        return {"guesses": power_and_course(trials.extras["before_cue"], trials.sfreq)}
