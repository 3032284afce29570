"""One use of a decoder: from raw trials to probabilities, and on to decisions."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import isclose

import numpy as np
import pandas as pd

from unspoken.core.arrays import Array
from unspoken.core.examples import on_new_days
from unspoken.core.trials import ROWS_AT_ONCE, Trials
from unspoken.preprocess.clean import clean_in_use
from unspoken.preprocess.rejection import KEPT, NO_SIGNAL
from unspoken.preprocess.screening import Watch, faults_in
from unspoken.recipe.adaptation import Adapt, Adaptation
from unspoken.recipe.attempts import Attempts, Repeat, Until
from unspoken.recipe.calibration import Calibration, towards_chance
from unspoken.recipe.day import UNIT, Day, familiarity, levelled, repaired
from unspoken.recipe.decoder import AS_LONG, Decoder
from unspoken.recipe.signature import Signatures, signatures_of
from unspoken.recipe.todays_check import TodaysCheck
from unspoken.recipe.units import UnitCheck

# Why a trial gets no class, as its note says.
CALIBRATION = "learnt from"
ABSTAINED = "below the least confidence"
OVERLAPS = "overlaps the last attempt"
GATHERING = "not sure yet"
GAVE_UP = "gave up"
REFUSED = "the decoder's verdict allows no answer"
UNLIKE = "unlike the training signal in "
KEEPS_ORDER = 1e-6  # the trust that is left of none, so that the classes keep their order


@dataclass(frozen=True)
class Evidence:
    """One trial's ``probabilities`` (n_classes,). Where there is a ``reason`` to abstain, they are all equal."""

    probabilities: Array
    reason: str


def probability_names(classes: list[str]) -> list[str]:
    return [f"p({name})" for name in classes]


def _seconds(trials: Trials) -> float:
    return trials.data.shape[-1] / trials.sfreq


