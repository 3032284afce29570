"""What `predict` and `stream` share: from their options to a decoder's session, and what to say and save of it."""

import sys
from collections.abc import Iterator
from pathlib import Path

from unspoken.core.outputs import DECISIONS, check_decoder_folder, check_file, is_same
from unspoken.core.parallel import one_thread
from unspoken.core.wording import count, listing
from unspoken.errors import UnspokenError
from unspoken.evaluate.splitting.protocols import PROTOCOLS
from unspoken.recipe.adaptation import EPOCHS, FEWEST_OF_A_CLASS, Adapt, Adaptation
from unspoken.recipe.attempts import MOST_REPEATS, Until
from unspoken.recipe.bundle import DESCRIPTION, SCORE, WEIGHTS, load_decoder, save_decoder
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session
from unspoken.use.matching import UNIT_BY_OPTION, other_unit, unfamiliar_note
from unspoken.use.reading import Reader
from unspoken.use.requests import Decode
from unspoken.use.rest import with_idle


def check_outputs(request: Decode) -> None:
    model = request.model.parent if request.model.is_file() else request.model
    if request.save:
        if request.adapt is None:
            raise UnspokenError("--save stores an adapted decoder. Add --adapt, or use --output for the decisions.")
        check_decoder_folder(request.save)
        if is_same(request.save, model):
            raise UnspokenError(f"{request.save} is the decoder that is being adapted. Give --save another folder.")
    if request.output:
        check_file(request.output, DECISIONS)
        folders = [model, request.save] if request.save else [model]
        taken = [folder / name for folder in folders for name in ("", DESCRIPTION, WEIGHTS, SCORE)]
        if any(is_same(request.output, path) for path in taken):
            raise UnspokenError(f"{request.output} is a name that the decoder needs. Give --output another.")


def check_not_read(request: Decode, reader: Reader) -> None:
    """Decisions have onsets and labels, so an earlier output can serve as a recording's table of events."""
    if request.output and request.output.resolve() in map(Path.resolve, reader.files_read):
        raise UnspokenError(f"{request.output} is part of the recording. Give --output another name.")


def save_adapted(folder: Path, decoder: Decoder) -> None:
    check_decoder_folder(folder)  # again, since a stream may have run for hours
    save_decoder(folder, decoder)


def open_reader(request: Decode) -> Reader:
    if request.allow_code:
        sys.path.append(str(Path.cwd()))
    decoder = load_decoder(request.model, allow_code=request.allow_code)
    one_thread()  # as in the pipeline: more threads round differently, and are slower on so little work
    reader = Reader(decoder, dict(request.set), request.seconds, request.subject)
    if "idle" in reader.given_dataset:
        reader.decoder = with_idle(decoder, reader.given_dataset["idle"])
    return reader


def _until(decoder: Decoder, request: Decode) -> Until | None:
    if request.until is None:
        if request.max_repeats:
            raise UnspokenError("--max-repeats says when --until gives up. Add --until, such as --until 0.95.")
        return None
    if request.min_confidence:
        raise UnspokenError("--until already says how sure an answer must be. Leave out --min-confidence.")
    if request.hold is not None:
        raise UnspokenError("--until decides for itself how long a command must last. Leave out --hold.")
    chance = 1 / len(decoder.classes)
    if not chance < request.until < 1:
        raise UnspokenError(f"--until must lie above chance ({chance:.2g}) and below 1, not at {request.until:g}.")
    if not decoder.calibrations and not request.adapt:
        raise UnspokenError(
            f"{request.model} has no calibration, so --until cannot know how sure an answer is. Train it again with "
            "a protocol that does not leak, or calibrate it on labelled trials with --adapt N."
        )
    return Until(request.until, request.max_repeats or MOST_REPEATS)


def _adapt(decoder: Decoder, request: Decode) -> Adapt | None:
    if request.epochs and not request.adapt:
        raise UnspokenError(
            "--epochs says how long a network adapts to labelled trials. Add --adapt N, or leave it out."
        )
    if request.adapt is None:
        return None
    if request.adapt and request.slides:
        raise UnspokenError(
            "--adapt needs labelled trials, and sliding windows have no labels. Decode at the events or markers, "
            "with --save to keep the result; or re-centre without labels, by --adapt 0."
        )
    n_classes = len(decoder.classes)
    if 0 < request.adapt < n_classes:
        raise UnspokenError(
            f"{count(request.adapt, 'trial')} cannot show {n_classes} classes. Adapt on "
            f"{FEWEST_OF_A_CLASS * n_classes} or more, or re-centre without labels, by --adapt 0."
        )
    return Adapt(request.adapt, request.epochs or EPOCHS)


