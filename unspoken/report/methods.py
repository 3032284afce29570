"""The methods paragraphs: what was done to these data, in the words of a paper."""

from collections.abc import Iterator, Sequence
from itertools import cycle

from unspoken import __version__
from unspoken.core import papers
from unspoken.core.step import Step
from unspoken.core.wording import count, listing, without_dots
from unspoken.evaluate.null_result import SECOND_ALPHA
from unspoken.evaluate.people import INCE
from unspoken.evaluate.rest import firing_sentence, rest_class
from unspoken.evaluate.scoring.significance import are_unequal
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.verdict import CONCERNS, format_p, leak_sentence
from unspoken.preprocess.step import Treated
from unspoken.report.inputs import ReportInputs
from unspoken.report.references import citing, in_a_sentence, of_the_data

MOST_NAMED = 20  # classes or electrodes; the data section has them all
MOST_RECORDINGS = 3
MEANINGS = {
    "decoded": "the classes were decoded above chance",
    "qualified": "the score was above chance, with those reservations",
    "explained": "a confound could account for the score, so decoding was not shown",
    "leaky": "the split leaked, so the score is no evidence of decoding",
    "chance": "the score was not significantly above chance",
}


def rounded(value: float) -> str:
    """A time or a rate to three digits, but never past the whole number: 0.801 s, 256 Hz and 2048 Hz."""
    text = f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 3) + 0:.3g}"
    return text.replace("-", "−")


def classes_of(classes: Sequence[str], most_named: int = MOST_NAMED) -> str:
    named = f" ({listing(f'“{name}”' for name in classes)})" if len(classes) <= most_named else ""
    return count(len(classes), "class") + named


def source_sentence(results: ReportInputs) -> str:
    """None for a user's files, unless they have a citation."""
    citation, simulated = of_the_data(results), results.fetch.simulated
    test = results.split.settings.test
    data = "training data" if test and (test.phase or test.set) else "data"
    if results.fetch.dataset.name == "files":
        return f"The {data} are those of {in_a_sentence(citation)}." if citation else ""
    if simulated:
        return citing(f"The {data} were simulated, with a class effect of {simulated.effect:g}", citation) + "."
    phase = f"the {results.dataset.phase} phase of " if results.dataset.phase else ""
    source = citing(f"The {data} came from {phase}{results.title}", citation)
    if test or results.fetch.dataset.recordings == ["all"]:
        return f"{source}."
    names = results.split.trials.recording.unique()
    chosen = f" ({listing(names)})" if len(names) <= MOST_RECORDINGS else ""
    return f"{source}. We used {len(names):,} of its recordings{chosen}."


def protocol_of(split: Split) -> str:
    if split.kept.subject.nunique() > 1:
        return split.sentence
    return split.sentence.replace(", with one model for all subjects", "").replace(
        ", with one model for each subject", ""
    )


def _data(results: ReportInputs) -> Iterator[str]:
    dataset, trials = results.dataset, results.split.trials
    yield (
        f"We analysed {count(len(trials), 'trial')} of {count(trials.subject.nunique(), 'subject')} in "
        f"{classes_of(results.split.classes)} with unspoken {__version__}."
    )
    yield source_sentence(results)
    named = f" ({without_dots(listing(dataset.channels))})" if len(dataset.channels) <= MOST_NAMED else ""
    electrodes = count(len(dataset.channels), "electrode")
    yield f"The {dataset.signal.title} came from {electrodes}{named}, sampled at {rounded(dataset.sfreq)} Hz."
    interval, files = dataset.reading.interval, results.fetch.files
    if interval and not (files and files.trial_seconds):
        event = "the start of its phase" if dataset.phase else "its event"
        yield f"Each trial ran from {rounded(interval[0])} to {rounded(interval[1])} s relative to {event}."
    elif not dataset.reading.unequal_lengths:
        yield f"Each trial lasted {rounded(dataset.trial_seconds)} s."
    if dataset.reading.unequal_lengths:
        yield (
            f"Trials of unequal length were brought to {rounded(dataset.trial_seconds)} s, by cutting the longer ones "
            "and mirroring the end of the shorter ones."
        )
    n_with_margin = sum(quality.n_with_margin for quality in results.quality.values())
    treated = Treated(tuple(dataset.channels), dataset.sfreq, dataset.trial_seconds, trials, n_with_margin)
    yield results.recipe.preprocess.sentences(treated)


def step_sentences(steps: Sequence[Step]) -> Iterator[str]:
    """One for each step and each of its views, with its own sources."""
    subjects = cycle(["They were then", "Next, they were"])
    for before, step in zip([None, *steps], steps, strict=False):
        subject = "The windows were" if before is None else "The windows were then" if before.parts else next(subjects)
        yield f"{subject} {citing(step.sentence(), step.citation)}."
        for view in step.parts:
            held = view.sentence().removeprefix("described by ")
            yield f"The view “{view.method}” held {citing(held, view.citation)}."


