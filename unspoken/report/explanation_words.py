"""What the tables of `explain` show, in sentences."""

import numpy as np
import pandas as pd

from unspoken.core.wording import count, listing
from unspoken.evaluate.explain.learning import FEWEST_POINTS
from unspoken.evaluate.explain.settings import Timing
from unspoken.evaluate.results import Explanation
from unspoken.evaluate.scoring.significance import ALPHA
from unspoken.report.inputs import ReportInputs

MOST_NAMED = 8
WORTHWHILE = 0.02  # of balanced accuracy, for doubling the trials
UNSOUND = ("explained", "leaky")


def method(results: ReportInputs, explanation: Explanation) -> str:
    split, recipe = results.split, results.recipe
    n_tests = sum(len(explanation.tables[name]["score"]) for name in ("by_time", "by_time_frequency", "by_channel"))
    how = (
        f"by the largest gain under each of {explanation.permutations:,} permutations of the units' labels"
        if explanation.permutations
        else "by Holm's method, since the units are too few to permute within the folds"
    )
    but = ", but for the learning curve" if explanation.refits_recipe else ""
    sentences = [
        f"These scores are of a fast linear probe and not of the recipe{but}: ridge regression on each electrode's "
        f"power and waveform, on the verdict's folds{' (the first repeat)' if len(split.folds) > 1 else ''}. They are "
        "balanced accuracies with 98% intervals, which hold for each score alone.",
        f"Significant means p < {ALPHA:g} after correcting for all {n_tests:,} windows, bands and electrodes, {how}.",
        "A place that is not significant may still hold a weaker effect.",
    ]
    if split.protocol.rests_on_subjects:
        sentences.append("A new subject's values are standardised by their own unlabelled trials.")
    if recipe.preprocess.eyes:
        sentences.append("The scores over time are from before the removal of eye artefacts.")
    if any(step.method == "ica" for step in recipe.steps):
        sentences.append("The probe sees the signal before ICA.")
    return " ".join(sentences)


def against_the_verdict(results: ReportInputs, finds_any: bool) -> str:
    word = results.metrics["verdict"]
    if word in UNSOUND:
        return f"The verdict is “{word}”, so what follows may show where the flaw lies, and is no evidence of decoding."
    if word == "chance" and finds_any:
        return (
            "The recipe is at chance, but the probe is not: the recipe may be blind to this effect. That changes no "
            "verdict, since the controls have not judged the probe. The recipe fusion looks for every kind of effect."
        )
    if word == "chance":
        return "The recipe is at chance. A peak below that is not marked as significant is what noise gives too."
    if not finds_any:
        return "The probe does not find what the recipe decodes, so the figures below say little about the recipe."
    return ""


def _spans(starts: pd.Series, stops: pd.Series, unit: str) -> str:
    """The stretches that rising intervals cover."""
    spans: list[list[float]] = []
    for start, stop in sorted(zip(starts, stops, strict=True)):
        if spans and start <= spans[-1][1] + 1e-6:
            spans[-1][1] = max(spans[-1][1], stop)
        else:
            spans.append([start, stop])
    return listing(f"from {start + 0:.4g} to {stop + 0:.4g} {unit}".replace("-", "−") for start, stop in spans)


def _score(row: pd.Series) -> str:
    return f"{row.score:.1%} ({row.ci_low:.1%} to {row.ci_high:.1%})"