def open_session(decoder: Decoder, request: Decode) -> Session:
    adapt, until = _adapt(decoder, request), _until(decoder, request)
    return Session(
        decoder, adapt=adapt, until=until, min_confidence=request.min_confidence, always_answers=request.answers
    )


def _adaptation_note(adaptation: Adaptation) -> str:
    n_wanted = adaptation.wanted.count
    if adaptation.is_learning:
        lacking = [name for name, n in adaptation.owed.items() if n]
        return (
            f"Not adapted: {len(adaptation.calibration_trials)} of the {n_wanted} labelled trials came"
            f"{f', with too few of {listing(lacking)}' if lacking else ''}."
        )
    if not adaptation.centred and adaptation.n_unmixed:
        return "Not re-centred: the trials seem to be of one class, and subtracting their mean would remove it."
    if not adaptation.centred:
        return f"Not re-centred: that takes {FEWEST_OF_A_CLASS} usable trials for each class."
    if not n_wanted:
        done = f"Re-centred on {count(len(adaptation.centred), 'trial')} without their labels."
        if adaptation.decoder.calibration and adaptation.decoder.calibration.separation:
            return done
        return f"{done} This decoder cannot check that their classes were about as mixed as in training."
    if not adaptation.is_adapted:
        return (
            f"The calibration trials only gave a new centre. A model of this person takes {FEWEST_OF_A_CLASS} trials "
            "of each class that are not repeats in a row."
        )
    return f"Adapted on {count(n_wanted, 'calibration trial')}, which got no decision."


def _is_calibrated_for(decoder: Decoder, subject: str) -> bool:
    """Whether the calibration rests on this person's trials, or on those of people whom its folds had not seen."""
    if subject in decoder.training.subjects or not decoder.training.subjects:
        return True
    protocol = decoder.score and PROTOCOLS.get(decoder.score.protocol)
    return bool(protocol and protocol.rests_on_subjects)


def _confidence_note(session: Session, subject: str, request: Decode) -> str | None:
    if not (request.until or request.min_confidence):
        return None
    calibration = session.decoder_for(subject).calibration
    if calibration is None:
        result = "--until gave no answer" if request.until else "its confidence may be far off"
        return f"The decoder has no calibration, so {result}. Train it again, or adapt it on more labelled trials."
    surest = 1 - calibration.doubt * (1 - 1 / len(session.decoder.classes))
    if surest < (request.until or 0):
        return (
            f"The trials that the decoder was calibrated on leave it at most {surest:.0%} sure, however many "
            "repeats it gets, so --until gives up. It needs more trials, or a better signal."
        )
    if not request.adapt and not _is_calibrated_for(session.decoder, subject):
        return (
            "The confidence was calibrated on the training's own subjects, and may be too high for anyone else. "
            "If this is one of them, pass --subject. Otherwise calibrate it on labelled trials with --adapt N."
        )
    return None


def session_notes(session: Session, request: Decode) -> Iterator[str]:
    """What came of adapting, and what is amiss with the confidence."""
    for subject in session.subjects:
        adaptation = session.adaptations.get(subject)
        check = session.todays_check(subject)
        notes = [
            adaptation and _adaptation_note(adaptation),
            check and check.sentence,
            _confidence_note(session, subject, request),
        ]
        yield from (f"{subject}: {text}" if len(session.subjects) > 1 else text for text in notes if text)
    yield from filter(None, [unfamiliar_note(session, "--adapt 12"), other_unit(session, UNIT_BY_OPTION)])


def decoder_to_save(session: Session, request: Decode) -> Decoder:
    """That of the session's one person, with the centre of their latest trials."""
    if len(session.adaptations) > 1:
        raise UnspokenError(
            f"--save stores one person's decoder, and these trials are of {listing(list(session.adaptations)[:8])}. "
            "Pass the recordings of one of them, or say with --subject that they are all one person."
        )
    adaptation = next(iter(session.adaptations.values()), None)
    if adaptation is None or adaptation.is_learning or not adaptation.centred:
        cause = _adaptation_note(adaptation) if adaptation else "No trial was usable."
        raise UnspokenError(f"{cause} Nothing is saved. Give it more trials, or lower --adapt.")
    adaptation.recentre()
    return adaptation.decoder
