"""The report's section on when, where and with how little the classes can be told apart."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from unspoken.core import papers
from unspoken.core.exhibit import Exhibit
from unspoken.core.wording import count, listing, without_dots
from unspoken.evaluate.explain.settings import Timing
from unspoken.evaluate.results import Explanation
from unspoken.evaluate.scoring.significance import ALPHA
from unspoken.report import explanation_figures as draw
from unspoken.report.inputs import ReportInputs

MOST_NAMED = 8
OTHER_SCORE = (
    " That differs from the verdict's score, since these refits use only the first repeat of the folds and do not "
    "follow changes in the test signal."
)


def method(results: ReportInputs, explanation: Explanation) -> str:
    split, recipe = results.split, results.recipe
    n_tests = sum(len(explanation.tables[name]["score"]) for name in ("by_time", "by_time_frequency", "by_channel"))
    how = (
        f"by the largest gain under each of {explanation.permutations:,} permutations of the units' labels"
        if explanation.permutations
        else "by Holm's method, since the units are too few to permute within the folds"
    )
    sentences = [
        f"These scores{', except for the learning curve,' if explanation.refits_recipe else ''} come from a fast "
        "linear probe and not from the recipe. The probe is a ridge regression on each electrode's power and "
        f"waveform, on the verdict's folds{' (the first repeat)' if len(split.folds) > 1 else ''}. Each score is a "
        "balanced accuracy with an uncorrected 98% interval.",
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
    if not results.summary.verdict.is_sound:
        return f"The verdict is “{word}”, so what follows may show where the flaw lies, and is no evidence of decoding."
    if word == "chance" and finds_any:
        return (
            "The recipe is at chance, but the probe is not: the recipe may be blind to this effect. That changes no "
            "verdict, since the controls have not judged the probe. The recipe fusion looks for every kind of effect."
        )
    if word == "chance":
        return "The recipe is at chance. In the figures below, noise can give any peak that is not marked significant."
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
    significant = table[table.significant]
    if significant.empty:
        hint = " The whole trial is, so the effect may be too faint for so short a time: try a longer explain.window."
        return "No window is significant." + (hint if decodes_as_a_whole else "")
    best = _best(significant)
    text = (
        f"The significant windows reach {_spans(significant.start, significant.stop, 's')}. The best, "
        f"{_spans([best.start], [best.stop], 's')}, scores {_score(best)} where chance is {best.chance:.1%}."
    )
    if best.stop <= timing.onset + 1e-6:
        text += " That is before the trial which the recipe decodes."
    if (significant.stop <= min(0, timing.cue[0] if timing.cue else 0) + 1e-6).any():
        text += (
            f" Some lie before the {'cue' if timing.cue else 'event'}, when the class should be unknown: look for an "
            "earlier prompt, a trace of the trial before, or an order that can be foreseen."
        )
    return text


def which_frequencies(table: pd.DataFrame) -> str:
    significant = table[table.significant]
    if significant.empty:
        return "No band is significant in any window."
    best = _best(significant)
    return (
        f"The probe is above chance in {len(significant):,} of {count(len(table), 'cell')}, which lie "
        f"{_spans(significant.low_hz, significant.high_hz, 'Hz')}. The "
        f"best is {_spans([best.low_hz], [best.high_hz], 'Hz')} and {_spans([best.start], [best.stop], 's')}, with "
        f"{_score(best)}."
    )


def how_lasting(table: pd.DataFrame) -> str:
    carried = table[table.significant & (table.train_start != table.test_start)]
    if carried.empty and not table.significant.any():
        return "No pair of windows is significant."
    if carried.empty:
        return "No window's probe is significant at another time, so the pattern may be brief, or change over time."
    widest = table[table.significant & (table.train_start == carried.train_start.mode()[0])]
    return (
        f"The pattern carries over to another time in {len(carried):,} of the "
        f"{count(len(table) - table.train_start.nunique(), 'pair')} of different windows. It carries farthest when "
        f"trained {_spans(widest.train_start[:1], widest.train_stop[:1], 's')}: that probe is above chance "
        f"{_spans(widest.test_start, widest.test_stop, 's')}."
    )


def _named(channels: list[str]) -> str:
    return listing([*channels[:MOST_NAMED], *([f"{len(channels) - MOST_NAMED} more"] if channels[MOST_NAMED:] else [])])


def where(table: pd.DataFrame) -> str:
    significant = table[table.significant].sort_values("score", ascending=False, kind="stable")
    if significant.empty:
        return "No electrode is significant alone."
    names = list(map(without_dots, significant.channel))
    return (
        f"The probe is above chance at {len(significant)} of {count(len(table), 'electrode')} alone ({_named(names)}). "
        f"The best, {names[0]}, scores {_score(significant.iloc[0])}."
    )


def fewer(table: pd.DataFrame, results: ReportInputs) -> str:
    if not table.smallest.any():
        return "No set of electrodes is significant, so none can be recommended."
    smallest, everything = table[table.smallest].iloc[0], table.iloc[-1]
    if smallest.n_channels == everything.n_channels:
        return f"No smaller set keeps the score of all {everything.n_channels} electrodes, {_score(everything)}."
    text = (
        f"The smallest set that keeps the score has {count(smallest.n_channels, 'electrode')}: "
        f"{without_dots(smallest.channels)}. A set of that size gives {_score(smallest)}, and all "
        f"{everything.n_channels} give {everything.score:.1%}. On average, a single fold chose "
        f"{smallest.agreement:.0%} of this set."
    )
    reference = ", ".join(results.recipe.preprocess.reference or [])
    if reference:
        text += f" They are measured against the reference ({reference}), which needs its electrodes too."
    return text


def more_trials(curve: pd.DataFrame, results: ReportInputs, whose: str) -> str:
    if not results.summary.verdict.is_sound:
        return "More trials of this design would not mend its flaw. Change the design before recording more."
    last = curve.iloc[-1]
    if last.p_value >= ALPHA:
        return (
            f"With all trials the {whose} is not above chance, so there is no trend to go on from. These data cannot "
            "say how many more trials would help, or that any would."
        )
    if len(curve) == 1:
        return "The trials are too few to train on a share of them."
    is_other = whose == "recipe" and f"{last.score:.1%}" != f"{results.metrics['balanced_accuracy']:.1%}"
    half = curve.iloc[np.abs(curve.n_trials.iloc[:-1] - last.n_trials / 2).argmin()]
    return (
        f"The {whose} scores {half.score:.1%} with {half.n_trials:,.0f} training trials, and {last.score:.1%} with "
        f"{last.n_trials:,.0f}.{OTHER_SCORE if is_other else ''} The curve is not continued, since it may level off at "
        "any point."
    )


def explanation_exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    if not results.explanation:
        return
    tables = results.explanation.tables
    by_time, by_cell, by_channel = (tables[f"by_{name}"] for name in ("time", "time_frequency", "channel"))
    by_count, curve = tables["by_channel_count"], tables["by_trial_count"]
    across, timing = tables["generalisation"], results.timing
    trial = timing.onset, timing.onset + results.dataset.trial_seconds
    whose = "recipe" if results.explanation.refits_recipe else "probe"
    yield Exhibit(
        "explain",
        method(results, results.explanation),
        finding=against_the_verdict(results, by_count.significant.any() or by_time.significant.any()),
        citation=papers.NICHOLS if results.explanation.permutations else None,
    )
    yield Exhibit(
        "by_time",
        f"The probe's score in each window of {by_time.stop[0] - by_time.start[0]:.3g} s, drawn at its middle. No "
        "filter carries an effect from one window into another.",
        draw.over_time(by_time, trial, timing.cue),
        by_time,
        "When",
        when(by_time, timing, by_count.significant.any()),
    )
    yield Exhibit(
        "by_time_frequency",
        "The probe's score in each band of each window alone, from its power and its phase."
        + (" The outlined cells are significant." if by_cell.significant.any() else ""),
        draw.time_by_frequency(by_cell, trial),
        by_cell,
        finding=which_frequencies(by_cell),
    )
    if len(across) > 1:
        yield Exhibit(
            "generalisation",
            "Temporal generalisation: the probe is trained on one window, and tested on the held-out trials in each. "
            "A square shows a pattern that lasts, and a narrow diagonal one that changes."
            + (" The outlined cells are significant." if across.significant.any() else ""),
            draw.generalisation(across, trial),
            across,
            finding=how_lasting(across),
            citation=papers.KING,
        )
    yield Exhibit(
        "by_channel",
        "The probe's score on the whole trial at each electrode alone. An electrode picks up a source from afar, so "
        "this does not locate the source.",
        draw.by_electrode(by_channel, on_the_head=results.metrics["verdict"] != "chance"),
        by_channel,
        "Where",
        where(by_channel),
    )
    if len(by_count) > 1:
        caption = "The probe's score with the electrodes that each fold chose, one by one, on its training trials."
        if by_count.smallest.any():
            caption += (
                " The smallest set is the first that loses at most one standard error of all electrodes' score, and "
                "that no other clearly beats. That count is read off this curve, so check it on new trials."
            )
        figure = draw.by_count(by_count)
        yield Exhibit("by_channel_count", caption, figure, by_count, "How few electrodes", fewer(by_count, results))
    else:
        yield Exhibit("by_channel_count", "There is one electrode, so none can be spared.", table=by_count)
    yield Exhibit(
        "by_trial_count",
        f"The {whose}'s score when it is trained on a share of each subject's and class's trials. The test trials stay "
        "the same.",
        draw.learning_curve(curve),
        curve,
        "How many trials",
        more_trials(curve, results, whose),
    )
