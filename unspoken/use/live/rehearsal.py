"""A source that stands in for the wearer: each attempt is answered with a trial of that word, with rest between."""

import hashlib
import time
from pathlib import Path
from typing import Protocol
from zlib import crc32

import numpy as np
import scipy

from unspoken.core.files import read_json, sha256, write_json
from unspoken.core.names import fold_case, natural_key
from unspoken.core.trials import MICROVOLTS, Array
from unspoken.core.wording import listing
from unspoken.datasets.catalogue import DATASETS
from unspoken.datasets.effects import oscillation
from unspoken.datasets.fetch import find_sources, read_subject
from unspoken.datasets.formats.lsl_streams import Header
from unspoken.datasets.inspection.findings import inspect_path
from unspoken.datasets.labels import REST
from unspoken.datasets.settings import FetchPlan, Files
from unspoken.datasets.synthetic_eeg import BACKGROUND_UV, EFFECT_HZ
from unspoken.errors import UnspokenError, suggest
from unspoken.experiment.settings.resolver import resolve
from unspoken.recipe.decoder import Decoder
from unspoken.use.live.source import MOST_SAMPLES, Source

LEDGER_VERSION = 1
CHUNK_SECONDS = 0.04
SETTLING_SECONDS = 0.25  # in which the level that a trial ended on fades to a third


class OutOfTrials(UnspokenError):
    """Every trial of a word has been played."""


class Background:
    """Endless noise that never repeats, with the ``power`` (n_channels, n_frequencies) of a one-sided density per
    cycle a sample, and the channels' ``correlation``."""

    def __init__(self, power: Array, correlation: Array, rng: np.random.Generator) -> None:
        kernels = np.fft.fftshift(np.fft.irfft(np.sqrt(power / 2)), axes=-1)
        self.kernels = kernels * scipy.signal.get_window("hann", kernels.shape[1])
        variances, directions = np.linalg.eigh(correlation)
        self.mixing = directions * np.sqrt(variances.clip(0))
        self.rng = rng
        self.white = self._white(kernels.shape[1] - 1)

    def _white(self, n: int) -> Array:
        return self.mixing @ self.rng.standard_normal((len(self.mixing), n))

    def take(self, n: int) -> Array:
        white = np.hstack([self.white, self._white(n)])
        self.white = white[:, n:]
        return scipy.signal.fftconvolve(white, self.kernels, "valid", axes=-1)


class Wearer(Protocol):
    """Who is stood in for. The signal rests at ``level`` (n_channels, 1), and its files have the ``checksums``."""

    words: list[str]
    sfreq: float
    seconds: float
    options: Files
    level: Array
    background: Background
    checksums: set[str]

    def remaining(self) -> dict[str, int] | None: ...

    def trial(self, word: str, *, learns: bool) -> Array: ...


class Simulated:
    """Any word is a rhythm whose frequency and pattern follow from its letters, so they are the same on every day."""

    CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2")

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.words = ["yes", "no", "up", "down", "left", "right"]
        self.sfreq, self.seconds = 128.0, 1.0
        self.options = Files.model_validate({"channels": self.CHANNELS, "unit": MICROVOLTS, "signal": "eeg"})
        self.level = np.zeros((len(self.CHANNELS), 1))
        self.checksums: set[str] = set()
        pink = 1 / (np.fft.rfftfreq(round(self.sfreq), 1 / self.sfreq) + 1)
        power = np.tile(2 * BACKGROUND_UV**2 * pink / pink.mean(), (len(self.CHANNELS), 1))
        self.background = Background(power, 0.5 + 0.5 * np.eye(len(self.CHANNELS)), rng)

    def remaining(self) -> None:
        return None

    def trial(self, word: str, *, learns: bool) -> Array:
        of_word = np.random.default_rng(crc32(fold_case(word).encode()))
        pattern, hz = of_word.standard_normal((len(self.CHANNELS), 1)), of_word.uniform(*EFFECT_HZ, 1)
        times = np.arange(round(self.seconds * self.sfreq)) / self.sfreq
        rhythm = pattern / np.sqrt(np.mean(pattern**2)) * oscillation(hz, times, self.rng)[0]
        return self.background.take(len(times)) + 0.6 * BACKGROUND_UV * rhythm


