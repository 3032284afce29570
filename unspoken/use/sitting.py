"""A decoder at work for `predict` and `stream`, with `--min-confidence`, `--until` and `--adapt`."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from unspoken.core.trials import Trials
from unspoken.core.wording import count, listing
from unspoken.errors import UnspokenError
from unspoken.evaluate.splitting.groups import with_units
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.recipe.adaptation import FEWEST_OF_A_CLASS, Adapt, Adaptation
from unspoken.recipe.attempts import MOST_REPEATS, Until
from unspoken.recipe.bundle import save_decoder
from unspoken.recipe.decoder import Decoder
from unspoken.use.decisions import decide
from unspoken.use.requests import Decode


def check_save(request: Decode) -> None:
    if request.save and request.save.exists() and (request.save.is_file() or any(request.save.iterdir())):
        raise UnspokenError(f"{request.save} exists already. Give --save a new folder.")


def _until(decoder: Decoder, request: Decode) -> Until | None:
    if request.until is None:
        if request.max_repeats:
            raise UnspokenError("--max-repeats says when --until gives up. Add --until, such as --until 0.95.")
        return None
    if request.min_confidence:
        raise UnspokenError("--until is the least confidence of an answer. Leave out --min-confidence.")
    if not (chance := 1 / len(decoder.classes)) < request.until < 1:
        raise UnspokenError(f"--until must lie above chance ({chance:.2g}) and below 1, not at {request.until:g}.")
    if not decoder.calibrations and not request.adapt:
        raise UnspokenError(
            f"{request.model} has no calibration, so --until could not keep its word. Train it again with a clean "
            "protocol, or calibrate it on labelled trials with --adapt N."
        )
    return Until(request.until, request.max_repeats or MOST_REPEATS)


def _adapt(decoder: Decoder, request: Decode) -> Adapt | None:
    if request.adapt is None:
        return None
    if request.adapt and request.slides:
        raise UnspokenError(
            "--adapt needs labelled trials, and sliding windows have no labels. Decode at the events or markers, "
            "with --save to keep the result; or re-centre without labels, by --adapt 0."
        )
    if 0 < request.adapt < (n_classes := len(decoder.classes)):
        raise UnspokenError(
            f"{count(request.adapt, 'trial')} cannot show {n_classes} classes. Adapt on "
            f"{FEWEST_OF_A_CLASS * n_classes} or more, or re-centre without labels, by --adapt 0."
        )
    # The repeats of one attempt would pull the centre towards their class.
    return Adapt(request.adapt, request.epochs, follows=not (request.adapt and request.until))


class Sitting:
    """A session of the decoder, as the ``request`` asks for it."""

    def __init__(self, decoder: Decoder, request: Decode) -> None:
        if request.save and request.adapt is None:
            raise UnspokenError("--save stores an adapted decoder. Add --adapt, or use --output for the decisions.")
        check_save(request)
        self.decoder, self.request, self.n_trials = decoder, request, 0
        self.session = decoder.session(adapt=_adapt(decoder, request), until=_until(decoder, request))
        self.subjects: dict[str, None] = {}

    def decide(self, trials: Trials) -> pd.DataFrame:
        """As ``decisions.decide``. With --until, ``predicted`` is empty until there is an answer."""
        if self.request.adapt:
            units = with_units(trials.table).unit.to_numpy() + self.n_trials
            trials = replace(trials, table=trials.table.assign(unit=units))
        self.n_trials += len(trials)
        self.subjects |= dict.fromkeys(trials.table.subject)
        return decide(self.session, trials, self.request.min_confidence)

    def _of_adaptation(self, adaptation: Adaptation) -> str:
        if adaptation.is_learning:
            lacking = [name for name, n in adaptation.owed.items() if n]
            return (
                f"Not adapted: {len(adaptation.calibration_trials)} of the {adaptation.wanted.count} labelled trials came"
                f"{f', with too few of {listing(lacking)}' if lacking else ''}."
            )
        if not adaptation.n_centred:
            return f"Not re-centred: that takes {FEWEST_OF_A_CLASS} usable trials for each class."
        if not adaptation.wanted.count:
            return (
                f"Re-centred on {count(adaptation.n_centred, 'trial')} without their labels. That presumes the classes"
                f"{', rest among them,' if self.request.slides else ''} to be about as mixed as in training."
            )
        if not adaptation.is_adapted:
            return (
                f"The labelled trials only gave a new centre: an own model takes {FEWEST_OF_A_CLASS} of each class, "
                "that were cued apart."
            )
        return f"Adapted on {count(adaptation.wanted.count, 'labelled trial')}, which got no decision."

    def _is_stranger(self, subject: str) -> bool:
        """Whether the calibration owes nothing to this person, or to anyone new."""
        score, known = self.decoder.score, self.decoder.training.subjects
        if self.request.adapt or subject in known or not known:
            return False
        return not (score and score.protocol in PROTOCOLS and PROTOCOLS[score.protocol].rests_on_subjects)

    def _of_confidence(self, subject: str) -> str | None:
        if not (self.request.until or self.request.min_confidence):
            return None
        if (calibration := self.session.predictor_for(subject).calibration) is None:
            result = "--until gave no answer" if self.request.until else "its confidence may be far off"
            return f"The decoder has no calibration, so {result}. Train it again, or adapt it on more labelled trials."
        if (most := 1 - calibration.doubt * (1 - 1 / len(self.decoder.classes))) < (self.request.until or 0):
            return (
                f"The trials that the decoder was calibrated on leave it at most {most:.0%} sure, however many "
                "repeats it gets, so --until gives up. It needs more trials, or a better signal."
            )
        if self._is_stranger(subject):
            return (
                "The confidence was calibrated on the training's own subjects, and may be too high for anyone else. "
                "Name one by --subject, or calibrate it on labelled trials by --adapt N."
            )
        return None

    def notes(self) -> Iterator[str]:
        """What came of adapting, and what is amiss with the confidence."""
        for subject in self.subjects:
            adaptation = self.session.adaptations.get(subject)
            found = [adaptation and self._of_adaptation(adaptation), self._of_confidence(subject)]
            yield from (f"{subject}: {text}" if len(self.subjects) > 1 else text for text in found if text)

    def adapted(self) -> Decoder:
        """For the one person of this sitting, as far as it has come."""
        if len(adaptations := self.session.adaptations) > 1:
            raise UnspokenError(
                f"--save stores one person's decoder, and these trials are of {listing(list(adaptations)[:8])}. "
                "Name one's recordings, or say by --subject that they are one person."
            )
        subject, adaptation = next(iter(adaptations.items()), ("", None))
        if adaptation is None or adaptation.is_learning or not adaptation.n_centred:
            cause = self._of_adaptation(adaptation) if adaptation else "No trial was usable."
            raise UnspokenError(f"{cause} Nothing is saved. Give it more trials, or lower --adapt.")
        adaptation.recentre()
        return self.decoder.for_one(subject, adaptation.predictor, self.session.seconds)

    def finish(self) -> list[str]:
        """Saves the adapted decoder on request, and gives the lines to show."""
        lines = [f"Note: {text}" for text in self.notes()]
        if self.request.save:
            save_decoder(self.request.save, self.adapted())
            lines.append(f"The adapted decoder is {self.request.save}.")
        return lines
