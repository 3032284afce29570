"""`unspoken record`."""

import json
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from unspoken.core.channels import is_on_muscle
from unspoken.core.files import safe_name
from unspoken.core.names import fold_case
from unspoken.core.problems import checked
from unspoken.core.trials import UNCALIBRATED
from unspoken.core.wording import listing
from unspoken.datasets.events.labelled import Labelled
from unspoken.datasets.formats.contents import EMG, make_events
from unspoken.datasets.formats.read import read_recording
from unspoken.datasets.labels import REST
from unspoken.datasets.settings import Files
from unspoken.errors import UnspokenError
from unspoken.use.live.cueing import Cueing
from unspoken.use.live.headset import Headset
from unspoken.use.live.health import Standard
from unspoken.use.live.lsl import Inlet, find_stream, library, marker_outlet, say
from unspoken.use.live.monitor import Monitor
from unspoken.use.live.recording_file import RecordingFile, check_stem
from unspoken.use.live.replay import Replay
from unspoken.use.live.windows import Cutter
from unspoken.use.requests import Record

REPEATS_IN_A_ROUND = 2  # with one, the last cue of each round could be foreseen
SHORTEST_PAUSE = 0.25  # seconds; after less, a trial of rest would only be the end of the imagery


def cue_order(classes: list[str], n_trials: int, rng: np.random.Generator) -> list[str]:
    """Shuffled rounds with every class in each, so that neither drift nor an early stop favours a class."""
    sizes = np.diff([*range(0, n_trials, REPEATS_IN_A_ROUND), n_trials])
    return [str(label) for size in sizes for label in rng.permutation(classes * int(size))]


def rest_places(n_cues: int, n_rest: int, rng: np.random.Generator) -> list[int]:
    """The number of rest trials before each cue: one at random in each equal part of the session, so that drift
    cannot pass for rest."""
    places = (np.arange(n_rest) + rng.random(n_rest)) * n_cues / max(n_rest, 1)
    return np.bincount(places.astype(int), minlength=n_cues).tolist()


def _n_rest(request: Record, classes: list[str]) -> int:
    is_cued = REST in map(fold_case, classes)
    if is_cued and request.rest_trials:
        raise UnspokenError("--classes has rest already, so --rest-trials would give that name two meanings. Drop one.")
    if request.rest_trials is None:
        return request.trials if request.rest >= SHORTEST_PAUSE and not is_cued else 0
    return request.rest_trials


def _classes(given: list[str]) -> list[str]:
    classes = [name.strip() for name in (given[0].split(",") if len(given) == 1 else given)]
    if len({fold_case(name) for name in classes}) < max(len(classes), 2) or not all(
        c and c.isprintable() for c in classes
    ):
        raise UnspokenError(f"--classes is {classes}. Give two or more different names, as in --classes yes no.")
    return classes


def _replay_of(path: Path, wait: float, options: Any) -> Replay:
    recording = read_recording(path, options)
    if not (sfreq := recording.contents.sfreq):
        raise UnspokenError(f"{path} does not state its sampling rate. Pass --set sfreq=...")
    say("Note: a replayed signal knows nothing of the cues, so this recording is good only for trying things out.")
    return Replay(Labelled("", "", recording, sfreq, make_events()), 1.0, wait, signal=options.signal)


def run(request: Record) -> int:
    library()
    rng, options = np.random.default_rng(request.seed), checked(Files, dict(request.set), "files", "--set")
    order = cue_order(classes := _classes(request.classes), request.trials, rng)
    rests = rest_places(len(order), _n_rest(request, classes), rng)
    stem = request.folder / safe_name(request.subject) / time.strftime("%Y-%m-%d_%H-%M-%S")
    check_stem(stem)
    with ExitStack() as stack:
        replay = stack.enter_context(_replay_of(request.replay, request.wait, options)) if request.replay else None
        inlet = replay.inlet if replay else Inlet(find_stream(request.name, request.wait, signal=options.signal))
        if inlet.header.type.casefold() == EMG and "signal" not in options.model_fields_set:
            options = options.model_copy(update={"signal": EMG})
        cues = marker_outlet(request.outlet)
        headset = Headset(inlet, replay.options if replay else options, request.wait, is_replay=bool(replay))
        channels, sfreq = headset.channels, headset.sfreq
        standard = Standard(
            channels, range(len(channels)), sfreq, headset.unit, in_real_time=True, signal=headset.signal
        )
        cutter = Cutter(sfreq, round(request.seconds * sfreq), None)
        monitor = Monitor(headset, cutter, standard, unchecked=request.unchecked)
        # BrainVision has no channel types, so the name has to tell.
        eyes = [name if "EOG" in name.upper() else f"EOG {name}" for name in headset.eog_channels]
        is_unnamed = headset.signal.are_muscle(channels) & ~np.array(list(map(is_on_muscle, channels)))
        names = [f"EMG {name}" if is_so else name for name, is_so in zip(channels, is_unnamed, strict=True)]
        file = stack.enter_context(RecordingFile(stem, [*names, *eyes], sfreq, with_rest=any(rests)))
        minutes = (len(order) * (request.rest + request.cue + request.seconds) + sum(rests) * request.seconds) / 60
        task = "say it silently" if headset.signal.has_muscle else "imagine saying it"
        say(f"{len(order)} trials in about {minutes:.1f} minutes. Read the word; {task} while the + shows.")
        cueing, status = Cueing(monitor, file, cues, replay), 0
        try:
            cueing.lead_in(request.lead_in)
            cueing.run(order, rests, request, rng)
        except KeyboardInterrupt:
            status = 130
        except EOFError:
            say("The replayed recording has ended.")
        finally:
            for line in cueing.account(len(order)):
                say(line)
    if file.n_trials:
        path = json.dumps(str(request.folder), ensure_ascii=False)
        idle = " For a decoder that is quiet at rest, also set dataset.idle to rest." if file.n_rest else ""
        wanted = {"dataset.name": "files", "dataset.path": path}
        if headset.signal.has_muscle:
            wanted |= {"dataset.signal": options.signal} | (
                {"files.unit": headset.unit} if headset.unit == UNCALIBRATED else {}
            )
        say(f"To train on it, set {listing(f'{name} to {value}' for name, value in wanted.items())}.{idle}")
    return status or int(not file.n_trials)