def _plan_for(folder: Path) -> FetchPlan:
    if not folder.exists():
        raise UnspokenError(f"{folder} does not exist. Name a folder of labelled recordings to rehearse with.")
    inspection = inspect_path(folder, Files())
    fault = next(iter(inspection.suggestion.lacking), inspection.tried.error if inspection.tried else None)
    if fault:
        raise UnspokenError(f"{folder} cannot be rehearsed as it is. {fault} `unspoken inspect` says more.")
    return resolve(inspection.suggestion.settings, source=str(folder), runs=False).fetch


def _background_of(data: Array, labels: Array, sfreq: float, rng: np.random.Generator) -> Background:
    """At each frequency it has the power of the quietest class, so that it is no word."""
    size = 2 * (min(data.shape[-1], round(sfreq)) // 2)
    power = [np.median(scipy.signal.welch(data[labels == name], nperseg=size)[1], axis=0) for name in set(labels)]
    steps = np.concatenate(np.diff(data), axis=1)
    steps /= np.maximum(steps.std(axis=1, keepdims=True), np.finfo(np.float32).tiny)
    return Background(np.min(power, axis=0), steps @ steps.T / steps.shape[1], rng)


class Recorded:
    """The first subject of a ``folder``. The ``ledger`` is a file that names each trial that a decoder may have learnt
    from, by a digest of its samples, so that moving or renaming the recordings brings none back."""

    def __init__(self, folder: Path, ledger: Path, rng: np.random.Generator) -> None:
        self.folder, self.ledger = folder, ledger
        plan = _plan_for(folder)
        source = find_sources(Path(plan.dataset.path or folder), plan)[0]
        trials = read_subject(source, plan).loaded()
        trials = trials.take(np.isfinite(trials.data).all(axis=(1, 2)) & ~trials.table.too_short.to_numpy())
        labels = trials.table.label.to_numpy()
        known = getattr(DATASETS[plan.dataset.name].load(), "CLASS_GROUPS", {}).get("words", labels)
        self.words = sorted({label for label in set(labels) & set(known) if fold_case(label) != REST}, key=natural_key)
        if len(self.words) < 2:
            raise UnspokenError(f"{folder} has whole trials of fewer than two words. Rehearse with another folder.")
        self.sfreq, self.seconds = trials.sfreq, trials.data.shape[-1] / trials.sfreq
        self.options = Files.model_validate(
            {"channels": trials.channels, "unit": trials.unit, "signal": plan.dataset.signal}
        )
        self.level = np.median(trials.data.mean(axis=2), axis=0)[:, None]
        self.background = _background_of(trials.data, labels, trials.sfreq, rng)
        self.checksums = {sha256(path) for path in source.files if path.is_file()}
        self.unseen: dict[str, dict[str, Array]] = {word: {} for word in self.words}
        for place in rng.permutation(np.flatnonzero(np.isin(labels, self.words))):
            samples = trials.data[place]
            self.unseen[labels[place]][hashlib.sha256(samples.tobytes()).hexdigest()[:16]] = samples
        self._learnt()

    def _learnt(self) -> list[str]:
        """Read anew each time, since another rehearsal of this study may have added to it."""
        try:
            learnt = list(read_json(self.ledger)["learnt"]) if self.ledger.exists() else []
        except (UnspokenError, KeyError, TypeError) as error:
            raise UnspokenError(
                f"{self.ledger} cannot be read, so it is not known which trials training has seen. Restore it, or "
                "rehearse in a new study."
            ) from error
        for trials in self.unseen.values():
            for digest in trials.keys() & learnt:
                del trials[digest]
        return learnt

    def remaining(self) -> dict[str, int]:
        return {word: len(trials) for word, trials in self.unseen.items()}

    def trial(self, word: str, *, learns: bool) -> Array:
        learnt = self._learnt()
        trials = {fold_case(name): trials for name, trials in self.unseen.items()}.get(fold_case(word))
        if trials is None:
            raise UnspokenError(f'{self.folder} has no trials of "{word}". {suggest(word, self.words)}')
        if not trials:
            raise OutOfTrials(
                f'The rehearsal has played every trial of "{word}" in {self.folder.name}. Connect again to reuse those '
                "that were played only in Talk, or rehearse in a new study."
            )
        digest, samples = trials.popitem()
        if learns:
            write_json(self.ledger, {"learnt": [*learnt, digest]}, LEDGER_VERSION)
        return samples


class Rehearsal(Source):
    """Of the labelled recordings in a ``folder``, or of simulated signal. No trial is played twice, and one that a
    decoder learns from is entered in the ``ledger`` and never comes back."""

    is_replay = is_rehearsal = True

    def __init__(self, folder: Path | None, ledger: Path, *, seed: int | None = None) -> None:
        rng = np.random.default_rng(seed)
        self.wearer: Wearer = Recorded(folder, ledger, rng) if folder else Simulated(rng)
        self.words, self.seconds, self.options = self.wearer.words, self.wearer.seconds, self.wearer.options
        channels = [{"label": name} for name in self.wearer.options.channels or ()]
        name = f"Rehearsal of {folder.resolve().name if folder else 'simulated signal'}"
        self.header = Header(name, "EEG", self.wearer.sfreq, len(channels), False, channels)
        self.waiting = np.empty((len(channels), 0))
        self.last = self.wearer.level  # the newest sample that was made
        self.shift = np.zeros_like(self.last)
        self.n_sent = 0
        self.began = time.perf_counter()
        self.skipped = 1.0  # a connection starts by sizing up a second of signal
        super().__init__()

    def remaining(self) -> dict[str, int] | None:
        """The number of trials of each word that can still be played; ``None`` if there is no end to them."""
        return self.wearer.remaining()

    def check_unseen(self, decoder: Decoder) -> None:
        """The ledger knows only of what was played, and not of a decoder that was trained on the files themselves."""
        if self.wearer.checksums.intersection(decoder.training.sha256):
            raise UnspokenError(
                f"The decoder was trained on the very recordings of {listing(self.words)} that this rehearsal plays. "
                "Rehearse with other recordings, or calibrate and train in a new study."
            )

    def skip(self, seconds: float) -> None:
        """Let so much signal come at once."""
        self.skipped += seconds

    def _rest_until_now(self) -> int:
        """Returns how many of the waiting samples are due."""
        n_due = int((time.perf_counter() - self.began + self.skipped) * self.header.sfreq) - self.n_sent
        n_lacking = n_due - self.waiting.shape[1]
        if n_lacking > 0:
            fading = self.shift * np.exp(-np.arange(1, n_lacking + 1) / (SETTLING_SECONDS * self.header.sfreq))
            self.shift = fading[:, -1:]
            self._queue(self.wearer.level + self.wearer.background.take(n_lacking) + fading)
        return n_due

    def _queue(self, samples: Array) -> None:
        self.waiting = np.hstack([self.waiting, samples])
        self.last = samples[:, -1:]

    def attempt(self, word: str | None, *, learns: bool) -> int:
        self._rest_until_now()
        start = self.n_sent + self.waiting.shape[1]
        if word is not None and fold_case(word) != REST:
            trial = self.wearer.trial(word, learns=learns)
            self._queue(trial - trial[:, :1] + self.last)  # a step between two levels would ring in the filters
            self.shift = self.last - self.wearer.level
        return start

    def pull(self) -> tuple[Array, Array]:
        sfreq = self.header.sfreq
        is_due = time.perf_counter() - self.began + self.skipped >= self.n_sent / sfreq + CHUNK_SECONDS
        n = min(self._rest_until_now(), MOST_SAMPLES) if is_due else 0
        samples, self.waiting = np.split(self.waiting, [n], axis=1)
        stamps = self.began + (self.n_sent + np.arange(n)) / sfreq
        self.n_sent += n
        return samples.T, stamps
