"""Showing cues while a stream is saved, and keeping the trials whose signal is sound."""

import shutil
import sys
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unspoken.core.text import printable
from unspoken.core.wording import count, listing
from unspoken.datasets.labels import REST
from unspoken.errors import UnspokenError
from unspoken.use.live.lsl import MOST_SAMPLES, library, say
from unspoken.use.live.monitor import Monitor
from unspoken.use.live.recording_file import RecordingFile
from unspoken.use.live.replay import Replay
from unspoken.use.requests import Record

REST_JITTER = 0.25
LONGEST_DELAY = 1.0  # seconds; time stamps that are further off come from another clock
MOST_FAILURES = 10  # trials in a row
PATIENCE = 10  # seconds of signal, for a fault to pass before the first cue


def _show(text: str, progress: str, signal: str) -> None:
    if not sys.stdout.isatty():
        print(f"{progress}: {text}", flush=True)
        return
    columns, lines = shutil.get_terminal_size()
    top = f"\x1b[2J\x1b[H\x1b[2m{progress}\n{printable(signal)}\x1b[0m"
    print(top + "\n" * (lines // 2 - 2) + f"\x1b[1m{text.center(columns)}\x1b[0m", flush=True)


@dataclass
class Cueing:
    """Time is counted in received samples, so the cues wait while the stream is away.

    ``spoilt`` counts why trials were not kept, and ``faults`` the bad channels of those that were.
    """

    monitor: Monitor
    file: RecordingFile
    cues: Any
    replay: Replay | None
    spoilt: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    failures: int = 0

    def record_until(self, sample: float) -> None:
        while True:
            self.file.append(signal := self.monitor.pull())
            if signal.shape[1] < MOST_SAMPLES and self.file.n_samples >= sample:  # and no more are waiting
                return
            if not signal.size and self.replay and self.monitor.headset.n_received >= self.replay.n_samples:
                raise EOFError

    def now(self) -> int:
        """The sample that the headset is taking at this moment, which has not yet arrived."""
        delay = library().local_clock() - self.monitor.headset.last_stamp
        return self.file.n_samples + (round(delay * self.file.sfreq) if 0 < delay < LONGEST_DELAY else 0)

    def phase(self, text: str, progress: str, seconds: float, marker: str | None = None) -> int:
        """Show ``text`` for ``seconds``. Returns the first sample."""
        latest = self.monitor.latest
        _show(text, progress, self.monitor.status + (f". Not usable: {latest.problem}" if latest.problem else ""))
        start = self.now()
        if marker:
            self.cues.push_sample([marker])
        self.record_until(start + round(seconds * self.file.sfreq))
        return start

    def _refusal(self, what: str, advice: list[str]) -> UnspokenError:
        return UnspokenError(
            " ".join([f"{self.monitor.headset.name} {what}.", *advice, "--unchecked records it as it is."])
        )

    def lead_in(self, seconds: float) -> None:
        """No cue is shown while its trial would be of no use."""
        self.record_until(seconds * self.file.sfreq)
        for _ in range(PATIENCE):
            if not self.monitor.latest.problem or self.monitor.unchecked:
                return
            self.record_until(self.file.n_samples + self.file.sfreq)
        if (health := self.monitor.latest).problem:
            raise self._refusal(f"is not usable ({health.problem})", self.monitor.standard.advice(health))

    def keep(self, start: int, label: str, *, is_rest: bool = False) -> bool:
        """Save the trial from the sample ``start`` on, if its signal is sound."""
        standard, health = self.monitor.standard, self.monitor.judge(self.monitor.cutter.at(start))
        if not health.problem:
            self.file.add_trial(start, self.monitor.cutter.length, label, is_rest=is_rest)
            self.faults.update(
                f"{name} {own}" for name, own in zip(standard.channels, health.faults, strict=True) if own
            )
            self.failures = 0
            return True
        self.file.add_spoilt(start, self.monitor.cutter.length, health.problem)
        self.spoilt[health.problem] += 1
        self.failures += 1
        if self.failures >= MOST_FAILURES:
            raise self._refusal(f"spoilt {self.failures} trials in a row ({health.problem})", standard.advice(health))
        say(f"That trial is not usable ({health.problem}), and will come again.")
        return False

    def rest(self, progress: str, pause: float, seconds: float, n_trials: int) -> int:
        """The pause, and unannounced ``n_trials`` of rest after it. Returns how many of them were spoilt."""
        self.phase("(rest)", progress, pause)
        n_spoilt = 0
        for _ in range(n_trials):
            start = self.file.n_samples
            self.record_until(start + round(seconds * self.file.sfreq))
            n_spoilt += not self.keep(start, REST, is_rest=True)
        return n_spoilt

    def run(self, order: list[str], rests: list[int], request: Record, rng: np.random.Generator) -> None:
        """``rests`` are the numbers of rest trials before each cue of ``order``."""
        waiting, owed = deque(zip(order, rests, strict=True)), 0

        def pause() -> float:
            return request.rest * rng.uniform(1 - REST_JITTER, 1 + REST_JITTER)

        while waiting or owed:
            if not waiting:
                owed = self.rest("Rest", pause(), request.seconds, owed)
                continue
            (label, n_rest), progress = waiting.popleft(), f"Trial {self.file.n_trials + 1} of {len(order)}"
            owed = self.rest(progress, pause(), request.seconds, n_rest + owed)
            self.phase(label, progress, request.cue)
            if not self.keep(self.phase("+", progress, request.seconds, marker=label), label):
                waiting.insert(int(rng.integers(len(waiting) + 1)), (label, 0))
        self.phase("(done)", "Finished", min(request.rest, 1))

    def account(self, n_trials: int) -> list[str]:
        """What was saved of ``n_trials``, and in what state."""
        file, lines = self.file, ["No trial was finished."]
        if file.n_trials:
            rest = f", and {file.n_rest} of rest," if file.n_rest else ""
            lines = [f"Saved {file.n_trials} of {n_trials} trials{rest} as {file.header}."]
        if self.spoilt:
            causes = listing(f"{n} ({problem})" for problem, n in self.spoilt.most_common())
            lines.append(f"Not saved, since they were not usable: {causes}.")
        if file.n_trials and self.faults:
            named = listing(f"{fault} in {count(n, 'trial')}" for fault, n in self.faults.most_common(8))
            lines.append(f"Warning: the saved trials have bad channels: {named}. `unspoken check` shows them.")
        if file.n_trials and self.monitor.unchecked:
            lines.append("Warning: the trials were saved without the checks, and may be of no use.")
        if file.n_trials:
            lines += [f"Note: {problem}" for problem in self.monitor.headset.notes]
            lines.append(f"Signal at the end: {self.monitor.status}.")
        return lines