def _in_blocks(trials: Trials) -> Iterator[tuple[str, Array, Trials]]:
    """A few of one subject's at a time, with their places."""
    for subject, places in trials.table.groupby("subject", sort=False).indices.items():
        for part in np.array_split(places, -(-len(places) // ROWS_AT_ONCE)):
            yield subject, part, trials.take(part)


class Session:
    """It takes trials in their order, and owns whatever changes meanwhile: each subject's day, running centre
    and adaptation, and the evidence of the attempts under way."""

    def __init__(
        self,
        decoder: Decoder,
        *,
        adapt: Adapt | None = None,
        until: Until | None = None,
        min_confidence: float = 0.0,
        always_answers: bool = False,
    ) -> None:
        self.decoder = decoder
        self.is_refused = bool(decoder.refusal) and not always_answers
        self.adapt = adapt
        self.attempts = until and Attempts(until, decoder.classes)
        self.min_confidence = min_confidence
        self.watch = Watch(decoder.training.limits)
        self.n_trials = 0  # that it has decided on
        self.subjects: dict[str, None] = {}  # of those, in the order of their coming
        self.adaptations: dict[str, Adaptation] = {}
        self.unfamiliar = Counter[str]()  # the decoded trials by what was unfamiliar in them, or ""
        self.scales: list[float] = []  # of those in another unit
        self._days: dict[str, Day] = {}
        self._unit_check = UnitCheck(decoder)
        self._signatures: dict[str, list[Signatures]] = {}  # of the calibration trials
        self._decoders: dict[str, Decoder] = {}

    def decoder_for(self, subject: str) -> Decoder:
        """That person's decoder, with all that the session has learnt of them."""
        if subject in self.adaptations:
            return self.adaptations[subject].decoder
        if subject not in self._decoders:
            self._decoders[subject] = self.decoder.for_subject(subject)
        return self._decoders[subject]

    def calibration_for(self, subject: str) -> Calibration | None:
        return self.decoder_for(subject).calibration

    def todays_check(self, subject: str) -> TodaysCheck | None:
        """``None`` until all of that person's calibration trials have come."""
        return self.adaptations[subject].check if subject in self.adaptations else None

    def _adaptation(self, subject: str) -> Adaptation:
        assert self.adapt
        if subject not in self.adaptations:
            self.adaptations[subject] = Adaptation(self.decoder_for(subject), self.adapt)
        return self.adaptations[subject]

    def _is_learning(self, subject: str) -> bool:
        return bool(self.adapt) and self._adaptation(subject).is_learning

    def _has_own_centre(self, subject: str) -> bool:
        """One that stays as it is until a new day. Anyone else's follows their trials from the first."""
        if self.decoder.recipe.recentres_by != "subject":
            return False
        return bool(self.todays_check(subject)) if self.adapt else subject in self.decoder.training.subjects

    def _screened_of_one(self, raw: Trials) -> tuple[Trials, Signatures | None]:
        """Also gives the trials' signatures, with their gains undone."""
        subject, settings = raw.table.subject[0], self.decoder.recipe.preprocess
        reference = self.decoder_for(subject).reference_for(subject)
        if reference is None:
            cleaned = clean_in_use(raw, settings, self.watch)
            table = cleaned.table.assign(**self._unit_check.familiarity(cleaned), new_day=False)
            return replace(cleaned, table=table), None
        signatures, seconds = signatures_of(raw, settings), _seconds(raw)
        as_long = isclose(seconds, self.decoder.training.trial_seconds or seconds, rel_tol=1 - AS_LONG)
        day = self._days.setdefault(subject, Day(settings)).follow(
            signatures, raw.table, seconds, reference, as_long=as_long, is_learning=self._is_learning(subject)
        )
        cleaned = clean_in_use(levelled(raw, day.log_gains, settings), settings, self.watch)
        is_repaired = repaired(cleaned.table, raw.channels, settings)
        measures = familiarity(signatures, day, reference, is_repaired, self.decoder.weight_of(seconds))
        table = cleaned.table.assign(**measures, new_day=day.is_new & self._has_own_centre(subject))
        undone = replace(signatures, spectrum=signatures.spectrum - day.log_gains[..., None])
        return replace(cleaned, table=table), undone

    def preview(self, parts: Iterable[Trials]) -> None:
        """Re-centre on the first of the raw trials that are to come, where they are at hand already."""
        screening = Session(self.decoder)
        for subject, _, raw in (block for part in parts for block in _in_blocks(part)):
            adaptation = self._adaptation(subject)
            if adaptation.has_room:
                cleaned, _ = screening._screened_of_one(raw)
                usable = cleaned.take(((cleaned.table.dropped == KEPT) & (cleaned.table.trust > 0)).to_numpy())
                if len(usable):
                    adaptation.preview(self.decoder.features(usable), _seconds(usable))
        for adaptation in self.adaptations.values():
            adaptation.rewind()

    def _features(self, cleaned: Trials) -> Trials:
        """Those of a new day are marked, so that they are measured from that day's centre."""
        features = self.decoder.features(cleaned)
        if "new_day" not in features.table:
            return features
        return replace(features, table=on_new_days(features.table, features.table.new_day.to_numpy()))

    def of_cleaned(self, cleaned: Trials) -> Array:
        """(n_trials, n_classes) as the decoder gives them, however unfamiliar, and NaN for a calibration trial."""
        probabilities = np.empty((len(cleaned), len(self.decoder.classes)))
        for subject, places, block in _in_blocks(cleaned):
            predict = self._adaptation(subject).predict_proba if self.adapt else self.decoder_for(subject).probabilities
            probabilities[places] = predict(self._features(block), _seconds(block))
        return probabilities

    def _decoded(self, raw: Trials, *, rejects: bool) -> tuple[Array, pd.DataFrame]:
        """The probabilities of one subject's trials, and their table after cleaning."""
        subject = raw.table.subject[0]
        is_learning = self._is_learning(subject)
        cleaned, signatures = self._screened_of_one(raw)
        table = cleaned.table
        dropped = table.dropped.to_numpy() if rejects else np.full(len(table), KEPT)
        # Calibration trials are what teaches the decoder a signal that it does not know.
        counts = (dropped == KEPT) & (table.unfamiliar != UNIT if is_learning else table.trust > 0).to_numpy()
        probabilities = np.full((len(table), len(self.decoder.classes)), np.nan)
        is_aside, is_foreign = ~counts & ~np.isin(dropped, NO_SIGNAL), (table.trust == 0).to_numpy()
        if (is_aside & is_foreign).any():  # together, since nothing but the order of their classes is kept
            probabilities[is_aside & is_foreign] = self._without_learning(cleaned.take(is_aside & is_foreign))
        # In their order, so that a trial that is set aside is measured from the centre of those before it.
        is_alone = is_aside & ~is_foreign
        for run in np.split(np.arange(len(table)), np.flatnonzero(is_alone)):
            for rows, decode in ((run[is_alone[run]], self._without_learning), (run[counts[run]], self.of_cleaned)):
                if len(rows):
                    probabilities[rows] = decode(cleaned.take(rows))
        table = table.assign(is_calibration=counts & np.isnan(probabilities[:, 0]))
        if signatures and table.is_calibration.any():
            self._learn_signal(subject, signatures)
        is_decoded = ~np.isnan(probabilities[:, 0])
        self.unfamiliar.update(table.unfamiliar[is_decoded])
        self.scales += table.scale[table.unfamiliar == UNIT].tolist()
        return towards_chance(probabilities, 1 - np.maximum(table.trust.to_numpy(), KEEPS_ORDER)[:, None]), table

    def _learn_signal(self, subject: str, signatures: Signatures) -> None:
        """Once a decoder is adapted, what is familiar to it is the signal of its calibration trials."""
        adaptation, known = self.adaptations[subject], self._signatures.setdefault(subject, [])
        known.append(signatures)
        if not adaptation.is_learning:
            table = pd.concat([trial.table[:1] for trial in adaptation.calibration_trials], ignore_index=True)
            reference = adaptation.decoder.references[""].moved_to(Signatures.joined(known), table)
            adaptation.decoder = replace(adaptation.decoder, references={"": reference})

    def _in_turn(self, trials: Trials, *, rejects: bool) -> tuple[Array, pd.DataFrame]:
        """Calibration trials go one by one, since the last of them changes how the next trial is measured."""
        trials, parts, order = self._numbered(trials), [], []
        self.n_trials += len(trials)
        for subject, places, block in _in_blocks(trials):
            n_done = 0
            while n_done < len(block):
                stop = n_done + 1 if self._is_learning(subject) else len(block)
                parts.append(self._decoded(block.take(slice(n_done, stop)), rejects=rejects))
                n_done = stop
            order.append(places)
        back, (probabilities, tables) = np.argsort(np.concatenate(order)), zip(*parts, strict=True)
        return np.concatenate(probabilities)[back], pd.concat(tables).iloc[back].reset_index(drop=True)

    def predict_proba(self, trials: Trials) -> Array:
        """(n_trials, n_classes), of raw ``trials``. Channels are repaired, but no trial is rejected."""
        return self._in_turn(trials, rejects=False)[0]

    def decide(self, trials: Trials) -> pd.DataFrame:
        """The table of raw ``trials``, with the reason why training would have ``dropped`` each, its channels'
        ``faults``, its ``familiarity``, ``predicted``, ``confidence``, each class's probability, ``is_calibration``
        and a ``note``.

        A trial that training would have dropped is decoded if it has a signal, and is NaN if not. Either way, nothing
        is learnt from it, and it is no evidence; nor is one without any ``trust``. Where evidence is gathered, the
        probabilities are those of the attempt so far, the table has its ``Progress``, and only the trial that brings
        an answer has a class.
        """
        probabilities, table = self._in_turn(trials, rejects=True)
        self.subjects |= dict.fromkeys(trials.table.subject)
        if self.attempts:
            probabilities, table = self._gathered(self.attempts, probabilities, table, _seconds(trials))
        return self._decisions(probabilities, table)

    def evidence(self, trial: Trials) -> Evidence:
        """``decide`` for one raw trial, as a factor that may be multiplied up with others."""
        row, names = self.decide(trial).iloc[0], probability_names(self.decoder.classes)
        if row.dropped != KEPT or not row.predicted:
            return Evidence(np.full(len(names), 1 / len(names)), row.note)
        return Evidence(row[names].to_numpy(float), "")

    def _numbered(self, trials: Trials) -> Trials:
        """Calibration trials need a ``unit``. Each is its own unless the table says more, and none spans two calls."""
        if not (self.adapt and self.adapt.count):
            return trials
        _, numbers = np.unique(trials.table.get("unit", np.arange(len(trials))), return_inverse=True)
        return replace(trials, table=trials.table.assign(unit=numbers + self.n_trials))

    def _without_learning(self, cleaned: Trials) -> Array:
        subject = cleaned.table.subject[0]
        spare = self.decoder_for(subject).for_subject(subject)
        return spare.probabilities(self._features(cleaned), _seconds(cleaned))

    def _gathered(
        self, attempts: Attempts, probabilities: Array, table: pd.DataFrame, seconds: float
    ) -> tuple[Array, pd.DataFrame]:
        so_far = np.full_like(probabilities, np.nan)
        repeats = np.full(len(table), np.nan)
        is_sure, is_over = np.zeros((2, len(table)), bool)
        onsets = table.onset if "onset" in table else table.start
        for place in np.flatnonzero((table.dropped == KEPT) & ~table.is_calibration & (table.trust > 0)):
            row = table.iloc[place]
            repeat = Repeat(row.subject, row.recording, row.label, onsets.iloc[place], seconds)
            calibration = self.calibration_for(row.subject)
            if calibration:  # a signal that stays unfamiliar errs the same way in every repeat
                calibration = calibration.model_copy(update={"doubt": max(calibration.doubt, 1 - row.trust)})
            progress = calibration and attempts.add(repeat, probabilities[place], calibration)
            if progress:
                so_far[place], repeats[place] = progress.probabilities, progress.repeats
                is_sure[place], is_over[place] = progress.is_sure, progress.is_over
        return so_far, table.assign(repeats=repeats, is_sure=is_sure, is_over=is_over)

    def _decisions(self, probabilities: Array, table: pd.DataFrame) -> pd.DataFrame:
        confidence = probabilities.max(axis=1)
        likeliest = np.array(self.decoder.classes)[np.nan_to_num(probabilities).argmax(axis=1)]
        unlike = np.where(table.unfamiliar != "", UNLIKE + table.unfamiliar, "")
        reasons: list[tuple[Array, Array | str]] = [
            (table.is_calibration, CALIBRATION),
            (table.trust == 0, unlike),
            (np.full(len(table), self.is_refused), REFUSED),
            (confidence < self.min_confidence, ABSTAINED),
        ]
        if self.attempts:
            reasons += [(table.repeats.isna(), OVERLAPS), (~table.is_over, GATHERING), (~table.is_sure, GAVE_UP)]
        withheld = np.select([applies for applies, _ in reasons], [reason for _, reason in reasons], "")
        repairs = [", ".join(f"{name} ({fault})" for name, fault in faults.items()) for faults in faults_in(table)]
        remarks = [
            "; ".join(filter(None, [repair and f"repaired {repair}", text]))
            for repair, text in zip(repairs, unlike, strict=True)
        ]
        is_judged = (table.dropped == KEPT) | (table.unfamiliar == UNIT)
        return table.assign(
            predicted=np.where((withheld == "") & ~np.isnan(confidence), likeliest, ""),
            confidence=confidence,
            **dict(zip(probability_names(self.decoder.classes), probabilities.T, strict=True)),
            note=np.where(is_judged, np.where(withheld != "", withheld, remarks), table.dropped),
        )