def _best(table: pd.DataFrame) -> pd.Series:
    """Of several that are as good, the middle one."""
    best = table[table.score == table.score.max()]
    return best.iloc[len(best) // 2]


def when(table: pd.DataFrame, timing: Timing, decodes_as_a_whole: bool) -> str:
    if (found := table[table.significant]).empty:
        hint = " The whole trial is, so the effect may be too faint for so short a time: try a longer explain.window."
        return "No window is significant." + (hint if decodes_as_a_whole else "")
    best = _best(found)
    text = (
        f"The significant windows reach {_spans(found.start, found.stop, 's')}. The best, "
        f"{_spans([best.start], [best.stop], 's')}, scores {_score(best)} where chance is {best.chance:.1%}."
    )
    if (found.stop <= min(0, timing.cue[0] if timing.cue else 0) + 1e-6).any():
        text += (
            f" Some lie before the {'cue' if timing.cue else 'event'}, when the class should be unknown: look for an "
            "earlier prompt, a trace of the trial before, or an order that can be foreseen."
        )
    return text


def which_frequencies(table: pd.DataFrame) -> str:
    if (found := table[table.significant]).empty:
        return "No band is significant in any window."
    best = _best(found)
    return (
        f"Significant: {len(found):,} of {count(len(table), 'cell')}, {_spans(found.low_hz, found.high_hz, 'Hz')}. The "
        f"best is {_spans([best.low_hz], [best.high_hz], 'Hz')} and {_spans([best.start], [best.stop], 's')}, with "
        f"{_score(best)}."
    )


def _named(channels: list[str]) -> str:
    return listing([*channels[:MOST_NAMED], *([f"{len(channels) - MOST_NAMED} more"] if channels[MOST_NAMED:] else [])])


def where(table: pd.DataFrame) -> str:
    if (found := table[table.significant].sort_values("score", ascending=False, kind="stable")).empty:
        return "No electrode is significant alone."
    return (
        f"Significant alone: {len(found)} of {count(len(table), 'electrode')} ({_named(list(found.channel))}). "
        f"{found.channel.iloc[0]} scores {_score(found.iloc[0])}."
    )


def fewer(table: pd.DataFrame, results: ReportInputs) -> str:
    if not table.smallest.any():
        return "No set of electrodes is significant, so none can be recommended."
    own, everything = table[table.smallest].iloc[0], table.iloc[-1]
    if own.n_channels == everything.n_channels:
        return f"No smaller set keeps the score of all {own.n_channels} electrodes, {_score(own)}."
    text = (
        f"The smallest set that keeps the score has {count(own.n_channels, 'electrode')}: {own.channels}. A set of "
        f"that size gives {_score(own)}, and all {everything.n_channels} give {everything.score:.1%}. A fold's own "
        f"choice held {own.agreement:.0%} of these, on average."
    )
    if reference := results.recipe.preprocess.reference:
        text += f" They are measured against the reference ({', '.join(reference)}), which needs its electrodes too."
    return text


def more_trials(curve: pd.DataFrame, forecast: pd.DataFrame, results: ReportInputs, whose: str) -> str:
    if results.metrics["verdict"] in UNSOUND:
        return "More trials of this design would not mend its flaw. Change the design before recording more."
    if curve.p_value.iloc[-1] >= ALPHA:
        return (
            f"With all trials the {whose} is not above chance, so there is no trend to go on from. This data cannot "
            "say how many more trials would help, or that any would."
        )
    if forecast.empty:
        return f"The units are too few to draw a curve through {FEWEST_POINTS} points, so there is no forecast."
    doubled, last = forecast.iloc[0], forecast.iloc[-1]
    n_worthwhile = np.cumprod(np.diff([0, *forecast.gain]) >= WORTHWHILE).sum()

    def gain(row: pd.Series) -> str:
        return f"{100 * row.gain:.1f} points ({100 * row.gain_low:.1f} to {100 * row.gain_high:.1f})"

    if not n_worthwhile:
        sure = "are not worth" if doubled.gain_high < WORTHWHILE else "are probably not worth"
        return f"More trials {sure} recording: twice as many would add about {gain(doubled)} to the {whose}'s score."
    worth, kept = forecast.iloc[n_worthwhile - 1], results.split.judged.kept
    each = worth.more_trials / len(kept.drop_duplicates(["subject", "label"]))
    then = (
        "The curve cannot be trusted further than that."
        if n_worthwhile == len(forecast)
        else f"Doubling once more would add only {100 * (last.gain - worth.gain):.1f}."
    )
    sure = "are probably" if worth.gain_low >= WORTHWHILE else "may be"
    return (
        f"About {worth.more_trials:,.0f} more trials ({each:,.0f} for each subject and class) {sure} worth "
        f"recording: they would add about {gain(worth)} to the {whose}'s {curve.score.iloc[-1]:.1%}. {then}"
    )
