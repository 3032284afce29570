"""How far the decoder can be relied on: its confidence, thresholds, repeats, and adapting it to a new person."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from unspoken.core import papers
from unspoken.core.exhibit import Exhibit
from unspoken.core.figures.drawing import BLUE, GREY, ORANGE, panels
from unspoken.core.wording import count
from unspoken.evaluate.rest import rest_class
from unspoken.evaluate.scoring.selective_prediction import Confidence
from unspoken.evaluate.scoring.significance import ALPHA
from unspoken.recipe.attempts import MOST_REPEATS
from unspoken.report.inputs import ReportInputs

SHOWN_THRESHOLD, SHOWN_UNTIL = 0.9, 0.95
FEWEST_DECISIONS = 10
UNEQUAL = 1.2  # the largest class over the smallest
WAYS = {"adapted": ("Adapted", BLUE), "unadapted": ("Not adapted", GREY), "from_scratch": ("From scratch", ORANGE)}


def _in_percent(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlim=(0, 1.03), ylim=(0, 1.03), xlabel=xlabel, ylabel=ylabel)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def reliability_diagram(after: pd.DataFrame | None, before: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 1, 3.6)
    ax = axes[0, 0]
    ax.plot([0, 1], [0, 1], color="black", ls="--", lw=1, label="Perfect calibration")
    ax.plot(before.confidence, before.accuracy, "s-", color=GREY, ms=4, lw=1, label="Uncalibrated")
    if after is not None:
        ax.plot(after.confidence, after.accuracy, "o-", color=BLUE, label="Calibrated")
    _in_percent(ax, "Confidence", "Accuracy")
    ax.set_aspect("equal")
    ax.legend(loc="center left", bbox_to_anchor=(1.03, 0.5))
    return figure


def threshold_curve(rows: pd.DataFrame, chance: float) -> Figure:
    figure, axes = panels(1, 1, 3.2)
    ax, last = axes[0, 0], np.inf
    ax.axhline(chance, color="black", ls="--", lw=1, label="Chance")
    ax.plot(rows.share, rows.accuracy, "o-", color=BLUE, label="Decisions above a confidence")
    for threshold, share, accuracy in rows[["threshold", "share", "accuracy"]].dropna().to_numpy():
        if last - share > 0.05:  # or the labels would collide
            ax.annotate(f"{threshold:g}", (share, accuracy), (0, -14), textcoords="offset points", ha="center", size=9)
            last = share
    _in_percent(ax, "Share of the trials that get a decision", "Accuracy of those")
    ax.set_xlim(left=-0.04)  # room for the label of a point at no decisions
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def adaptation_curve(means: pd.DataFrame, chance: float) -> Figure:
    figure, axes = panels(1, 1, 3.2)
    ax = axes[0, 0]
    for way, (label, colour) in WAYS.items():
        ax.plot(means.n_trials, means[way], "o-", color=colour, label=label)
    ax.axhline(chance, color="black", ls="--", lw=1, label="Chance")
    ax.set(xticks=means.n_trials, ylim=(0, 1.03), xlabel="Labelled trials of the new subject")
    ax.set_ylabel("Balanced accuracy")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _reliability(results: ReportInputs, confidence: Confidence) -> Exhibit:
    after, before, split = confidence.reliability, confidence.uncalibrated, results.split
    finding = (
        f"With all classes counting alike, the decoder's mean confidence is {after.share @ after.confidence:.1%}, and "
        f"it is right in {after.share @ after.accuracy:.1%} of the trials. The calibration error is "
        f"{confidence.calibration_error:.3f}"
    )
    if split.leaky:
        finding += ". A leaky split has no trial to calibrate on, so the decoder keeps the model's own probabilities."
    else:
        finding += f", and {confidence.uncalibrated_error:.3f} without calibration."
    if not split.leaky and not split.keeps_recordings_whole:
        finding += " These trials come from recordings that training saw. Expect a new recording to be harder."
    caption = (
        "Accuracy against confidence, with the held-out trials in bins. The calibration error is the mean gap to the "
        f"diagonal; with this many trials, luck alone gives about {confidence.error_by_luck:.3f}."
    )
    if not split.leaky:
        caption += " No trial is calibrated by its own fold."
    if rest_class(split.trials):
        caption += " Unlike in the verdict, rest is one of the classes, here and in the next figure."
    figure = reliability_diagram(None if split.leaky else after, before)
    return Exhibit("reliability", caption, figure, after, "Confidence", finding, None if split.leaky else papers.GUO)


def threshold_finding(share: float, accuracy: float, n_trials: int) -> str:
    start = f"With --min-confidence {SHOWN_THRESHOLD:g}, the decoder"
    if not share:
        return f"{start} makes no decision on these trials."
    if share * n_trials < FEWEST_DECISIONS:
        return f"{start} decides on {share:.1%} of the trials, which are too few to say how often it is then right."
    return f"{start} decides on {share:.1%} of the trials, and is right in {accuracy:.1%} of those."


def _thresholds(results: ReportInputs, rows: pd.DataFrame) -> Exhibit:
    row, sizes = rows[rows.threshold == SHOWN_THRESHOLD].iloc[0], results.split.kept.label.value_counts()
    finding = threshold_finding(row.share, row.accuracy, results.metrics["n_trials"])
    caption = "Accuracy against the share of decisions made. Each point is a value of --min-confidence."
    if sizes.max() > UNEQUAL * sizes.min():
        caption += " The classes count alike; the table's plain accuracy is with their shares in this study."
    else:
        rows = rows.drop(columns="plain_accuracy")
    figure = threshold_curve(rows, 1 / len(results.split.classes))
    return Exhibit("thresholds", caption, figure, rows, finding=finding)


def _repeats(rows: pd.DataFrame) -> Exhibit:
    row = rows[rows.until == SHOWN_UNTIL].iloc[0]
    finding = f"With --until {SHOWN_UNTIL:g}, the decoder gives up on every attempt."
    if row.answered:
        finding = (
            f"With --until {SHOWN_UNTIL:g}, an attempt takes {row.repeats:.1f} repeats on average, or "
            f"{row.seconds:.1f} s of signal. The decoder answers {row.answered:.1%} of the attempts, and "
            f"{row.accuracy:.1%} of its answers are right."
        )
    caption = (
        "A subject's held-out trials of one class stand in for the repeats of one attempt. The decoder gives up after "
        f"{MOST_REPEATS} repeats, or when the trials run out. The seconds leave out the pauses. The attempts overlap, "
        "since one starts at every trial; the last column says how many would fit without overlap."
    )
    return Exhibit("repeats", caption, table=rows, title="Repeating until it is sure", finding=finding)


def _gain(rows: pd.DataFrame, over: str) -> str:
    gains = 100 * (rows.adapted - rows[over])
    text = f"{gains.mean():+.1f} points"
    if len(gains) < 2:
        return text
    reach = scipy.special.stdtrit(len(gains) - 1, 1 - ALPHA) * gains.sem()
    return f"{text} ({1 - 2 * ALPHA:.0%} interval {gains.mean() - reach:+.1f} to {gains.mean() + reach:+.1f})"


def _adaptation(results: ReportInputs) -> Iterator[Exhibit]:
    title, scores = "Adapting to a new person", results.audit.adaptation
    if scores.empty:
        finding = (
            "No held-out subject has trials left to test on after calibration trials of every class."
            if results.asked.adaptation
            else "This run did not measure it. To see how the score grows with a new person's calibration trials, set "
            "evaluate.protocol to cross_subject and evaluate.adaptation to true, and leave the section select unset."
        )
        yield Exhibit("adaptation", finding, title=title, implies_effect=True)
        return
    scores = scores.reindex(columns=["subject", "n_trials", "n_tested", *WAYS])
    means = scores.groupby("n_trials", as_index=False)[list(WAYS)].mean()
    size = means.n_trials[min(2, len(means) - 1)]
    rows = scores[scores.n_trials == size]
    finding = (
        f"With --adapt {size}, the decoder scores {rows.adapted.mean():.1%}. That is {_gain(rows, 'unadapted')} "
        "against no adaptation"
    )
    if rows.from_scratch.notna().all():
        finding += f", and {_gain(rows, 'from_scratch')} against training on those trials alone"
    caption = (
        f"The mean of {count(len(rows), 'held-out subject')}. Each adapts on their first trials, and every point is "
        "tested on the same later ones. With no labelled trial, it adapts only to the unlabelled trials so far."
    )
    figure = adaptation_curve(means, 1 / len(results.split.judged.classes))
    yield Exhibit("adaptation", caption, figure, means, title, f"{finding}.")
    yield Exhibit("adaptation-by-subject", "Balanced accuracy by subject.", table=rows.sort_values("subject"))


def confidence_exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    confidence = results.summary.confidence
    advice = [_reliability(results, confidence), _thresholds(results, confidence.thresholds)]
    if len(confidence.repeats):
        advice.append(_repeats(confidence.repeats))
    yield from (replace(exhibit, implies_effect=True) for exhibit in advice)
    if results.split.kept.subject.nunique() > 1:
        yield from _adaptation(results)
