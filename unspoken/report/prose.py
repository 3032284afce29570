"""The report's running text: the methods paragraph, and what the controls and the sensitivity study found."""

from collections import Counter
from itertools import takewhile

import pandas as pd

from unspoken import __version__
from unspoken.core.trials import MICROVOLTS
from unspoken.core.wording import count, listing
from unspoken.evaluate.rest import firing_sentence, rest_class
from unspoken.evaluate.scoring.significance import ALPHA, are_unequal
from unspoken.evaluate.verdict import CONCERNS, format_p, leak_sentence
from unspoken.preprocess.step import Treated
from unspoken.report.inputs import ReportInputs


def protocol(results: ReportInputs) -> str:
    return results.split.sentence


def _preprocessing(results: ReportInputs) -> str:
    dataset, n_with_margin = results.dataset, sum(quality.n_with_margin for quality in results.quality.values())
    layout = tuple(dataset.channels), dataset.sfreq, dataset.trial_seconds
    return results.recipe.preprocess.sentences(Treated(*layout, results.split.trials, n_with_margin))


def _outcome(results: ReportInputs) -> str:
    metrics, verdict = results.metrics, results.summary.verdict
    interval = "interval over subjects" if results.split.protocol.rests_on_subjects else "Clopper–Pearson interval"
    text = (
        f"It was {metrics['accuracy']:.1%} (98% {interval} {metrics['ci_low']:.1%} to {metrics['ci_high']:.1%}; "
        f"{count(metrics['n_units'], 'unit')}) against a chance level of {metrics['chance']:.1%}, the largest "
        "class's share within subject and block"
    )
    if are_unequal(metrics):
        text += (
            f". The classes being unequal, we tested the balanced accuracy, {metrics['balanced_accuracy']:.1%} "
            f"against {metrics['balanced_chance']:.1%}"
        )
    sentences = [f"{text} ({format_p(metrics['p_value'])} by {verdict.test}, threshold {verdict.alpha:g})."]
    split = results.split
    if split.judged is not split:
        sentences.append(
            f"That score, its test and the controls count only the {len(split.judged.classes)} commands, each trial "
            f"being decided among those; the trials of “{rest_class(split.trials)}” served for training."
        )
    if "rest_fired" in metrics:
        sentences.append(firing_sentence(metrics["rest_fired"], metrics["commands_caught"]))
    if "leaky_accuracy" in metrics:
        sentences.append(leak_sentence(metrics["leaky_accuracy"], metrics["accuracy"]))
    if concerns := [CONCERNS[name] for name in verdict.concerns]:
        sentences.append(f"Concerns were {listing(concerns)}." if concerns[1:] else f"A concern was {concerns[0]}.")
    else:
        sentences.append("No control that the data allowed raised a concern.")
    return " ".join([*sentences, f"The verdict was “{verdict.word}”.", verdict.headline])


def methods_paragraph(results: ReportInputs) -> str:
    fetch, dataset, split = results.fetch, results.dataset, results.split
    trials, train = split.trials, results.recipe.train
    origin = f"class effect {fetch.simulated.effect:g}" if fetch.simulated else ""
    details = ", ".join(
        filter(
            None,
            [
                origin,
                dataset.phase and f"{dataset.phase} phase",
                count(len(dataset.channels), "channel") + f" at {dataset.sfreq:g} Hz",
            ],
        )
    )
    training = ""
    if train and len(results.curves):
        stopping = f", stopping after {train.patience} without a better validation loss" if train.patience else ""
        training = (
            f" The network was trained with Adam (learning rate {train.learning_rate:g}, {train.schedule} "
            f"schedule, weight decay {train.weight_decay:g}, batches of {train.batch_size}) for "
            f"{count(train.epochs, 'epoch')}{stopping}, with {train.validation:.0%} of each fold's training "
            "units set aside for validation."
        )
    if selection := results.selection:
        training += (
            f" That is the best of {len(selection.candidates)} candidates "
            f"({listing(selection.candidates.candidate)}). For the score, each fold chose among "
            f"them anew, in {selection.inner_folds} inner folds of its training trials."
        )
    units = listing([f"{kind}s" for kind in sorted(set(trials.unit_kind))])
    kept_whole = (
        ""
        if split.leaky
        else f" Whole {units} stayed on one side of every split, and all fitting used training trials only."
    )
    if results.metrics.get("uses_unlabelled_test_data"):
        kept_whole += " Re-centring also used the unlabelled test trials up to the one being decoded."
    return (
        f"We analysed {count(len(trials), 'trial')} of {dataset.trial_seconds:g} s in "
        f"{count(len(split.classes), 'class')} from {count(trials.subject.nunique(), 'subject')} of "
        f"{results.title} ({details}) with unspoken {__version__}. {_preprocessing(results)} "
        f"Windows were {listing(step.sentence() for step in results.recipe.steps)}; "
        "a trial's prediction was the mean of its windows' probabilities."
        f"{training} Accuracy was estimated by {protocol(results)} (seed {split.seed}).{kept_whole} "
        f"{_outcome(results)}"
    )


def data_notes(results: ReportInputs) -> list[str]:
    notes, trials = list(results.dataset.notes), results.split.trials
    if results.dataset.unit != MICROVOLTS and results.recipe.preprocess.reject_uv:
        notes.append("The amplitudes are not calibrated, so preprocess.reject_uv was not applied.")
    if lost := [name for name, kept in trials.groupby("subject", sort=False).kept.any().items() if not kept]:
        notes.append(f"Every trial of {', '.join(lost)} was dropped, so the results leave them out.")
    return notes


def sensitivity_finding(scores: pd.DataFrame) -> str:
    without, *added = scores.to_dict("records")
    if without["p_value"] < ALPHA:
        return "The recipe scored above chance with no effect added, which spoils this study. Try another seed."
    sentences = []
    for kind in dict.fromkeys(row["kind"] for row in added):
        own = [row for row in added if row["kind"] == kind]
        if found := list(takewhile(lambda row: row["p_value"] < ALPHA, own[::-1])):
            sentences.append(
                f"The smallest {kind} effect that the recipe found is {found[-1]['size']:g} times the EEG's amplitude."
            )
        else:
            sentences.append(
                f"The recipe did not find the largest {kind} effect ({own[-1]['size']:g}), so a result at chance says "
                "little about that kind: try larger sizes, more trials or another recipe."
            )
    return " ".join(sentences)


def controls_finding(results: ReportInputs) -> str:
    statuses = Counter(finding.status for finding in results.summary.findings)
    words = {"explains": "could explain the score", "caveat": "raised a caveat", "clear": "found nothing"}
    parts = [f"{n} {words.get(status, 'could not be run on this data')}" for status, n in statuses.most_common()]
    return f"Of {count(statuses.total(), 'control')}, {listing(parts)}."
