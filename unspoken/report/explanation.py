"""The report's section on when, where and with how little the classes can be told apart."""

from collections.abc import Iterator

from unspoken.core import papers
from unspoken.core.exhibit import Exhibit
from unspoken.report import explanation_figures as draw
from unspoken.report import explanation_words as say
from unspoken.report.inputs import ReportInputs


def explanation_exhibits(results: ReportInputs) -> Iterator[Exhibit]:
    if not results.explanation:
        return
    tables = results.explanation.tables
    by_time, by_cell, by_channel = (tables[f"by_{name}"] for name in ("time", "time_frequency", "channel"))
    by_count, curve = tables["by_channel_count"], tables["by_trial_count"]
    timing = results.timing
    trial = timing.onset, timing.onset + results.dataset.trial_seconds
    whose = "recipe" if results.explanation.refits_recipe else "probe"
    yield Exhibit(
        "explain",
        say.method(results, results.explanation),
        finding=say.against_the_verdict(results, by_count.significant.any() or by_time.significant.any()),
        citation=papers.NICHOLS if results.explanation.permutations else None,
    )
    yield Exhibit(
        "by_time",
        f"The probe's score in each window of {by_time.stop[0] - by_time.start[0]:.3g} s, drawn at its middle. No "
        "filter carries an effect from one window into another.",
        draw.over_time(by_time, trial, timing.cue),
        by_time,
        "When",
        say.when(by_time, timing, by_count.significant.any()),
    )
    yield Exhibit(
        "by_time_frequency",
        "The probe's score in each band of each window alone, from its power and its phase."
        + (" The outlined cells are significant." if by_cell.significant.any() else ""),
        draw.time_by_frequency(by_cell, trial),
        by_cell,
        finding=say.which_frequencies(by_cell),
    )
    yield Exhibit(
        "by_channel",
        "The probe's score on the whole trial at each electrode alone. An electrode picks up a source from afar, so "
        "this does not locate the source.",
        draw.by_electrode(by_channel, on_the_head=results.metrics["verdict"] != "chance"),
        by_channel,
        "Where",
        say.where(by_channel),
    )
    if len(by_count) > 1:
        caption = "The probe's score with the electrodes that each fold chose, one by one, on its training trials."
        if by_count.smallest.any():
            caption += (
                " The smallest set is the first that loses at most one standard error of all electrodes' score, and "
                "that no other clearly beats. That count is read off this curve, so check it on new trials."
            )
        figure = draw.by_count(by_count)
        yield Exhibit("by_channel_count", caption, figure, by_count, "How few electrodes", say.fewer(by_count, results))
    else:
        yield Exhibit("by_channel_count", "There is one electrode, so none can be spared.", table=by_count)
    yield Exhibit(
        "by_trial_count",
        f"The {whose}'s score when it is trained on a share of each subject's and class's trials. The test trials stay "
        "the same.",
        draw.learning_curve(curve),
        curve,
        "How many trials",
        say.more_trials(curve, results, whose),
    )