def _decoder(results: ReportInputs) -> Iterator[str]:
    yield from step_sentences(results.recipe.steps)
    if results.windows.table.window.any():
        yield "A trial's prediction was the mean of its windows' probabilities."
    train = results.recipe.train
    if train and len(results.curves):
        optimiser = (
            f"Adam (learning rate {train.learning_rate:g}, {train.schedule} schedule, weight decay "
            f"{train.weight_decay:g}, batches of {train.batch_size})"
        )
        is_validated = results.curves.validation_loss.notna().any()
        epochs = count(train.epochs or len(results.curves), "epoch")
        if is_validated and train.patience and train.patience < (train.epochs or len(results.curves)):
            epochs = f"at most {epochs}, stopping after {train.patience} without a better validation loss"
        yield f"The network was trained with {citing(optimiser, papers.KINGMA)} for {epochs}."
        if is_validated:
            yield f"About {train.validation:.0%} of each fold's training trials were set aside for validation."
    selection = results.selection
    if selection:
        yield (
            f"That is the best of {len(selection.candidates)} candidates ({listing(selection.candidates.candidate)}). "
            f"For the score, each fold chose among them anew, in {selection.inner_folds} inner folds of its training "
            "trials."
        )


def _validation(results: ReportInputs) -> Iterator[str]:
    split = results.split
    yield f"Accuracy was estimated by {protocol_of(split)} (seed {split.seed})."
    if split.leak:
        yield split.leak.partition(". ")[0].rstrip(".") + "."  # without the advice that may follow
    else:
        groups = listing([f"{kind}s" for kind in sorted(set(split.trials.unit_kind))])
        yield f"Whole {groups} stayed on one side of every split, and each model was fitted on training trials only."
    if results.recipe.preprocess.repair:
        yield (
            "The search for bad electrodes and trials came before the split: its amplitude limits, and which faults "
            "counted as lasting, were learnt from all of a subject's trials, test trials included, but from no label."
        )
    if results.metrics.get("uses_unlabelled_test_data"):
        yield "The decoder also adapted to the test trials up to the one being decoded, without their labels."
    if split.judged is not split:
        yield (
            f"The score, its test and the controls count only the {len(split.judged.classes)} commands, each trial "
            f"being decided among those; the trials of “{rest_class(split.trials)}” served for training."
        )


def _interval(results: ReportInputs) -> str:
    metrics, allowed = results.metrics, []
    if metrics["variance_inflation"] > 1:
        allowed.append(f"a variance {metrics['variance_inflation']:g} times as large under cross-validation")
    if metrics["n_units"] != metrics["n_trials"]:
        allowed.append(f"the likeness of trials within the {count(metrics['n_units'], 'unit')}")
    text = citing("We used the Clopper–Pearson interval", papers.CLOPPER)
    if allowed:
        text += f", allowing for {listing(allowed)}"
    if results.split.protocol.rests_on_subjects:
        text += ", or the t-interval over subjects where that is wider"
    if metrics["balanced_accuracy"] < metrics["balanced_chance"]:
        text += "; its upper bound is that of a score at chance"
    return f"{text}."


def _people(results: ReportInputs) -> Iterator[str]:
    metrics = results.metrics
    if not results.speaks_of_people:
        return
    if not results.split.protocol.rests_on_subjects:
        yield f"The weaker of that test and a t-test over the subjects gave {format_p(metrics['subjects_p_value'])}."
    if metrics["prevalence"] is not None:
        prevalence = citing("The share of people in whom an effect would show (Bayesian prevalence)", INCE)
        yield (
            f"{prevalence} was {metrics['prevalence']:.0%} (98% highest posterior density interval "
            f"{metrics['prevalence_ci_low']:.0%} to {metrics['prevalence_ci_high']:.0%})."
        )


def _outcome(results: ReportInputs) -> Iterator[str]:
    metrics, verdict, split = results.metrics, results.summary.verdict, results.split.judged
    accuracy = f"{metrics['accuracy']:.1%} (98% interval {metrics['ci_low']:.1%} to {metrics['ci_high']:.1%})"
    within = listing(name for name in ("subject", "block") if split.kept[name].nunique() > 1)
    yield (
        f"The accuracy on {count(metrics['n_trials'], 'test trial')} was {accuracy}. Chance, the share of the largest "
        f"class{f' within each {within}' if within else ''}, was {metrics['chance']:.1%}."
    )
    yield _interval(results)
    tested = "The difference"
    if are_unequal(metrics):
        tested = (
            f"As the classes were unequal, we tested the balanced accuracy, {metrics['balanced_accuracy']:.1%} "
            f"against {metrics['balanced_chance']:.1%}, which"
        )
    yield f"{tested} gave {format_p(metrics['p_value'])} by {verdict.test} (significance level {verdict.alpha:g})."
    yield from _people(results)
    if "rest_fired" in metrics:
        yield firing_sentence(metrics["rest_fired"], metrics["commands_caught"])
    if "leaky_accuracy" in metrics:
        yield leak_sentence(metrics["leaky_accuracy"], metrics["accuracy"])
    n_run = sum(finding.status != "not applicable" for finding in results.summary.findings)
    if n_run:
        concerns = listing(CONCERNS[name] for name in verdict.concerns)
        outcome = f"pointed to {concerns}" if concerns else "raised no concern"
        yield f"We ran {count(n_run, 'control')} for confounds, which {outcome}."
    else:
        yield "No control for confounds was run."
    yield f"The verdict was “{verdict.word}”: {MEANINGS[verdict.word]}."
    if "second_try_accuracy" in metrics:
        yield (
            f"We then tried the recipe fusion on the same folds, which scored {metrics['second_try_accuracy']:.1%} "
            f"({format_p(metrics['second_try_p_value'])}; significance level {SECOND_ALPHA:g}, as it was a second "
            f"try), with the verdict “{metrics['second_try_verdict']}”."
        )


def paragraphs(results: ReportInputs) -> list[str]:
    return [" ".join(filter(None, part(results))) for part in (_data, _decoder, _validation, _outcome)]
